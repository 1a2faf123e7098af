"""Do the data bound each parameter?"""

import equinox as eqx
import numpy as np
from numpy.typing import NDArray

from fishassim import runtime
from fishassim.checks.jitter import SAME_VALUE
from fishassim.checks.refits import Finding, Refitter, graded
from fishassim.errors import InputError, listed, suggest
from fishassim.families.case import Case
from fishassim.families.priors import family
from fishassim.inference.mode import Point, descend, evaluate
from fishassim.inference.problem import DirectProblem, Problem

_NUISANCE = ("q", "sd", "index_q", "index_sd", "initial", "catch_multiplier", "partial_correlation")
_LEVEL = 1.92
# A tight prior makes a small standard error, so a profile goes on to a factor of 20 if it must.
_REACH = 3.0


def profiled(case: Case, asked: list[str] | None) -> list[str]:
    free = [name for name in case.problem.parameters.free if name not in case.priors.steps]
    # One that varies by year is profiled by its level.
    asked = [f"{name}_level" if f"{name}_level" in free else name for name in asked or ()]
    for name in set(asked) - set(free):
        raise InputError(
            f"Setting 'profile': '{name}' is not an estimated parameter. {suggest(name, free)}"
        )
    return asked or sorted(free, key=lambda name: family(name) in _NUISANCE)[:5]


def profiles(refitter: Refitter) -> Finding:
    """Hold one parameter either side of its estimate, and fit the others to the data alone.

    The priors of the other variances stay, since without them one often collapses.
    """
    names, parameters = (
        profiled(refitter.case, refitter.settings.profile),
        refitter.problem.parameters,
    )
    other_prior = refitter.case.other_prior
    bare = refitter.problem if other_prior is None else other_prior.without
    curves, unbounded, unknown, lowest = {}, list[str](), list[str](), 0.0
    for name in names:
        if _has_collapsed(name, refitter.estimate(name) or 0.0):
            unbounded.append(name)
            continue
        index, steps = parameters.free.index(name), refitter.case.priors.steps
        kept = [other in steps or (_is_noise(other) and other != name) for other in parameters.free]
        weights = parameters.weights * np.array(kept)
        problem = eqx.tree_at(lambda p: p.parameters.weights, bare, weights)
        points = _profile(refitter, problem, index)
        values = np.array([point.value for point in points])
        if other_prior is None and (weights == parameters.weights).all():
            lowest = min(lowest, np.nanmin(values, initial=np.inf) - refitter.mode.value)
        # Where a likelihood is exact, none at all is a bound. Elsewhere it is a failed search.
        values[~np.isfinite(values)] = np.inf if isinstance(problem, DirectProblem) else np.nan
        if not np.isfinite(values).any():
            unknown.append(name)
            continue
        rise, best = values - np.nanmin(values), int(np.nanargmin(values))
        for side in (rise[: best + 1], rise[best:]):
            if not (side > _LEVEL).any():
                (unknown if np.isnan(side).any() else unbounded).append(name)
        natural = parameters.natural(np.array([point.position for point in points]))
        curves[name] = {"value": natural[:, index], "rise": rise}
    unbounded, unknown = list(dict.fromkeys(unbounded)), list(dict.fromkeys(unknown))
    # A variance or correlation that may be at its edge does little harm, nor does a parameter
    # that a prior bounds.
    serious = [
        name
        for name in unbounded
        if not _is_noise(name) and not parameters.weights[parameters.free.index(name)]
    ]
    sentences = [f"The profile of {listed(unknown)} could not be completed."] * bool(unknown)
    if unbounded:
        leaning = [name for name in unbounded if parameters.weights[parameters.free.index(name)]]
        sentences.append(
            f"The data do not bound {listed(unbounded)}: without the priors, the profile stays"
            " below the 95% level on at least one side."
            + f" The interval of {listed(leaning)} rests on the prior."
            * bool(leaning)
        )
    if better := lowest < -SAME_VALUE:
        sentences.append(
            f"A profile found a better fit, by {-lowest:.3g} in log density: this is not the best"
            " mode."
        )
    return Finding(
        graded(better or bool(serious), bool(unbounded or unknown)),
        " ".join(sentences) or f"The data alone bound {listed(names)} on both sides.",
        {"curves": curves, "unbounded": unbounded},
    )


def _is_noise(name: str) -> bool:
    return family(name).endswith(("sd", "cv", "correlation", "variance", "degrees_of_freedom"))


def _has_collapsed(name: str, value: float) -> bool:
    """There the likelihood is flat but for rounding, which a profile would take for a mode."""
    kind = family(name)
    if kind.endswith("correlation"):
        return abs(value) > 0.999
    return kind.endswith(("sd", "cv")) and value < 1e-3


def _profile(refitter: Refitter, problem: Problem, index: int) -> list[Point]:
    """Points at 1, 2 and 4 standard errors each way, and further while the profile stays low."""
    mode, covariance = refitter.mode, refitter.covariance
    held = np.arange(len(mode.position)) == index
    stride = covariance[index] / covariance[index, index] ** 0.5

    def settle(position: NDArray, near: Point) -> Point:
        """From the better of the predicted position and the last one."""
        tries = (position, np.where(held, position, near.position))
        starts = [evaluate(problem, tried, near.path) for tried in tries]
        start = min(starts, key=lambda point: point.value if point.finite else np.inf)
        return descend(problem, start, held=held, covariance=covariance, tolerance=0.02)

    def side(sign: float) -> list[Point]:
        points, before, distance = [middle], 0.0, sign
        while True:
            last = points[-1] if points[-1].finite else mode
            moved = last.position + (distance - before) * stride
            points.append(settle(np.where(held, mode.position + distance * stride, moved), last))
            floor = np.fmin.reduce([found.value for found in points])
            far = abs(distance * stride[index]) >= _REACH or not points[-1].value < floor + _LEVEL
            if abs(distance) >= 4 and far:
                return points
            before, distance = distance, 2 * distance

    middle = settle(mode.position, mode)
    below, above = runtime.on_threads(side, (-1.0, 1.0))
    return below[:0:-1] + above
