"""Do the data bound each parameter?"""

import numpy as np

from fishassim.checks.jitter import SAME_VALUE
from fishassim.checks.refits import Finding, Refitter, graded
from fishassim.errors import InputError, listed, suggest
from fishassim.families.priors import family
from fishassim.inference.mode import descend, evaluate

_NUISANCE = ("q", "sd", "index_q", "index_sd", "initial", "catch_multiplier", "partial_correlation")


def profiles(refitter: Refitter) -> Finding:
    """Hold one parameter at up to 4 standard errors either side, and fit the others."""
    problem, mode, covariance = refitter.problem, refitter.mode, refitter.covariance
    free = [name for name in problem.parameters.free if name not in refitter.case.priors.steps]
    names = (
        refitter.settings.profile or sorted(free, key=lambda name: family(name) in _NUISANCE)[:5]
    )
    for name in set(names) - set(free):
        raise InputError(
            f"Setting 'profile': '{name}' is not an estimated parameter. {suggest(name, free)}"
        )
    curves, open_ended, lowest = {}, [], 0.0
    for name in names:
        index = problem.parameters.free.index(name)
        held = np.arange(len(mode.position)) == index
        stride = covariance[index] / covariance[index, index] ** 0.5
        points = {0.0: mode}
        for distance, before in [(-1, 0), (-2, -1), (-4, -2), (1, 0), (2, 1), (4, 2)]:
            last = points[before] if points[before].finite else mode
            position = np.where(
                held,
                mode.position + distance * stride,
                last.position + (distance - before) * stride,
            )
            start = evaluate(problem, position, last.path)
            if not start.finite:
                start = evaluate(problem, np.where(held, position, last.position), last.path)
            points[distance] = descend(
                problem, start, held=held, covariance=covariance, tolerance=0.02
            )
        ordered = [points[distance] for distance in sorted(points)]
        rise = np.array([point.value - mode.value for point in ordered])
        curves[name] = {
            "value": problem.parameters.natural(np.array([p.position for p in ordered]))[:, index],
            "rise": rise,
        }
        open_ended += [name] if min(rise[:3].max(), rise[-3:].max()) < 1.92 else []
        lowest = min(lowest, rise.min())
    sentence = f"The profiles of {listed(names)} rise past the 95% level on both sides."
    if open_ended:
        sentence = (
            f"The profile of {listed(open_ended)} stays below the 95% level on one side, so the"
            " data set no bound there."
        )
    if lowest < -SAME_VALUE:
        sentence = (
            f"A profile found a better fit, by {-lowest:.3g} in log density: this is not the best"
            " mode."
        )
    # A variance or correlation that may be at its edge does little harm; any other parameter does.
    serious = [
        name for name in open_ended if not family(name).endswith(("sd", "correlation", "variance"))
    ]
    return Finding(
        graded(lowest < -SAME_VALUE or bool(serious), bool(open_ended)),
        sentence,
        {"curves": curves},
    )
