"""NUTS for varying maturation, in coordinates that straighten the ridge between M and the rest.

Maturation and recruitment rise about in step with M, and so along a curve in log M. The curve is
steep where M is high, and chains that moved on log M would diverge there.
"""

import math
from typing import ClassVar

import jax
import jax.numpy as jnp
import numpy as np

from fishassim.families.priors import family
from fishassim.inference.mode import Mode
from fishassim.inference.problem import DirectProblem
from fishassim.inference.sampling import DirectKernel
from fishassim.models.arrays import Leaf, Scalar, Vector

# Gives the softplus, in units of its value at zero, a slope of 1 there.
_STEEPNESS = 2 * math.log(2)


class StraightenedKernel(DirectKernel):
    """Above its mode each M is nearly linear in its coordinate, and the rest are linear in M.

    `slopes` regress the other parameters on each log M. That shear has a Jacobian of 1.
    """

    mortality_rows: Leaf
    slopes: Leaf

    # A short warm-up learns a dense mass for so many parameters worse than the mode gives it.
    dense_mass: ClassVar[bool] = False

    @classmethod
    def about(cls, problem: DirectProblem, mode: Mode) -> "StraightenedKernel":
        parameters, covariance = problem.parameters, mode.covariance
        on_log_scale = np.isfinite(parameters.lower) & ~np.isfinite(parameters.upper)
        rows = np.flatnonzero(np.array([family(n) == "M" for n in parameters.free]) & on_log_scale)
        slopes = np.linalg.solve(covariance[np.ix_(rows, rows)], covariance[rows]).T
        slopes[rows] = 0.0
        return cls(problem, mode.position, np.linalg.cholesky(covariance), rows, slopes)

    def _mortality(self, point: Vector) -> tuple[Vector, Vector]:
        """Each M's coordinate, and M over its mode."""
        away = jnp.asarray(self.root)[self.mortality_rows] @ point
        return away, jax.nn.softplus(_STEEPNESS * away) / math.log(2)

    def position(self, point: Vector) -> Vector:
        away, ratio = self._mortality(point)
        sheared = super().position(point) + self.slopes @ (ratio - 1 - away)
        return sheared.at[self.mortality_rows].add(jnp.log(ratio) - away)

    def log_jacobian(self, point: Vector) -> Scalar:
        away, ratio = self._mortality(point)
        return (jax.nn.log_sigmoid(_STEEPNESS * away) - jnp.log(ratio)).sum()
