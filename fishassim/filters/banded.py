"""Cholesky factorisation of a matrix that couples each step only to the few before it.

The matrix is a sum of windows: window k covers steps k - memory .. k. Steps before the first are
stand-ins, independent of everything. Time and memory grow linearly with the steps.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array

from fishassim.models.arrays import Matrix, Scalar, Series, Vector


class BandedFactor(NamedTuple):
    """H = U'U, stored as a Gaussian with precision H is drawn: backwards, step by step.

    x[k] = root[k] z[k] - slope[k] (x[k+1], ..., x[k+memory]).
    """

    root: Array
    slope: Array

    @classmethod
    def of(cls, windows: Array, size: int) -> "BandedFactor":
        """Factor from windows of shape (steps, w, w), w = (memory + 1) size. NaN if indefinite."""
        width = windows.shape[1]
        memory = width // size - 1
        # Further windows of stand-ins push the last steps through the same elimination.
        trailing = jnp.diag(jnp.append(jnp.zeros(width - size), jnp.ones(size)))
        windows = jnp.concatenate([windows, jnp.broadcast_to(trailing, (memory, width, width))])

        def eliminate(carried: Matrix, window: Matrix) -> tuple[Matrix, tuple[Matrix, Matrix]]:
            front = window + jnp.pad(carried, (0, size))
            inverse = _inverse_cholesky(front[:size, :size])
            coupling = inverse @ front[:size, size:]
            return front[size:, size:] - coupling.T @ coupling, (inverse.T, inverse.T @ coupling)

        root, slope = jax.lax.scan(eliminate, jnp.eye(width - size), windows)[1]
        return cls(root[memory:], slope[memory:])

    def half_log_determinant(self) -> Scalar:
        return -jnp.log(jnp.diagonal(self.root, axis1=1, axis2=2)).sum()

    def colour(self, noise: Series) -> Series:
        """U^-1 z: standard normal noise becomes a draw with precision H."""

        def retreat(later: Vector, inputs: tuple[Matrix, Vector]) -> tuple[Vector, Vector]:
            current = inputs[1] - inputs[0] @ later
            return jnp.concatenate([current, later[: -len(current)]]), current

        inputs = (self.slope, jnp.matvec(self.root, noise))
        return jax.lax.scan(retreat, jnp.zeros(self.slope.shape[2]), inputs, reverse=True)[1]

    def pull(self, gradient: Series) -> Series:
        """U^-T g: the transpose of `colour`."""

        def advance(owed: Vector, inputs: tuple[Matrix, Vector]) -> tuple[Vector, Vector]:
            size = len(inputs[1])
            current = inputs[1] + owed[:size]
            return jnp.pad(owed[size:], (0, size)) - current @ inputs[0], current

        pulled = jax.lax.scan(advance, jnp.zeros(self.slope.shape[2]), (self.slope, gradient))[1]
        return jnp.vecmat(pulled, self.root)

    def solve(self, gradient: Series) -> Series:
        return self.colour(self.pull(gradient))

    def window_covariances(self) -> Array:
        """The blocks of H^-1 that the windows cover (Takahashi's recursion); 0 for stand-ins."""
        size, reach = self.slope.shape[1:]
        memory = reach // size

        def retreat(later: Matrix, inputs: tuple[Matrix, Matrix]) -> tuple[Matrix, Matrix]:
            root, slope = inputs
            cross = -slope @ later
            own = root @ root.T - cross @ slope.T
            window = jnp.block([[own, cross], [cross.T, later]])
            return window[:reach, :reach], window

        padded = jax.tree.map(lambda a: jnp.pad(a, ((memory, 0), (0, 0), (0, 0))), tuple(self))
        return jax.lax.scan(retreat, jnp.zeros((reach, reach)), padded, reverse=True)[1][:-memory]

    def covariances(self) -> Array:
        """Each step's own block of H^-1."""
        size = self.root.shape[1]
        return self.window_covariances()[:, -size:, -size:]


def _inverse_cholesky(matrix: Matrix) -> Matrix:
    """L^-1 for matrix = L L'. A plain loop, since a LAPACK call costs more than the arithmetic."""
    size = len(matrix)

    def eliminate(rest: Matrix, j: Array) -> tuple[Matrix, Vector]:
        row = rest[j] * jax.lax.rsqrt(rest[j, j])
        return rest - jnp.outer(row[:size], row), row[size:]

    joined = jnp.concatenate([matrix, jnp.eye(size)], axis=1)
    return jax.lax.scan(eliminate, joined, jnp.arange(size))[1]
