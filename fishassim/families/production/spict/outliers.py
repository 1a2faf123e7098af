"""Choosing which catches are outliers, for the mode of a robust fit.

A catch that is off the others may be an outlier or a jump in F. Each choice is a local mode of the
states, and Newton's method stays with the one that it meets first.
"""

import dataclasses

import numpy as np
from numpy.typing import NDArray

from fishassim.families.production.spict.problem import SpictProblem
from fishassim.inference.at_mode import fitted
from fishassim.inference.mode import Point, descend, evaluate

# How many catches are tried the other way in each round, and the most rounds.
_SUSPECTS, _ROUNDS = 8, 5


def best_choice(problem: SpictProblem, start: NDArray) -> Point:
    """Change one catch's side at a time, for as long as that gives a better fit."""
    best = descend(problem, evaluate(problem, start))
    for _ in range(_ROUNDS if best.finite else 0):
        rivals = (descend(problem, point) for point in _changed(problem, best))
        better = next((rival for rival in rivals if rival.value < best.value - 1e-3), None)
        if better is None:
            break
        best = better
    return best


def outlying(problem: SpictProblem, point: Point) -> NDArray:
    """By year and column, whether a catch more likely belongs to the wide errors."""
    return _judged(problem, point)[0] > 0


def _judged(problem: SpictProblem, point: Point) -> tuple[NDArray, float]:
    """Each catch's log odds of being an outlier, and how much wider an outlier's error is."""
    best = fitted(problem, point)
    values = dict(zip(problem.parameters.names, best["values"], strict=True))
    share, scale = values["outlier_share"], values["outlier_scale"]
    sds = values["catch_sd"] * np.asarray(problem.schedule.factors)
    squares = ((problem.observations - best["predicted"]) / sds) ** 2
    squares[:, : len(problem.schedule.index_of)] = np.nan
    with np.errstate(divide="ignore"):
        odds = np.log(share / scale) - np.log1p(-share) + squares * (1 - scale**-2) / 2
    return np.where(np.isnan(odds), -np.inf, odds), float(scale)


def _changed(problem: SpictProblem, point: Point) -> list[Point]:
    """The other local modes that are reached by ignoring a catch, or by insisting on an outlier."""
    (odds, scale), found = _judged(problem, point), []
    for cell in np.argsort(-odds, axis=None)[: min(_SUSPECTS, np.isfinite(odds).sum())]:
        observations, factors = problem.observations.copy(), np.array(problem.schedule.factors)
        if odds.flat[cell] > 0:
            factors.flat[cell] /= scale
        else:
            observations.flat[cell] = np.nan
        schedule = dataclasses.replace(problem.schedule, factors=factors)
        forced = dataclasses.replace(problem, observations=observations, schedule=schedule)
        freed = evaluate(problem, point.position, evaluate(forced, point.position, point.path).path)
        if freed.finite and abs(freed.value - point.value) > 1e-3:
            found.append(freed)
    return sorted(found, key=lambda rival: rival.value)
