"""Finding the mode of a problem, and its curvature there."""

import dataclasses
from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from fishassim import runtime
from fishassim.errors import InputError
from fishassim.inference.bfgs import Trial, minimise
from fishassim.inference.objective import Objective
from fishassim.inference.objective import Point as Point
from fishassim.inference.objective import evaluate as evaluate
from fishassim.inference.parameters import Parameters
from fishassim.inference.problem import LatentProblem, Problem

# A parameter with no, one or two bounds moves on a plain, log or logit scale. This far from the
# start, a soft wall stops a runaway: it has by then all but reached its bound.
_REACH = (np.inf, 9.0, 14.0)
# A first step of this length suits log and logit scales.
_STEP = 0.15
# In such steps, or in standard errors.
_LONGEST = 5.0


@dataclasses.dataclass(frozen=True)
class Mode(Point):
    """`undetermined` flags parameters along which the objective is flat or falls away.

    `moves` is how a latent problem's path follows them, as steps by states by parameters.
    """

    covariance: NDArray
    undetermined: NDArray
    converged: bool
    moves: NDArray | None = None


def descend(
    problem: Problem,
    start: Point,
    *,
    held: NDArray | None = None,
    covariance: NDArray | None = None,
    tolerance: float = 1e-3,
) -> Point:
    """Minimise from `start`. A covariance from a like fit makes that a matter of a few steps.

    `held` flags parameters that stay. `tolerance` is on the gradient, per standard error.
    """
    moving = np.ones(len(start.position), bool) if held is None else ~held
    if not start.finite or not moving.any():
        return start
    basis = np.eye(len(moving))[:, moving]
    if covariance is None:
        basis = basis * _STEP
    else:
        basis = (
            basis @ np.linalg.inv(np.linalg.cholesky(basis.T @ np.linalg.inv(covariance) @ basis)).T
        )
    bounds = np.isfinite([problem.parameters.lower, problem.parameters.upper]).sum(axis=0)
    reach = np.array(_REACH)[bounds]
    at, best, tried = Objective(problem), start, {bytes(np.zeros(moving.sum())): start}

    def walled(step: NDArray) -> Trial:
        nonlocal best
        tried[bytes(step)] = point = at(start.position + basis @ step, best.path)
        if not point.finite:
            return Trial(step, np.inf, np.zeros_like(step))
        best = min(best, point, key=lambda point: point.value)
        distance = point.position - start.position
        beyond = distance - np.clip(distance, -reach, reach)
        return Trial(step, point.value + beyond @ beyond, (point.gradient + 2 * beyond) @ basis)

    first = Trial(np.zeros(moving.sum()), start.value, start.gradient @ basis)
    return tried[bytes(minimise(walled, first, tolerance, _LONGEST).point)]


def prior_mode(parameters: Parameters, start: NDArray, moving: NDArray) -> NDArray:
    """`start`, with those that are `moving` at the peaks of their priors on the sampling scale."""

    def cost(point: NDArray) -> Trial:
        value, gradient = parameters.prior_at(point)
        return Trial(point, -value, np.where(moving, -gradient, 0.0))

    if not moving.any():
        return start
    return minimise(cost, cost(np.where(np.isfinite(start), start, 0.0)), 1e-3, _LONGEST).point


def slopes_at(problem: Problem, point: Point) -> tuple[NDArray, NDArray | None]:
    """The Hessian and a `Mode`'s moves, by differences of the exact gradient and the best path."""
    at, size, shift = Objective(problem), len(point.position), 2e-5

    def column(direction: NDArray) -> NDArray:
        for step in (shift, -shift):
            if (moved := at(point.position + step * direction, point.path)).finite:
                return (joined(moved) - joined(point)) / step
        return np.zeros_like(joined(point))

    def joined(point: Point) -> NDArray:
        return point.gradient if point.path is None else np.append(point.gradient, point.path)

    each = runtime.on_threads if isinstance(problem, LatentProblem) else map
    columns = np.array(list(each(column, np.eye(size)))).reshape(size, len(joined(point))).T
    moves = None if point.path is None else columns[size:].reshape(*point.path.shape, size)
    return columns[:size], moves


def polish(problem: Problem, point: Point) -> Mode:
    """Take the Hessian, and finish with Newton steps."""
    size, (hessian, moves) = len(point.position), slopes_at(problem, point)
    curvatures, directions = np.linalg.eigh((hessian + hessian.T) / 2)
    # A standard error above 5 on a log or logit scale is no information at all.
    flat = curvatures < 1 / 25
    inverse = (directions * np.where(flat, 0.0, 1 / np.maximum(curvatures, 1 / 25))) @ directions.T
    for _ in range(4):
        if np.abs(point.gradient).max(initial=0) < 1e-5:
            break
        moved = evaluate(problem, point.position - inverse @ point.gradient, point.path)
        if not moved.finite or moved.value > point.value + 1e-9:
            break
        point = moved
    lost = directions[:, flat]
    settled = point.gradient @ inverse @ point.gradient < 1e-3
    level = (
        np.abs(point.gradient @ lost).max(initial=0) < 0.05 and curvatures.min(initial=1) > -0.05
    )
    return Mode(
        point.position,
        point.value,
        point.gradient,
        point.path,
        # The sliver keeps it positive under rounding, where a variance has collapsed.
        covariance=(inverse + inverse.T) / 2 + lost @ lost.T + 1e-13 * np.eye(size),
        undetermined=(lost**2).sum(axis=1) > 0.05,
        converged=bool(point.finite and settled and level),
        moves=moves,
    )


def find_modes(
    problem: Problem, candidates: Iterable[NDArray], starts: int | None = None, cure: str = ""
) -> list[Mode]:
    """The best mode from several starts, then any rival that is distinct and nearly as high.

    The first candidate is always tried. The other starts are the next that have a likelihood.
    """
    starts = problem.starts if starts is None else starts
    ends: list[Point] = []
    tried = 0
    for position in candidates:
        tried += 1
        if (start := evaluate(problem, position)).finite:
            ends.append(descend(problem, start))
        if len(ends) == starts:
            break
    if not ends:
        raise InputError(
            f"None of {tried} sets of parameters drawn from the priors could have given "
            f"these data. Check the fixed values, the priors and the units. {cure}".strip()
        )
    ends.sort(key=lambda point: point.value)
    modes = [polish(problem, ends[0])]
    for end in ends[1:]:
        gaps = [(end.position - mode.position, mode.covariance) for mode in modes]
        distinct = all(gap @ np.linalg.solve(covariance, gap) > 25 for gap, covariance in gaps)
        if (
            distinct
            and end.value < modes[0].value + 4
            and (rival := polish(problem, end)).converged
        ):
            modes.append(rival)
    return modes
