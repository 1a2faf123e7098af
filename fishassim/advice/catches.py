"""A fit's past catches as they were reported, which its own estimates need not equal."""

import numpy as np
import pandas as pd

from fishassim.advice.spawners import yearly_estimates
from fishassim.fitting.fit import Fit
from fishassim.io.reported_catch import reported_catch


def reported_catches(fit: Fit) -> pd.DataFrame:
    """For each year in which the fit has a catch. NaN where none was reported in full."""
    reported = {"catch": np.nan} | reported_catch(fit.data)
    table = pd.DataFrame(reported, pd.Index(fit.data.years, name="year"))
    return table[table.index.isin(yearly_estimates(fit, "catch").year)]


def last_catch(fit: Fit) -> tuple[float, str]:
    """The catch of the last year that has one, and its source in words."""
    own, reported = yearly_estimates(fit, "catch").iloc[-1], reported_catches(fit)["catch"].iloc[-1]
    if np.isfinite(reported):
        return float(reported), f"the reported catch of {own.year:g}"
    return float(own.estimate), f"the model's for {own.year:g}, for lack of a full report"
