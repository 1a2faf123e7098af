"""Smoothers: estimates that use later observations too."""

import dataclasses

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array

from fishassim.filters.gaussian import GaussianFilter, Pass, estimate_from, linear_model
from fishassim.filters.kalman import KalmanFilter
from fishassim.models.arrays import Key, Matrix, Scalar, Series, Step, Vector
from fishassim.models.estimate import Estimate, Estimator, observation_table
from fishassim.models.state_space import Gaussian, StateSpaceModel, simulate


class Smoother(Estimator):
    """The smoother that belongs to a filter.

    A Gaussian filter is smoothed over the whole series. The ensemble and particle filters look
    `lag` steps ahead, since their members lose touch with the distant past.
    """

    filter: Estimator
    lag: int = eqx.field(static=True, default=4)

    def __call__(
        self, model: StateSpaceModel, observations: Series, key: Key | None = None
    ) -> Estimate:
        observations = observation_table(model, observations)
        if isinstance(self.filter, GaussianFilter):
            run = self.filter.run(model, observations)
            return estimate_from(run, observations, backward(run))
        estimate = self.filter(_Remembering(model, self.lag), observations, key)
        steps, size = len(observations), len(model.initial().mean)
        known_at = jnp.minimum(jnp.arange(steps) + self.lag, steps - 1)
        age = known_at - jnp.arange(steps)
        mean = estimate.mean.reshape(steps, -1, size)[known_at, age]
        covariance = estimate.covariance
        if covariance is not None:
            blocks = covariance.reshape(steps, self.lag + 1, size, self.lag + 1, size)
            covariance = blocks[known_at, age, :, age, :]
        return dataclasses.replace(estimate, mean=mean, covariance=covariance)


def backward(run: Pass) -> Gaussian:
    """Smoothed moments by the recursion of Durbin and Koopman, which inverts no covariance.

    That matters here: only recruitment is random, so predicted covariances are often singular.
    """

    def undo(
        carry: tuple[Vector, Matrix], inputs: tuple[Array, ...]
    ) -> tuple[tuple[Vector, Matrix], None]:
        (score, information), (row, gain, error, precision) = carry, inputs
        score = score + row * (error * precision - gain @ score)
        half = information - jnp.outer(row, gain @ information)
        return (score, half + jnp.outer(precision * row - half @ gain, row)), None

    def retreat(carry: tuple[Vector, Matrix], step: Pass) -> tuple[tuple[Vector, Matrix], Gaussian]:
        slope, update = step.motion.slope, step.update
        score, information = slope.T @ carry[0], slope.T @ carry[1] @ slope
        mean, covariance = update.belief
        shrunk = covariance - covariance @ information @ covariance
        inputs = (update.rows, update.gains, update.errors, update.precisions)
        carry = jax.lax.scan(undo, (score, information), inputs, reverse=True)[0]
        return carry, Gaussian(mean + covariance @ score, (shrunk + shrunk.T) / 2)

    size = run.predicted.shape[1]
    return jax.lax.scan(retreat, (jnp.zeros(size), jnp.zeros((size, size))), run, reverse=True)[1]


def sample_path(initial: Gaussian, run: Pass, observations: Series, key: Key) -> Series:
    """One joint draw of all states given all observations (Durbin and Koopman 2002)."""
    model = linear_model(initial, run)
    twin = simulate(model, len(observations), key)
    twin_observations = jnp.where(jnp.isfinite(observations), twin.observations, jnp.nan)
    twin_mean = backward(KalmanFilter().run(model, twin_observations)).mean
    return backward(run).mean + twin.states - twin_mean


class _Remembering(StateSpaceModel):
    """A model whose state carries its last `lag` values, newest first."""

    model: StateSpaceModel
    lag: int = eqx.field(static=True)

    def _newest(self, state: Vector) -> Vector:
        return state[: len(state) // (self.lag + 1)]

    def _push(self, newest: Vector, state: Vector) -> Vector:
        return jnp.concatenate([newest, state[: len(state) - len(newest)]])

    def initial(self) -> Gaussian:
        mean, covariance = self.model.initial()
        copies = jnp.ones((self.lag + 1, self.lag + 1))
        full = jnp.diag(covariance) if covariance.ndim == 1 else covariance
        return Gaussian(jnp.tile(mean, self.lag + 1), jnp.kron(copies, full))

    def transition(self, state: Vector, step: Step) -> Vector:
        return self._push(self.model.transition(self._newest(state), step), state)

    def process_covariance(self, state: Vector, step: Step) -> Array:
        noise = self.model.process_covariance(self._newest(state), step)
        return jnp.pad(noise, (0, len(state) - len(noise)))

    def observe(self, state: Vector, step: Step) -> Vector:
        return self.model.observe(self._newest(state), step)

    def observation_covariance(self, state: Vector, step: Step) -> Array:
        return self.model.observation_covariance(self._newest(state), step)

    def sample_initial(self, key: Key) -> Vector:
        return jnp.tile(self.model.sample_initial(key), self.lag + 1)

    def sample_transition(self, key: Key, state: Vector, step: Step) -> Vector:
        return self._push(self.model.sample_transition(key, self._newest(state), step), state)

    def observation_log_density(self, observed: Vector, state: Vector, step: Step) -> Scalar:
        return self.model.observation_log_density(observed, self._newest(state), step)
