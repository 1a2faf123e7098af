"""Cholesky factorisation of a matrix that couples each step only to the few before it.

The matrix is a sum of windows: window k covers steps k - memory .. k. Steps before the first are
stand-ins that nothing depends on. Time and memory grow linearly with the steps.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array

from fishassim.models.arrays import Matrix, Scalar, Series, Vector
from fishassim.models.linear_algebra import solve_root


class BandedFactor(NamedTuple):
    """H = U'U, stored as a Gaussian with precision H is drawn, step by step:

    x[k] = root[k] z[k] - slope[k] (x[k-memory], ..., x[k-1]).
    """

    root: Array
    slope: Array

    @classmethod
    def of(cls, windows: Array, size: int) -> "BandedFactor":
        """Factor from windows of shape (steps, w, w), w = (memory + 1) size. NaN if indefinite."""

        def eliminate(carried: Matrix, window: Matrix) -> tuple[Matrix, tuple[Matrix, Matrix]]:
            front = window + jnp.pad(carried, (size, 0))
            inverse, coupling = solve_root(front[-size:, -size:], front[-size:, :-size])
            return front[:-size, :-size] - coupling.T @ coupling, (inverse, coupling)

        reach = windows.shape[1] - size
        inverse, coupling = jax.lax.scan(
            eliminate, jnp.zeros((reach, reach)), windows, reverse=True
        )[1]
        return cls(inverse.mT, inverse.mT @ coupling)

    def half_log_determinant(self) -> Scalar:
        return -jnp.log(jnp.diagonal(self.root, axis1=1, axis2=2)).sum()

    def colour(self, noise: Series) -> Series:
        """U^-1 z: standard normal noise becomes a draw with precision H."""

        def advance(earlier: Vector, inputs: tuple[Matrix, Vector]) -> tuple[Vector, Vector]:
            current = inputs[1] - inputs[0] @ earlier
            return jnp.concatenate([earlier[len(current) :], current]), current

        inputs = (self.slope, jnp.matvec(self.root, noise))
        return jax.lax.scan(advance, jnp.zeros(self.slope.shape[2]), inputs)[1]

    def pull(self, gradient: Series) -> Series:
        """U^-T g: the transpose of `colour`."""

        def retreat(owed: Vector, inputs: tuple[Matrix, Vector]) -> tuple[Vector, Vector]:
            size = len(inputs[1])
            current = inputs[1] + owed[-size:]
            return jnp.pad(owed[:-size], (size, 0)) - current @ inputs[0], current

        start = jnp.zeros(self.slope.shape[2])
        pulled = jax.lax.scan(retreat, start, (self.slope, gradient), reverse=True)[1]
        return jnp.vecmat(pulled, self.root)

    def solve(self, gradient: Series) -> Series:
        return self.colour(self.pull(gradient))

    def window_covariances(self) -> Array:
        """The blocks of H^-1 that the windows cover (Takahashi's recursion); 0 for stand-ins."""
        size, reach = self.slope.shape[1:]

        def advance(earlier: Matrix, inputs: tuple[Matrix, Matrix]) -> tuple[Matrix, Matrix]:
            own, slope = inputs
            cross = -_inner(earlier, slope)
            window = jnp.block([[earlier, cross], [cross.T, own - _inner(cross, slope)]])
            return window[size:, size:], window

        inputs = (self.root @ self.root.mT, self.slope.mT)
        return jax.lax.scan(advance, jnp.zeros((reach, reach)), inputs)[1]

    def covariances(self) -> Array:
        """Each step's own block of H^-1."""
        size = self.root.shape[1]
        return self.window_covariances()[:, -size:, -size:]


def _inner(left: Matrix, right: Matrix) -> Matrix:
    """left' right. XLA hands other products to a library, which stops it compiling a loop whole."""
    return jax.lax.dot_general(left, right, (((0,), (0,)), ((), ())))
