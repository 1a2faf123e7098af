"""Finding the mode of a problem, and its curvature there."""

import dataclasses
from concurrent.futures import ThreadPoolExecutor

import jax
import numpy as np
import scipy.optimize
from numpy.typing import NDArray

from fishassim import runtime, traces
from fishassim.errors import InputError
from fishassim.inference.problem import LatentProblem, Problem
from fishassim.models.arrays import Leaf, Scalar, Series, Vector

# A parameter with no, one or two bounds moves on a plain, log or logit scale. This far from the
# start, a soft wall stops a runaway: it has by then all but reached its bound.
_REACH = (np.inf, 9.0, 14.0)
# A first step of this length suits log and logit scales.
_STEP = 0.15


@jax.jit
@traces.kept
def _objective(
    problem: Problem, position: Vector, path: Series
) -> tuple[Scalar, Vector, Series | None]:
    return problem.objective(position, path)


@dataclasses.dataclass(frozen=True)
class Point:
    """A position with its objective, gradient and (for a latent problem) best path."""

    position: NDArray
    value: float
    gradient: NDArray
    path: NDArray | None

    @property
    def finite(self) -> bool:
        return bool(np.isfinite(self.value) and np.isfinite(self.gradient).all())


@dataclasses.dataclass(frozen=True)
class Mode(Point):
    """`undetermined` flags parameters along which the objective is flat or falls away."""

    covariance: NDArray
    undetermined: NDArray
    converged: bool


def evaluate(problem: Problem, position: NDArray, path: Leaf | None = None) -> Point:
    path = problem.first_path() if path is None else path
    value, gradient, path = _objective(problem, position, path)
    return Point(
        position, float(value), np.asarray(gradient), None if path is None else np.asarray(path)
    )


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
    best, lowest, stationary = start, start.value, False

    def objective(step: NDArray, origin: NDArray) -> tuple[float, NDArray]:
        nonlocal best, lowest, stationary
        point = evaluate(problem, origin + basis @ step, best.path)
        if not point.finite:
            return lowest + 100, np.zeros_like(step)
        distance = point.position - start.position
        beyond = distance - np.clip(distance, -reach, reach)
        value, gradient = point.value + beyond @ beyond, (point.gradient + 2 * beyond) @ basis
        if value <= lowest + 1e-11 * abs(lowest):
            best, lowest, stationary = point, value, np.abs(gradient).max() <= tolerance
        return value, gradient

    options = {"maxcor": 60, "gtol": tolerance, "ftol": 1e-14, "maxiter": 1000, "maxls": 30}
    for _ in range(6):  # A line search that met a hole in the objective stops early.
        before = lowest
        scipy.optimize.minimize(
            objective, np.zeros(moving.sum()), (best.position,), "L-BFGS-B", True, options=options
        )
        if stationary or before - lowest < 1e-8:
            break
    return best


def polish(problem: Problem, point: Point) -> Mode:
    """Take the Hessian by differences of the exact gradient, and finish with Newton steps."""
    size, shift = len(point.position), 2e-5

    def column(direction: NDArray) -> NDArray:
        for step in (shift, -shift):
            moved = evaluate(problem, point.position + step * direction, point.path)
            if moved.finite:
                return (moved.gradient - point.gradient) / step
        return np.zeros(size)

    threads = runtime.cores() if isinstance(problem, LatentProblem) else 1
    with ThreadPoolExecutor(threads) as pool:
        hessian = np.array(list(pool.map(column, np.eye(size)))).reshape(size, size)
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
    )


def find_modes(
    problem: Problem, candidates: NDArray, starts: int | None = None, cure: str = ""
) -> list[Mode]:
    """The best mode from several starts, then any rival that is distinct and nearly as high.

    The first candidate is always tried. The other starts are the next that have a likelihood.
    """
    starts = problem.starts if starts is None else starts
    ends: list[Point] = []
    for position in candidates:
        if (start := evaluate(problem, position)).finite:
            ends.append(descend(problem, start))
        if len(ends) == starts:
            break
    if not ends:
        raise InputError(
            f"None of {len(candidates)} sets of parameters drawn from the priors could have given "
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
