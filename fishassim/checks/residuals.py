"""One-step-ahead residuals, which are independent and standard normal if the model is right."""

import numpy as np
import scipy.stats
from numpy.typing import NDArray

from fishassim.checks.refits import Finding, Refitter, graded
from fishassim.inference.at_mode import one_step_residuals


def residuals(refitter: Refitter) -> Finding:
    case = refitter.case
    values = np.array(one_step_residuals(refitter.problem, refitter.mode))
    rows, columns = np.nonzero(np.isfinite(values))
    table = {
        "year": case.years[rows],
        "fleet": [case.series[column][0] for column in columns],
        "class": [case.series[column][1] for column in columns],
        "residual": values[rows, columns],
    }
    values[: case.traits.blind_years] = np.nan
    tests = {fleet: _tests(values[:, case.columns_of(fleet)]) for fleet in case.fleets}
    p_values = {
        (fleet, name): p for fleet, found in tests.items() for name, p in found.get("p", {}).items()
    }
    if not p_values:
        return Finding("skip", "There are too few residuals to test.", {"values": table})
    fleet, name = min(p_values, key=p_values.__getitem__)
    adjusted = min(1.0, p_values[fleet, name] * len(p_values))
    sentence = f"No sign of bias, trend, autocorrelation or non-normality in {len(p_values)} tests."
    if adjusted < 0.05:
        sentence = (
            f"The residuals of '{fleet}' show {name} (p = {adjusted:.2g}, allowing for"
            f" {len(p_values)} tests)."
        )
    return Finding(
        graded(adjusted < 0.01, adjusted < 0.05), sentence, {"fleets": tests, "values": table}
    )


def _tests(values: NDArray) -> dict:
    """For one fleet's years by series. Autocorrelation is at lag 1 in time, pooled over series."""
    rows, columns = np.nonzero(np.isfinite(values))
    seen = values[rows, columns]
    if len(seen) < 8 or not np.ptp(seen) or not np.ptp(rows):
        return {}
    products = (values[1:] - seen.mean()) * (values[:-1] - seen.mean())
    pairs = int(np.isfinite(products).sum())
    correlation = np.nansum(products) / max(pairs, 1) / seen.var()
    return {
        "mean": seen.mean(),
        "sd": seen.std(ddof=1),
        "autocorrelation": correlation,
        "p": {
            "bias": scipy.stats.ttest_1samp(seen, 0).pvalue,
            "trend": scipy.stats.linregress(rows, seen).pvalue,
            "autocorrelation": 2 * scipy.stats.norm.sf(abs(correlation) * pairs**0.5),
            "non-normality": scipy.stats.shapiro(seen[:5000]).pvalue,
        },
    }
