"""The density of each year's data given all other years', with the hidden states integrated out."""

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array
from numpy.typing import NDArray

from fishassim import runtime, traces
from fishassim.filters.laplace import path_mode
from fishassim.inference.problem import FilterProblem, LatentProblem
from fishassim.models.arrays import Scalar, Series, Vector, covariance_root
from fishassim.models.linear_algebra import inverse_root

_BATCH = 100
# Hidden values in all: enough for a yearly production model.
_MOST_SEARCHED = 100


@runtime.jit_quickly
@traces.kept
def _by_laplace(problem: LatentProblem, positions: Array, start: Series) -> Array:
    """p(y | the rest) = 1 / E[1 / p(y | state)], over that year's state given all the data.

    The state is normal about its mode and the cost quadratic there, so the mean has a closed form.
    """

    def one(position: Vector) -> Vector:
        density = problem.density(position)
        mode = path_mode(density, start)

        def year(state: Vector, covariance: Array, step: Array) -> Scalar:
            def cost(at: Vector) -> Scalar:
                return density.observation_costs(at, step).sum()

            root = covariance_root(covariance)
            value, slope = jax.value_and_grad(cost)(state)
            inverse = inverse_root(jnp.eye(len(state)) - root.T @ jax.hessian(cost)(state) @ root)
            pull = inverse @ (root.T @ slope)
            return -(value + pull @ pull / 2 + jnp.log(jnp.diag(inverse)).sum())

        years = jax.vmap(year)(mode.path, mode.factor.covariances(), jnp.arange(len(start)))
        return jnp.where(mode.converged, years, jnp.nan)

    return jax.lax.map(one, positions)


@runtime.jit_quickly
@traces.kept
def _by_two_modes(problem: LatentProblem, positions: Array, start: Series) -> Array:
    """Laplace's likelihood of all years, less that with one masked. The last mask hides none.

    It costs a search for each year, and holds better where that year's data bend the path.
    """
    rows = jnp.arange(len(start))

    def one(position: Vector) -> Vector:
        whole = problem.density(position)

        def without(near: Series, row: Array) -> tuple[Series, Scalar]:
            masked = jnp.where((rows == row)[:, None], jnp.nan, whole.observations)
            density = eqx.tree_at(lambda d: d.observations, whole, masked)
            mode = path_mode(density, near)
            cost = density(mode.path) + mode.factor.half_log_determinant()
            return jnp.where(mode.converged, mode.path, near), jnp.where(
                mode.converged, cost, jnp.nan
            )

        costs = jax.lax.scan(without, start, jnp.arange(len(rows) + 1), reverse=True)[1]
        return costs[:-1] - costs[-1]

    return jax.lax.map(one, positions)


@runtime.jit_quickly
@traces.kept
def _by_filter(problem: FilterProblem, positions: Array) -> Array:
    """The likelihood of all years, less that with one year masked. The last mask hides none."""
    rows = jnp.arange(len(problem.observations))

    def without(row: Array) -> Vector:
        masked = jnp.where((rows == row)[:, None], jnp.nan, problem.observations)
        fewer = eqx.tree_at(lambda p: p.observations, problem, masked)
        return jax.vmap(lambda at: fewer.pointwise(problem.parameters.values(at))[0].sum())(
            positions
        )

    totals = jax.lax.map(without, jnp.arange(len(rows) + 1))
    return (totals[-1:] - totals[:-1]).T


def is_small(path: NDArray | None) -> bool:
    return path is not None and path.size <= _MOST_SEARCHED


def held_out(
    problem: LatentProblem | FilterProblem, positions: NDArray, path: NDArray | None
) -> NDArray:
    """Log densities by draw and year. `path` is where the search for the states starts."""

    def from_draw(first: int) -> NDArray:
        batch = positions[np.minimum(np.arange(first, first + _BATCH), len(positions) - 1)]
        if isinstance(problem, FilterProblem):
            return np.asarray(_by_filter(problem, batch))
        return np.asarray((_by_two_modes if is_small(path) else _by_laplace)(problem, batch, path))

    compiled = from_draw(0)
    later = runtime.on_threads(from_draw, range(_BATCH, len(positions), _BATCH))
    return np.concatenate([compiled, *later])[: len(positions)]
