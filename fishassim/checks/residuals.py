"""One-step-ahead residuals, which are independent and standard normal if the model is right."""

import numpy as np
import scipy.stats
from numpy.typing import NDArray

from fishassim.checks.refits import Finding, Refitter, graded
from fishassim.inference.at_mode import one_step_residuals
from fishassim.inference.problem import LatentProblem

# Hundreds of residuals would show up a spread that is off by too little to matter.
_HARMLESS = 1.25


def residuals(refitter: Refitter) -> Finding:
    case = refitter.case
    values = np.array(one_step_residuals(refitter.problem, refitter.mode))
    if (freedom := refitter.estimate("degrees_of_freedom")) is not None:
        values = np.sign(values) * scipy.stats.norm.isf(scipy.stats.t.sf(np.abs(values), freedom))
    rows, columns = np.nonzero(np.isfinite(values))
    table = {
        "year": case.years[rows],
        "fleet": [case.series[column][0] for column in columns],
        "class": [case.series[column][1] for column in columns],
        "residual": values[rows, columns],
    }
    # An observer has no residual for the catch that it reproduces. Hidden states give one for all.
    missing = np.isinf(values)
    if isinstance(refitter.problem, LatentProblem):
        missing |= np.isnan(values) & np.isfinite(refitter.observations)
    lost = int(missing[case.traits.blind_years :].sum())
    doubt = f" {lost} residuals could not be computed." * bool(lost)
    values[np.isinf(values)] = values[: case.traits.blind_years] = np.nan
    tests = {fleet: _tests(values[:, case.columns_of(fleet)]) for fleet in case.fleets}
    p_values = {
        (fleet, name): p for fleet, found in tests.items() for name, p in found.get("p", {}).items()
    }
    if not p_values:
        sentence = "There are too few residuals to test." + doubt
        return Finding("warn" if lost else "skip", sentence, {"values": table})
    fleet, name = min(p_values, key=p_values.__getitem__)
    adjusted = min(1.0, p_values[fleet, name] * len(p_values))
    sentence = (
        "No sign of bias, trend, autocorrelation, wrong spread or non-normality in"
        f" {len(p_values)} tests."
    )
    if adjusted < 0.05:
        if name == "spread":
            name = f"a spread of {tests[fleet]['sd']:.2g}, where it should be 1"
        sentence = (
            f"The residuals of '{fleet}' show {name} (p = {adjusted:.2g}, allowing for"
            f" {len(p_values)} tests)."
        )
    return Finding(
        graded(adjusted < 0.01, adjusted < 0.05 or bool(lost)),
        sentence + doubt,
        {"fleets": tests, "values": table},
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
    spread, squares = seen.std(ddof=1), scipy.stats.chi2(len(seen) - 1)
    tails = (side(seen.var() * len(seen)) for side in (squares.cdf, squares.sf))
    return {
        "mean": seen.mean(),
        "sd": spread,
        "autocorrelation": correlation,
        "p": {
            "spread": 1.0 if 1 / _HARMLESS < spread < _HARMLESS else 2 * min(tails),
            "bias": scipy.stats.ttest_1samp(seen, 0).pvalue,
            "trend": scipy.stats.linregress(rows, seen).pvalue,
            "autocorrelation": 2 * scipy.stats.norm.sf(abs(correlation) * pairs**0.5),
            "non-normality": scipy.stats.shapiro(seen[:5000]).pvalue,
        },
    }
