"""Do the data look like the model's replicates?"""

import numpy as np

from fishassim.checks.refits import Finding, Refitter, graded
from fishassim.errors import listed
from fishassim.io.runs.stored_draws import flat_draws


def predictive(refitter: Refitter) -> Finding:
    """Are the data's largest departure and their runs unusual among the fit's replicates?"""
    case, seen = refitter.case, np.isfinite(refitter.observations)
    replicated = flat_draws(refitter.fit.posterior["posterior_predictive"], "observed")[:2000]
    tables = np.full((len(replicated) + 1, *seen.shape), np.nan)
    tables[:, seen] = np.vstack([case.natural(refitter.observations)[seen], replicated])
    p_values, lost = {}, []
    for fleet in case.fleets:
        values = tables[:, :, case.columns_of(fleet)]
        if not np.isfinite(values[:, seen[:, case.columns_of(fleet)]]).all():
            lost.append(fleet)
            continue
        values = values if (values <= 0).any() else np.log(values)
        spread = values[1:].std(axis=0)
        # The catch that an observer reproduces exactly has no error to check.
        usable = spread > 1e-5 * np.abs(values[1:]).mean(axis=0)
        if usable.sum() < 5:
            continue
        scores = np.where(
            usable, (values - values[1:].mean(axis=0)) / np.where(usable, spread, 1.0), 0.0
        )
        statistics = {
            # Against the series' own spread, since an outlier also widens the fitted error.
            "an outlier": np.abs(scores).max(axis=(1, 2)) / (scores**2).sum(axis=(1, 2)) ** 0.5,
            "runs": (
                (scores[:, 1:] * scores[:, :-1]).sum(axis=(1, 2)) / (scores**2).sum(axis=(1, 2))
            ),
        }
        p_values[fleet] = {
            name: np.mean(statistic[1:] >= statistic[0]) for name, statistic in statistics.items()
        }
    doubt = f" Some replicates of {listed(lost)} are not finite, so they were not tested."
    if lost and not p_values:
        return Finding("warn", doubt.strip())
    if not p_values:
        return Finding(
            "skip", "The observer reproduces these data exactly, so there is nothing to predict."
        )
    least, fleet, name = min(
        (p, fleet, name) for fleet, found in p_values.items() for name, p in found.items()
    )
    sentence = "The data look like the model's replicates, in their outliers and their runs."
    # With many fleets some statistic is extreme by chance.
    adjusted = least * 2 * len(p_values)
    if adjusted < 0.05:
        sentence = f"'{fleet}' has {name} that only {least:.1%} of the model's replicates match."
    return Finding(
        graded(adjusted < 0.01, adjusted < 0.05 or bool(lost)),
        sentence + doubt * bool(lost),
        {"p": p_values},
    )
