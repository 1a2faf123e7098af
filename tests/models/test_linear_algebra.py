import jax
import jax.numpy as jnp
import numpy as np
import pytest

from fishassim.models.linear_algebra import inverse_root, solve, solve_lower, solve_upper

RANDOM = np.random.default_rng(0)
SQUARE, RIGHT = RANDOM.standard_normal((6, 6)), RANDOM.standard_normal((6, 3))


def test_the_inverse_root_and_its_first_two_derivatives_match_lapack():
    def through(invert):
        def cost(flat):
            half = flat.reshape(6, 6)
            inverse = invert(half @ half.T + jnp.eye(6))
            return ((inverse @ RIGHT) ** 3).sum() + jnp.log(jnp.diag(inverse)).sum()

        return jax.jit(lambda x: (cost(x), jax.grad(cost)(x), jax.hessian(cost)(x)))(SQUARE.ravel())

    lapack = through(lambda matrix: jnp.linalg.inv(jnp.linalg.cholesky(matrix)))
    for ours, theirs in zip(through(inverse_root), lapack, strict=True):
        assert np.asarray(ours) == pytest.approx(np.asarray(theirs), abs=1e-9)


def test_an_indefinite_matrix_has_no_root():
    assert np.isnan(inverse_root(jnp.array([[1.0, 2.0], [2.0, 1.0]]))).any()


def test_solves_match_numpy_even_with_a_zero_pivot():
    lower, awkward = np.tril(SQUARE), SQUARE * (1 - np.eye(6))
    for ours, matrix, right in [
        (solve_lower, lower, RIGHT),
        (solve_upper, lower.T, RIGHT),
        (solve, awkward, RIGHT[:, 0]),
    ]:
        assert np.allclose(jax.jit(ours)(matrix, right), np.linalg.solve(matrix, right))
