"""A problem's objective at a point, from NumPy to NumPy."""

import dataclasses
from typing import NamedTuple

import jax
import numpy as np
from jaxtyping import Array
from numpy.typing import NDArray

from fishassim import traces
from fishassim.filters.banded import BandedFactor
from fishassim.inference.problem import LatentProblem, Problem
from fishassim.models.arrays import Leaf, Scalar, Series, Vector


class States(NamedTuple):
    """The precision of the hidden states about their best path, and each step's covariance.

    The factor may have more steps than the path: see `General`.
    """

    factor: BandedFactor
    covariances: Array


@jax.jit
@traces.kept
def _objective(
    problem: Problem, position: Vector, path: Series
) -> tuple[Scalar, Vector, Series | None, States | None]:
    if not isinstance(problem, LatentProblem):
        return *problem.objective(position, path), None
    value, gradient, mode = problem.marginal(position, path)
    return value, gradient, mode.path, States(mode.factor, mode.factor.covariances())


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


class Objective:
    """Call it with a position, and a path at which to start the search for the states."""

    def __init__(self, problem: Problem) -> None:
        self.problem, self._general = problem, problem.general()
        self._compiled = problem if self._general is None else self._general.problem

    def __call__(self, position: NDArray, path: Leaf | None = None) -> Point:
        return self.with_states(position, path)[0]

    def with_states(self, position: NDArray, path: Leaf | None) -> tuple[Point, States | None]:
        path = self.problem.first_path() if path is None else path
        if self._general is None or path is None:
            value, gradient, best, states = _objective(self._compiled, position, path)
            best = None if best is None else np.asarray(best)
            return Point(position, float(value), np.asarray(gradient), best), states
        parameters, sources = self.problem.parameters, self._general.sources
        value, by_place, best, states = _objective(
            self._compiled, parameters.everything(position)[sources], self._general.padded(path)
        )
        log_prior, slope = parameters.prior_at(position)
        by_value = np.bincount(sources, np.asarray(by_place), len(parameters.names))
        with np.errstate(invalid="ignore", over="ignore"):
            gradient = by_value[: len(position)] * parameters.slopes(position) - slope
        best = np.asarray(best)[: len(path)]
        return Point(position, float(value) - log_prior, gradient, best), states


def evaluate(problem: Problem, position: NDArray, path: Leaf | None = None) -> Point:
    return Objective(problem)(position, path)
