"""Does the model predict next year's data better than this year's do?"""

import numpy as np

from fishassim.checks.refits import Finding, Refitter, graded
from fishassim.models.arrays import Numbers


def hindcast(refitter: Refitter) -> Finding:
    """Each peel predicts the first year that it dropped, against repeating the value before."""
    if refitter.too_short:
        return refitter.too_short
    case, errors = refitter.case, {}
    observed = _logs(case.natural(refitter.observations))
    # Where F is estimated, next year's catch is a matter of policy, so only indices are predicted.
    for fleet in case.fleets if case.traits.fishing_known else refitter.indices:
        pairs = []
        for number, peel in enumerate(refitter.peels, 1):
            predicted = _logs(case.natural(peel.outputs["predicted"]))
            for column in np.flatnonzero(case.columns_of(fleet)):
                row = refitter.last_rows[column] - number + 1
                earlier = observed[: max(row, 0), column]
                if np.isfinite(earlier).any() and np.isfinite(
                    observed[row, column] + predicted[row, column]
                ):
                    pairs.append(
                        observed[row, column]
                        - [predicted[row, column], earlier[np.isfinite(earlier)][-1]]
                    )
        if pairs and np.abs(pairs)[:, 1].any():
            errors[fleet] = np.abs(pairs).sum(axis=0)
    if not errors:
        return Finding("skip", "There is no index to predict in the last years.")
    mase = {fleet: model / naive for fleet, (model, naive) in errors.items()}
    overall = float(np.divide(*np.sum(list(errors.values()), axis=0)))
    each = ", ".join(f"{value:.2f} for {fleet}" for fleet, value in mase.items())
    sentence = (
        f"One-year forecasts have {overall:.2f} times the error of repeating the last value (MASE"
        f" {each})."
    )
    return Finding(graded(overall > 1.5, overall > 1), sentence, {"mase": mase, "overall": overall})


def _logs(values: Numbers) -> Numbers:
    return np.log(np.where(values > 0, values, np.nan))
