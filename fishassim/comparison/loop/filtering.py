"""A filter in the loop: the fit's parameters stand, and only the states are updated."""

import functools
from collections.abc import Callable

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array
from numpy.typing import NDArray

from fishassim import runtime
from fishassim.comparison.loop.beliefs import Assessor, Assumed, Belief
from fishassim.comparison.loop.calendar import Calendar
from fishassim.comparison.loop.sampling import Evidence
from fishassim.errors import InputError
from fishassim.families.future import Future
from fishassim.families.monitor import Monitor
from fishassim.filters.laplace import path_mode
from fishassim.inference.problem import LatentProblem
from fishassim.models import Estimator, Gaussian, StateSpaceModel, Status
from fishassim.models.arrays import Scalar, Series, Step, Vector, as_matrix
from fishassim.models.estimate import shaped_estimate


class Resumed(StateSpaceModel):
    """A model from the row `first` on. Its state joins the last `memory` states, oldest first."""

    model: StateSpaceModel
    noise: Callable[[Vector, Step], Array] = eqx.field(static=True)
    belief: Gaussian
    first: Step

    def newest(self, state: Vector) -> Vector:
        return state.reshape(self.model.memory, -1)[-1]

    def initial(self) -> Gaussian:
        return self.belief

    def transition(self, state: Vector, step: Step) -> Vector:
        window = state.reshape(self.model.memory, -1)
        window = jnp.concatenate([window, window[-1:]])
        for _ in range(2):  # Recruits of age 0 depend on the spawners of their own year.
            window = window.at[-1].set(self.model.predict(window, self.first + step + 1))
        return window[1:].ravel()

    def process_covariance(self, state: Vector, step: Step) -> Array:
        noise = as_matrix(self.model.process_covariance(self.newest(state), self.first + step))
        return jnp.pad(noise, (len(state) - len(noise), 0))

    def observe(self, state: Vector, step: Step) -> Vector:
        return self.model.observe(self.newest(state), self.first + step)

    def observation_covariance(self, state: Vector, step: Step) -> Array:
        return self.noise(self.newest(state), self.first + step)


@runtime.jit_quickly
def _belief_at(problem: LatentProblem, position: Vector, row: int) -> Gaussian:
    """The Laplace approximation to the states that end in a row, given the data so far."""
    mode = path_mode(problem.density(position), jnp.asarray(problem.guessed_path))
    size = mode.path.shape[1]
    mean = problem.density(position).windows(mode.path)[row, 1:].ravel()
    return Gaussian(
        jnp.where(mode.converged, mean, jnp.nan),
        mode.factor.window_covariances()[row, size:, size:],
    )


def _key(raw: Array, row: int) -> Array:
    """A replicate's key for the assessment in a row."""
    return jax.random.fold_in(jax.random.wrap_key_data(raw, impl="threefry2x32"), row)


@jax.jit
def _resume(
    estimator: Estimator,
    monitor: Monitor,
    assumed: Assumed,
    keys: Array,
    beliefs: Gaussian,
    evidence: Evidence,
) -> tuple[Gaussian, Future, Array]:
    values = monitor.problem.parameters.values(assumed.position)

    def one(
        key: Array, belief: Gaussian, rows: Series, catch: Vector, effort: Vector
    ) -> tuple[Gaussian, Future, Scalar]:
        problem = monitor.informed(catch, effort)
        noise = functools.partial(monitor.noise, problem, values)
        model = Resumed(problem.model(values), noise, belief, evidence.row + 1 - len(rows))
        estimate = shaped_estimate(
            estimator, model, rows.at[0].set(jnp.nan), _key(key, evidence.row)
        )
        if estimate.covariance is None:
            raise InputError("This estimator gives no covariance to go on from. Use a filter.")
        states = jax.vmap(model.newest)(estimate.mean[-2:])
        return (
            Gaussian(estimate.mean[1], estimate.covariance[1]),
            monitor.stock(assumed.stock, problem, values, states, evidence.row),
            estimate.status == Status.OK,
        )

    return jax.vmap(one)(keys, beliefs, *map(jnp.asarray, evidence[1:]))


class ResumedFilter(Assessor):
    """Goes on from the Laplace fit of the past, since a filter starts badly from a flat prior.

    It keeps its belief as of the last year whose data are all in, and runs the later years anew.
    """

    def __init__(
        self,
        estimator: Estimator,
        monitor: Monitor,
        assumed: Assumed,
        calendar: Calendar,
        keys: NDArray,
    ) -> None:
        self.estimator, self.monitor, self.assumed = estimator, monitor, assumed
        self.keys, self.window = keys, int(calendar.lags.max()) + 2
        row, problem = calendar.first_assessment + 1 - self.window, monitor.problem
        earlier = np.where(np.arange(calendar.rows)[:, None] <= row, problem.observations, np.nan)
        belief = _belief_at(problem.with_observations(earlier), assumed.position, row)
        self.beliefs = jax.tree.map(lambda x: np.broadcast_to(x, (len(keys), *x.shape)), belief)

    def assess(self, evidence: Evidence) -> Belief:
        rows = evidence.observations[:, evidence.row + 1 - self.window : evidence.row + 1]
        self.beliefs, stocks, succeeded = _resume(
            self.estimator,
            self.monitor,
            self.assumed,
            self.keys,
            self.beliefs,
            evidence._replace(observations=rows),
        )
        return Belief(stocks, succeeded=np.asarray(succeeded))


@jax.jit
def _rerun(
    estimator: Estimator, monitor: Monitor, assumed: Assumed, keys: Array, evidence: Evidence
) -> tuple[Future, Array]:
    values, row = monitor.problem.parameters.values(assumed.position), evidence.row

    def one(
        key: Array, observations: Series, catch: Vector, effort: Vector
    ) -> tuple[Future, Scalar]:
        problem = monitor.informed(catch, effort)
        problem = eqx.tree_at(lambda p: p.observations, problem, observations)
        estimate = monitor.filtered(estimator, problem, values, _key(key, row))
        states = jax.lax.dynamic_slice_in_dim(estimate.mean, row - 1, 2)
        stock = monitor.stock(assumed.stock, problem, values, states, row)
        return stock, (estimate.status <= Status.NEGATIVE) | (estimate.failed_at > row)

    return jax.vmap(one)(keys, *map(jnp.asarray, evidence[1:]))


class WholeFilter(Assessor):
    """Runs over the whole series every year."""

    def __init__(
        self, estimator: Estimator, monitor: Monitor, assumed: Assumed, keys: NDArray
    ) -> None:
        self.parts = estimator, monitor, assumed, keys

    def assess(self, evidence: Evidence) -> Belief:
        stocks, succeeded = _rerun(*self.parts, evidence)
        return Belief(stocks, succeeded=np.asarray(succeeded))
