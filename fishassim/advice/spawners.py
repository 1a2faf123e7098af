"""The past of the fish that a forecast counts as SSB, so that Blim counts the same ones."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from fishassim.fitting.fit import Fit
from fishassim.fitting.results import STOCK_SIZES, central
from fishassim.io.runs.stored_draws import flat_draws

# Mature fish in numbers, for a fit that has maturity but no weights, and so no SSB.
SPAWNERS = "spawners"


def spawner_quantity(fit: Fit) -> str:
    """SSB, or what stands for it. Empty for a model that has no measure of its stock."""
    known = {*fit.summary.quantity, *fit.derived.quantity}
    size = next((name for name in STOCK_SIZES if name in known), "")
    return SPAWNERS if size == "total_abundance" and fit.settings.get("maturity") else size


def spawner_draws(fit: Fit) -> NDArray:
    """By draw and year."""
    quantity, posterior = spawner_quantity(fit), fit.posterior["posterior"]
    if quantity != SPAWNERS:
        return flat_draws(posterior, quantity)
    return flat_draws(posterior, "abundance") @ np.array(fit.settings["maturity"])


def yearly_estimates(fit: Fit, quantity: str) -> pd.DataFrame:
    """A quantity's estimate and bounds by year. It is empty where the fit has none."""
    if quantity != SPAWNERS:
        rows = fit.summary[fit.summary.quantity == quantity]
        return rows if len(rows) else fit.derived[fit.derived.quantity == quantity]
    table = yearly_estimates(fit, "total_abundance").assign(quantity=SPAWNERS)
    numbers = fit.states[fit.states.quantity == "abundance"].estimate.to_numpy()
    estimate = numbers.reshape(len(table), -1) @ np.array(fit.settings["maturity"])
    drawn = fit.command != "observe"
    _, lower, upper = central(spawner_draws(fit)) if drawn else (np.nan,) * 3
    return table.assign(estimate=estimate, lower=lower, upper=upper)
