"""Does the model predict next year's data better than this year's do?"""

import numpy as np
import scipy.stats
from numpy.typing import NDArray

from fishassim.checks.refits import Finding, Refitter, graded

# For a paired test of five years. A stricter one would miss most faults.
_STEADY = 0.2


def hindcast(refitter: Refitter) -> Finding:
    """Each peel predicts the first year that it dropped, against repeating the value before."""
    if refitter.too_short:
        return refitter.too_short
    case = refitter.case
    # Where F is estimated, next year's catch is a matter of policy, so only indices are predicted.
    fleets = case.catches * case.traits.fishing_known + case.indices
    errors = {fleet: _errors(refitter, fleet) for fleet in fleets}
    errors = {fleet: found for fleet, found in errors.items() if found[:, 1].any()}
    if not errors:
        return Finding("skip", "There is no index to predict in the last years.")
    mase = {fleet: np.divide(*found.sum(axis=0)) for fleet, found in errors.items()}
    model, naive = np.sum(list(errors.values()), axis=0).T
    overall = float(model.sum() / naive.sum())
    if not np.isfinite(overall):
        return Finding("warn", "Some peels gave no usable prediction, so there is no score.")
    each = ", ".join(f"{value:.2f} for {fleet}" for fleet, value in mase.items())
    sentence = (
        f"One-year forecasts have {overall:.2f} times the error of repeating the last value (MASE"
        f" {each})."
    )
    # A few years often favour the last value by luck, so the loss must also be fairly steady.
    losses = (model - naive)[naive > 0]
    p = scipy.stats.ttest_1samp(losses, 0, alternative="greater").pvalue if len(losses) > 1 else 1
    fails = overall > 1.5 and p < _STEADY
    sentence += " So few years cannot tell that from chance." * bool(overall > 1 and p >= _STEADY)
    stuck = sum(not peel.converged for peel in refitter.peels)
    sentence += f" {stuck} of {len(refitter.peels)} peels did not converge." if stuck else ""
    figures = {"mase": mase, "overall": overall, "p": p}
    return Finding(graded(fails, overall > 1 or stuck > 0), sentence, figures)


def _errors(refitter: Refitter, fleet: str) -> NDArray:
    """For each peel, the model's and the last value's absolute errors in logs, over a fleet."""
    case, names = refitter.case, refitter.problem.parameters.names
    observed = _logs(case.natural(refitter.observations))
    persistence = f"{'catch' if fleet in case.catches else 'index'}_autocorrelation"
    errors = np.zeros((len(refitter.peels), 2))
    for number, peel in enumerate(refitter.peels):
        predicted = _logs(case.natural(peel.outputs["predicted"]))
        rho = peel.outputs["values"][names.index(persistence)] if persistence in names else 0.0
        for column in np.flatnonzero(case.columns_of(fleet)):
            row, seen = refitter.last_rows[column] - number, observed[:, column]
            earlier = np.flatnonzero(np.isfinite(seen[: max(row, 0)]))
            if len(earlier) and np.isfinite(seen[row]):
                last = earlier[-1]
                carried = rho ** (row - last) * (seen[last] - predicted[last, column]) if rho else 0
                errors[number] += np.abs(seen[row] - [predicted[row, column] + carried, seen[last]])
    return errors


def _logs(values: NDArray) -> NDArray:
    return np.log(np.where(values > 0, values, np.nan))
