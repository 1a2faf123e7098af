"""The iterated extended filter's innovations for a `VaryingStageModel`, with a fast gradient.

This repeats `ExtendedKalmanFilter`, and is tested against it. From eight rows up XLA hands a matrix
product to a library, and a loop with such a call in it is no longer compiled whole, which makes it
ten times slower. So products are written as sums here.
"""

import jax
import jax.numpy as jnp
from jaxtyping import Array

from fishassim.models.arrays import Matrix, Series, Vector, as_matrix
from fishassim.models.state_space import Gaussian
from fishassim.models.varying_stages import VaryingStageModel, Year


def _product(left: Matrix, right: Matrix) -> Matrix:
    return (left[:, :, None] * right[None, :, :]).sum(axis=1)


def _whitened(total: Matrix, right: Matrix) -> tuple[Matrix, Vector]:
    """L^-1 right and the diagonal of L, for total = L L'."""
    joined, rows, roots = jnp.concatenate([total, right], axis=1), list[Vector](), []
    for j in range(len(total)):
        row = joined[j] - sum(done[j] * done for done in rows)
        roots.append(jnp.sqrt(row[j]))
        rows.append(row / roots[-1])
    return jnp.stack(rows)[:, len(total) :], jnp.stack(roots)


def innovations(
    model: VaryingStageModel, observations: Series, iterations: int
) -> tuple[Series, Series]:
    """Each observation's standardised error given those before it, and the sd of that error.

    A missing observation has error 0 and sd 1.
    """
    (steady, drifting), variances = model.noises(), model.error_variances

    def advance(
        belief: Gaussian, inputs: tuple[Vector, Year]
    ) -> tuple[Gaussian, tuple[Array, Array]]:
        (observed, year), mean = inputs, belief.mean
        seen = jnp.isfinite(observed)
        observed, noise = jnp.where(seen, observed, 0.0), jnp.diag(jnp.where(seen, variances, 1.0))
        for _ in range(iterations):
            rows, value = jax.jacfwd(lambda x: (model.measure(x, year),) * 2, has_aux=True)(mean)
            rows = rows * seen[:, None]
            error = seen * (observed - value) - (rows * (belief.mean - mean)[None, :]).sum(axis=1)
            reach = _product(rows, belief.covariance)
            white, sds = _whitened(
                _product(reach, rows.T) + noise, jnp.column_stack([reach, error])
            )
            gain, residuals = white[:, :-1], white[:, -1]
            mean = belief.mean + (gain * residuals[:, None]).sum(axis=0)
        covariance = belief.covariance - _product(gain.T, gain)
        slope, following = jax.jacfwd(lambda x: (model.move(x, year),) * 2, has_aux=True)(mean)
        spread = _product(_product(slope, covariance), slope.T) + steady + year.pull * drifting
        return Gaussian(following, (spread + spread.T) / 2), (residuals, sds)

    mean, covariance = model.initial()
    # Working a step out again is faster than storing its many small parts for the gradient.
    step = jax.checkpoint(advance, prevent_cse=False)
    return jax.lax.scan(step, Gaussian(mean, as_matrix(covariance)), (observations, model.years))[1]
