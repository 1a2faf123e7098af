"""What a mode implies: fitted values, standard errors, approximate draws and residuals."""

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array
from numpy.typing import NDArray

from fishassim import runtime, traces
from fishassim.filters.banded import BandedFactor
from fishassim.filters.laplace import PathMode, path_mode, path_sensitivity
from fishassim.inference.mode import Mode, Point
from fishassim.inference.problem import DirectProblem, LatentProblem, Outputs, Problem
from fishassim.models.arrays import Series, Vector, safe_log
from fishassim.models.linear_algebra import inverse_root


@runtime.jit_quickly
@traces.kept
def _fitted(problem: Problem, position: Vector, path: Series) -> Outputs:
    values = problem.parameters.values(position)
    if isinstance(problem, DirectProblem):
        path = problem.path(values, None)
    return problem.quantities(values, path) | {
        "predicted": problem.predicted(values, path),
        "values": values.vector,
        "log_prior": problem.parameters.log_prior(position),
    }


def fitted(problem: Problem, point: Point) -> dict[str, NDArray]:
    """The quantities, "predicted" observations, parameter "values" and "log_prior" at a point."""
    return jax.device_get(_fitted(problem, point.position, point.path))


@runtime.jit_quickly
@traces.kept
def _expansion(
    problem: LatentProblem, position: Vector, path: Series, covariance: Array
) -> tuple[BandedFactor, Array, Outputs]:
    factor = BandedFactor.of(problem.density(position).curvature(path), path.shape[1])
    moves = path_sensitivity(problem.density, position, PathMode(path, factor, jnp.asarray(True)))

    def logs(change: Vector, shift: Vector) -> Outputs:
        values = problem.parameters.values(position + change)
        moved = path + moves @ change + shift[None, :]
        quantities = jax.tree.map(safe_log, problem.quantities(values, moved))
        return quantities | {"predicted": problem.predicted(values, moved)}

    # A year's quantities depend on that year's state alone, so one shift serves every year.
    slopes = jax.jacfwd(logs, (0, 1))(jnp.zeros_like(position), jnp.zeros(path.shape[1]))
    blocks, errors = factor.covariances(), {}
    for name, (by_parameter, by_state) in slopes.items():
        variance = jnp.einsum("...i,ij,...j->...", by_parameter, covariance, by_parameter)
        if by_state.ndim > 1:
            variance += jnp.einsum("t...i,tij,t...j->t...", by_state, blocks, by_state)
        errors[name] = jnp.sqrt(variance)
    return factor, moves, errors


@jax.jit
def _colour(factor: BandedFactor, noise: Array) -> Array:
    return jax.vmap(factor.colour)(noise)


def normal_approximation(
    problem: Problem, mode: Mode, count: int, seed: int
) -> tuple[NDArray, NDArray | None, dict[str, NDArray] | None]:
    """Draws of position and path about a mode, and for latent problems standard errors of logs.

    The errors are by the delta method, and include the uncertainty of the parameters.
    """
    random = np.random.default_rng(seed)

    def normal(*shape: int) -> NDArray:
        """In opposite pairs, so that medians fall on the mode."""
        half = random.standard_normal((count // 2, *shape))
        return np.concatenate([half, -half])

    changes = normal(len(mode.position)) @ np.linalg.cholesky(mode.covariance).T
    if not isinstance(problem, LatentProblem) or mode.path is None:
        return mode.position + changes, None, None
    factor, moves, errors = _expansion(problem, mode.position, mode.path, mode.covariance)
    noise = np.asarray(_colour(factor, normal(*mode.path.shape)))
    paths = mode.path + noise + np.tensordot(changes, np.asarray(moves), (1, 2))
    return mode.position + changes, paths, jax.device_get(errors)


@runtime.jit_quickly
@traces.kept
def _direct_residuals(problem: DirectProblem, position: Vector) -> Series:
    return problem.pointwise(problem.parameters.values(position))[1]


@runtime.jit_quickly
@traces.kept
def _latent_residuals(problem: LatentProblem, position: Vector, path: Series) -> Series:
    whole = eqx.tree_at(lambda d: d.first_weight, problem.density(position), 1.0)
    steps = jnp.arange(len(path))

    def year(start: Series, step: Array) -> tuple[Series, Vector]:
        known = jnp.where((steps <= step)[:, None], whole.observations, jnp.nan)
        density = eqx.tree_at(lambda d: d.observations, whole, known)
        mode = path_mode(density, start)
        state = mode.path[step]
        whitening = density.observation_whitening(state, step)
        error = whitening(density.observation_error(state, step))
        slope = whitening(jax.jacfwd(density.observation_error)(state, step))
        # Taking this year's data back out of the state's covariance leaves their prediction's.
        precision = jnp.eye(len(error)) - slope @ mode.factor.covariances()[step] @ slope.T
        # The prediction's lower Cholesky factor is the inverse of this reversed one's transpose.
        residuals = (inverse_root(precision[::-1, ::-1]) @ error[::-1])[::-1]
        usable = whitening.seen & mode.converged
        return jnp.where(mode.converged, mode.path, path), jnp.where(usable, residuals, jnp.nan)

    return jax.lax.scan(year, path, steps, reverse=True)[1]


def one_step_residuals(problem: Problem, point: Point) -> NDArray:
    """Each observation's standardised error, predicted from those before it at fixed parameters."""
    if isinstance(problem, LatentProblem):
        return np.asarray(_latent_residuals(problem, point.position, point.path))
    return np.asarray(_direct_residuals(problem, point.position))
