"""What the discrete observer does to errors on the data at hand. Nothing here is a bound."""

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array
from numpy.typing import ArrayLike, NDArray

from fishassim.errors import InputError
from fishassim.models.arrays import Numbers, Series, Vector, floats
from fishassim.models.estimate import Estimator, observation_table
from fishassim.models.stages import StageModel
from fishassim.models.state_space import StateSpaceModel
from fishassim.observers.discrete import UnknownInputObserver

__all__ = [
    "amplification",
    "error_matrices",
    "gramian",
    "gramian_gain",
    "kalman_rank",
    "noise_gain",
    "predict_from",
    "settling_time",
]


def error_matrices(model: StageModel, observer: UnknownInputObserver) -> Array:
    """Abar[k] - L[k] C[k], which takes the error of year k to that of year k + 1."""
    outputs = observer.outputs(model)
    transitions = jax.vmap(lambda k: model.rates(k).matrix())(jnp.arange(model.steps - 1))
    first_row = -jnp.vecmat(outputs[1:, 1:], transitions[:, 1:]) / outputs[1:, :1]
    matrices = transitions.at[:, 0].set(first_row)
    if observer.gain is None:
        return matrices
    gain = jnp.broadcast_to(floats(observer.gain), outputs.shape)
    return matrices - gain[:-1, :, None] * outputs[:-1, None, :]


@jax.jit
def amplification(model: StageModel, observer: UnknownInputObserver) -> Array:
    """For each year, the most by which an error in the start can have been multiplied (1-norm)."""
    start = jnp.eye(model.classes)
    if observer.anchor:
        first = observer.outputs(model)[0]
        start = start.at[0].set(jnp.append(0.0, -first[1:] / first[0]))
    products = jax.lax.scan(lambda p, m: (m @ p,) * 2, start, error_matrices(model, observer))[1]
    return jnp.abs(jnp.concatenate([start[None], products])).sum(axis=1).max(axis=1)


@jax.jit
def noise_gain(model: StageModel, observer: UnknownInputObserver, observations: Numbers) -> Array:
    """For each year, the relative error of the worst class per unit of relative error in catch.

    Errors are taken to be independent between years, and common to the classes within one.
    """
    observations = observation_table(model, observations)

    def states(factors: Vector) -> Series:
        return observer(model, observations * factors[:, None]).mean

    ones = jnp.ones(model.steps)
    spread = jnp.linalg.norm(jax.jacfwd(states)(ones), axis=2)
    return jnp.where(spread > 0, spread / jnp.abs(states(ones)), 0.0).max(axis=1)


def first_lasting(satisfied: ArrayLike) -> int | None:
    """The first step from which a condition holds to the end, if it holds at the end."""
    broken = np.flatnonzero(~np.asarray(satisfied))
    first = int(broken[-1]) + 1 if len(broken) else 0
    return first if first < np.size(satisfied) else None


def settling_time(
    model: StageModel,
    observer: Estimator,
    observations: Numbers,
    starts: Numbers,
    tolerance: float = 0.01,
) -> int | None:
    """k0 of Ngom et al. (2008, section 4): from when runs from several starts agree for good.

    They agree where every class's range is within `tolerance` of its mean.
    """
    paths = np.asarray(_from_starts(model, observer, observations, np.asarray(starts, dtype=float)))
    return first_lasting(
        (np.ptp(paths, axis=0) <= tolerance * np.abs(paths.mean(axis=0))).all(axis=1)
    )


@jax.jit
def _from_starts(
    model: StageModel, observer: Estimator, observations: Series, starts: Series
) -> Array:
    def run(start: Vector) -> Series:
        return observer(eqx.tree_at(lambda m: m.initial_state, model, start), observations).mean

    return jax.vmap(run)(starts)


def predict_from(model: StateSpaceModel, state: Vector, step: int, until: int) -> Series:
    """The model's own path from a settled estimate at `step`, up to but not including `until`."""
    return jax.lax.scan(lambda x, k: (model.transition(x, k), x), state, jnp.arange(step, until))[1]


def observability_matrix(transitions: ArrayLike, outputs: ArrayLike) -> NDArray:
    """Rows C[0], C[1] A[0], C[2] A[1] A[0], ...: one for each row of `outputs`."""
    transitions, outputs = np.asarray(transitions), np.asarray(outputs)
    product, rows = np.eye(outputs.shape[1]), [outputs[0]]
    for transition, output in zip(transitions, outputs[1:], strict=False):
        product = transition @ product
        rows.append(output @ product)
    return np.array(rows)


def kalman_rank(transitions: ArrayLike, outputs: ArrayLike) -> int:
    """How many independent directions of the first state the outputs reveal."""
    rows = observability_matrix(transitions, outputs)
    return int(np.linalg.matrix_rank(rows, rtol=1e-10))


def gramian(transitions: ArrayLike, outputs: ArrayLike) -> NDArray:
    rows = observability_matrix(transitions, outputs)
    return rows.T @ rows


def gramian_gain(transitions: ArrayLike, outputs: ArrayLike, window: int) -> NDArray:
    """L[k] of Guiro et al. (2012, eq. 13), from the last `window` steps; zero before there are any.

    It exists for an observable pair, such as (A, C) with recruitment known. It does not exist for
    the unknown-input observer's own pair, since C[k+1] Abar[k] = 0.
    """
    transitions, outputs = np.asarray(transitions), np.asarray(outputs)
    size = outputs.shape[1]
    gains = np.zeros_like(outputs)
    for step in range(window, len(transitions)):
        span = transitions[step - window : step], outputs[step - window : step + 1]
        if (rank := kalman_rank(*span)) < size:
            raise InputError(
                f"The Gramian of steps {step - window} to {step} has rank {rank} of {size}, so the "
                "gain of eq. 13 does not exist. To steady the estimate, use the Kalman form."
            )
        across = np.linalg.multi_dot([*span[0][::-1], np.eye(size)])
        spread = across @ np.linalg.solve(gramian(*span), across.T)
        gains[step] = transitions[step] @ spread @ outputs[step]
    return gains
