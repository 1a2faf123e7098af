"""Coordinates in which a skewed posterior is nearer to standard normal than whitening makes it.

A variance or correlation that the data hardly bound has a long tail on one side and a wall on the
other. Those come first in the whitening, so that each has an axis of its own, which is then bent.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from numpy.typing import NDArray

from fishassim import runtime
from fishassim.inference.mode import Mode
from fishassim.inference.objective import Objective
from fishassim.inference.problem import Problem
from fishassim.models.arrays import Leaf, Scalar, Vector

# An axis is measured this many standard errors out, and bends over as many.
_REACH = 2.0


class Warp(NamedTuple):
    """Each axis has the slope `scale` at the mode, and `scale` ± `skew` far out."""

    scale: Leaf
    skew: Leaf

    def __call__(self, point: Vector) -> Vector:
        return point * self.scale + (jnp.hypot(_REACH, point) - _REACH) * self.skew

    def log_jacobian(self, point: Vector) -> Scalar:
        return jnp.log(point / jnp.hypot(_REACH, point) * self.skew + self.scale).sum()


def widest_first(covariance: NDArray) -> NDArray:
    """A root of the covariance that is triangular in the order of falling variance."""
    order = np.argsort(-np.diag(covariance))
    return np.linalg.cholesky(covariance[np.ix_(order, order)])[np.argsort(order)]


def measured_warp(problem: Problem, mode: Mode, root: NDArray) -> Warp:
    """It takes ±2 on each axis to where the objective has risen as far as a normal's would."""
    at = Objective(problem)

    def distance(axis: NDArray) -> float:
        point = at(mode.position + _REACH * axis, mode.path)
        rise = point.value - mode.value
        if not point.finite or rise <= 0:
            return _REACH
        power = np.clip(_REACH * axis @ point.gradient / rise, 1, 4)
        return _REACH * np.clip((_REACH**2 / 2 / rise) ** (1 / power), 0.6, 2)

    above, below = np.reshape(runtime.on_threads(distance, [*root.T, *-root.T]), (2, -1))
    scale = (above + below) / (2 * _REACH)
    skew = (above - below) / (2 * _REACH * (np.sqrt(2) - 1))
    return Warp(scale, np.clip(skew, -0.8 * scale, 0.8 * scale))
