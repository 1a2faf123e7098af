"""Small dense factorisations in plain loops. Traced code uses these, and never LAPACK.

jaxlib splits a batched LAPACK call among XLA's worker threads and waits for the parts on one of
those same threads. Once every worker waits so, nothing is left to do the parts, and the process
hangs for ever. At our sizes a loop is also faster than the call.
"""

from collections.abc import Iterable

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array
from numpy.typing import NDArray

from fishassim.models.arrays import Matrix, Vector


def selection(positions: Iterable[int | None], size: int) -> NDArray:
    """The matrix by which a vector of this size becomes its entries at `positions`; 0 for None."""
    return np.eye(size, size + 1)[:, [size if at is None else at for at in positions]]


def take(values: Array, positions: Iterable[int | None]) -> Array:
    """`values[positions]`, as a product.

    The derivatives of a product are products. Those of slices and gathers are pads and scatters,
    which take XLA several times longer both to compile and to run.
    """
    matrix = selection(positions, len(values))
    return values if np.array_equal(matrix, np.eye(len(values))) else matrix.T @ values


def place(values: Array, positions: Iterable[int], size: int) -> Array:
    """Zeros of this size, with `values` at `positions`. The transpose of `take`."""
    matrix = selection(positions, size)
    return values if np.array_equal(matrix, np.eye(size)) else matrix @ values


def solve_root(matrix: Matrix, right: Matrix) -> tuple[Matrix, Matrix]:
    """L^-1 and L^-1 right, for matrix = L L'. NaN if the matrix is indefinite."""
    size = len(matrix)
    joined = jnp.concatenate([matrix, jnp.eye(size), right], axis=1)

    def eliminate(j: Array, done: Matrix) -> Matrix:
        row = joined[j] - done[:, j] @ done
        return done.at[j].set(row * jax.lax.rsqrt(row[j]))

    done = jax.lax.fori_loop(0, size, eliminate, jnp.zeros_like(joined))
    return done[:, size : 2 * size], done[:, 2 * size :]


@jax.custom_jvp
def inverse_root(matrix: Matrix) -> Matrix:
    """L^-1, for matrix = L L'. Its derivatives of every order are products, with no loop."""
    return solve_root(matrix, matrix[:, :0])[0]


@inverse_root.defjvp
def _inverse_root_slope(point: tuple[Matrix], change: tuple[Matrix]) -> tuple[Matrix, Matrix]:
    inverse = inverse_root(*point)
    whitened = inverse @ change[0] @ inverse.T
    lower = jnp.tri(len(inverse)) - jnp.eye(len(inverse)) / 2
    return inverse, -(lower * (whitened + whitened.T) / 2) @ inverse


def solve_lower(lower: Matrix, right: Array) -> Array:
    """L^-1 right, by forward substitution. `right` is a vector or a matrix."""

    def substitute(j: Array, done: Array) -> Array:
        return done.at[j].set((right[j] - lower[j] @ done) / lower[j, j])

    return jax.lax.fori_loop(0, len(lower), substitute, jnp.zeros_like(right))


def solve_upper(upper: Matrix, right: Array) -> Array:
    return solve_lower(upper[::-1, ::-1], right[::-1])[::-1]


def solve(matrix: Matrix, right: Vector) -> Vector:
    """matrix^-1 right for any square matrix, by Gauss-Jordan elimination with partial pivoting."""
    rows = jnp.arange(len(matrix))

    def eliminate(j: Array, joined: Matrix) -> Matrix:
        best = jnp.where(rows >= j, jnp.abs(joined[:, j]), -1.0).argmax()
        pivot = joined[best] / joined[best, j]
        joined = joined.at[best].set(joined[j])
        return (joined - jnp.outer(joined[:, j], pivot)).at[j].set(pivot)

    return jax.lax.fori_loop(0, len(matrix), eliminate, jnp.column_stack([matrix, right]))[:, -1]
