"""Coordinates in which a skewed posterior is nearer to standard normal than whitening makes it.

A variance or correlation that the data hardly bound has a long tail on one side and a wall on the
other. Those come first in the whitening, so that each has an axis of its own, which is then bent.
"""

from types import ModuleType
from typing import NamedTuple

import jax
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
    """Each axis has the slope `scale` at the mode, and `scale` ± `skew` far out.

    A long tail is stretched more, by the slope `below` beyond -1 or `above` beyond 1.
    """

    scale: Leaf
    skew: Leaf
    below: Leaf
    above: Leaf
    shift: Leaf

    @classmethod
    def skewed(cls, scale: NDArray, skew: NDArray) -> "Warp":
        return cls(scale, skew, *np.zeros((3, len(scale))))

    def __call__(self, point: Vector) -> Vector:
        first, *rest = (part * term for part, term in zip(self, _terms(point, jnp), strict=True))
        return jnp.asarray(sum(rest, first))

    def log_jacobian(self, point: Vector) -> Scalar:
        return jnp.log(jax.jvp(self.__call__, (point,), (jnp.ones_like(point),))[1]).sum()


def _terms(point: Leaf, numpy: ModuleType) -> list[Leaf]:
    """What each part of a `Warp` multiplies."""
    low, high = (numpy.logaddexp(0, 3 * (side * point - 1)) / 3 for side in (-1, 1))
    return [point, numpy.hypot(_REACH, point) - _REACH, -low, high, numpy.ones_like(point)]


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
    return Warp.skewed(scale, np.clip(skew, -0.8 * scale, 0.8 * scale))


def fitted_warp(whitened: NDArray) -> Warp:
    """It takes normal quantiles to those of these draws, which are draws by axes."""
    from scipy.optimize import lsq_linear
    from scipy.special import ndtr

    grid = np.linspace(-2.5, 2.5, 21)
    line, bend, *others = _terms(grid, np)
    # Each of these but the constant rises throughout, so a positive sum of them is one to one.
    rising = np.column_stack([line + bend, line - bend, *others])
    least = [0.1, 0.1, 0, 0, -np.inf]
    right, left, *rest = np.transpose(
        [lsq_linear(rising, q, (least, np.inf)).x for q in np.quantile(whitened, ndtr(grid), 0).T]
    )
    return Warp(right + left, right - left, *rest)
