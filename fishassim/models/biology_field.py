"""A table of weights, maturity or M as a random field over years and ages.

Its precision is I + sum_k link_k L_k, where each L is the Laplacian of one kind of neighbour: the
same age a year on, the same cohort a year on, and the plus group a year on. That matrix is block
tridiagonal in the years, so the field is exactly a Markov chain, and joins the hidden state.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from fishassim.models.arrays import Matrix, Scalar, Vector
from fishassim.models.linear_algebra import inverse_root

# The field runs this many years past its table, so that its last years are no edge.
SPARE_YEARS = 10


class Field(NamedTuple):
    """x[t] = mean + transition[t] (x[t-1] - mean) + noise, with x[0] about the mean.

    `whitening[t]` is triangular and makes that noise standard; `colouring[t]` is its inverse.
    """

    mean: Vector
    transition: Array
    whitening: Array
    colouring: Array

    @classmethod
    def of(cls, mean: Vector, sd: Scalar, links: Vector, table_years: Array, steps: int) -> "Field":
        """The first `steps` years, for a table of `table_years` years."""
        ages = len(mean)
        kinds = np.stack([np.eye(ages), np.eye(ages, k=1), np.diag(np.arange(ages) == ages - 1)])
        joining = jnp.tensordot(links, kinds, 1)

        def eliminate(later: Matrix, year: Array) -> tuple[Matrix, tuple[Matrix, Matrix, Matrix]]:
            behind = (year > 0) * (year < table_years + SPARE_YEARS) * joining
            precision = jnp.eye(ages) + jnp.diag(behind.sum(axis=0)) + later
            inverse = inverse_root(precision)
            pulled = inverse @ behind.T
            left = jnp.diag(behind.sum(axis=1)) - pulled.T @ pulled
            return left, (inverse.T @ pulled, inverse @ precision / sd, inverse.T * sd)

        years = jnp.arange(steps + SPARE_YEARS)
        parts = jax.lax.scan(eliminate, jnp.zeros((ages, ages)), years, reverse=True)[1]
        return cls(mean, *(part[:steps] for part in parts))
