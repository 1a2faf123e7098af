"""What a mode implies: fitted values, standard errors, approximate draws and residuals."""

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array
from numpy.typing import NDArray

from fishassim import runtime, traces
from fishassim.filters.banded import BandedFactor
from fishassim.filters.laplace import path_mode
from fishassim.inference.mode import Mode, slopes_at
from fishassim.inference.objective import Objective, Point
from fishassim.inference.problem import DirectProblem, LatentProblem, Outputs, Problem, draw_outputs
from fishassim.models.arrays import Series, Vector
from fishassim.models.linear_algebra import inverse_root

_SHIFT = 1e-5


@runtime.jit_quickly
@traces.kept
def _fitted(problem: DirectProblem, position: Vector) -> Outputs:
    values = problem.parameters.values(position)
    path = problem.path(values, None)
    return problem.quantities(values, path) | {
        "predicted": problem.predicted(values, path),
        "values": values.vector,
        "log_prior": problem.parameters.log_prior(position),
    }


def fitted(problem: Problem, point: Point) -> dict[str, NDArray]:
    """The quantities, "predicted" observations, parameter "values" and "log_prior" at a point."""
    if point.path is None:
        return jax.device_get(_fitted(problem, point.position))
    outputs = _certain(draw_outputs(problem, point.position[None], point.path[None], 0))
    log_prior = np.array(problem.parameters.prior_at(point.position)[0])
    return {name: array[0] for name, array in outputs.items()} | {"log_prior": log_prior}


def _certain(outputs: dict[str, NDArray]) -> dict[str, NDArray]:
    return {k: v for k, v in outputs.items() if k not in ("replicated", "log_likelihood")}


def _log_errors(
    problem: Problem, mode: Mode, moves: NDArray, covariances: NDArray
) -> dict[str, NDArray]:
    """By central differences, which need no program beyond that of the draws."""
    assert mode.path is not None
    count, size = len(mode.position), mode.path.shape[1]
    changes, shifts = np.split(_SHIFT * np.eye(count + size), [count], axis=1)
    # A year's quantities depend on that year's state alone, so one shift serves every year.
    shifts = shifts[:, None, :] + np.tensordot(changes, moves, (1, 2))
    outputs = draw_outputs(
        problem,
        mode.position + np.concatenate([changes, -changes]),
        mode.path + np.concatenate([shifts, -shifts]),
        0,
    )
    errors = {}
    for name, values in _certain(outputs).items():
        if name == "values":
            continue
        logs = values if name == "predicted" else np.log(np.where(values > 0, values, 1.0))
        slopes = np.moveaxis(np.subtract(*np.split(logs, 2)) / (2 * _SHIFT), 0, -1)
        by_parameter, by_state = slopes[..., :count], slopes[..., count:]
        variance = ((by_parameter @ mode.covariance) * by_parameter).sum(axis=-1)
        if by_state.ndim > 1:
            variance += np.einsum("t...i,tij,t...j->t...", by_state, covariances, by_state)
        errors[name] = np.sqrt(variance)
    return errors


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
    states, steps = Objective(problem).with_states(mode.position, mode.path)[1], len(mode.path)
    moves = slopes_at(problem, mode)[1] if mode.moves is None else mode.moves
    assert states is not None and moves is not None
    noise = np.pad(normal(*mode.path.shape), ((0, 0), (0, len(states.covariances) - steps), (0, 0)))
    paths = mode.path + np.asarray(_colour(states.factor, noise))[:, :steps]
    with np.errstate(all="ignore"):
        errors = _log_errors(problem, mode, moves, np.asarray(states.covariances)[:steps])
    return mode.position + changes, paths + np.tensordot(changes, moves, (1, 2)), errors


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
