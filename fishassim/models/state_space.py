"""The interface that every model offers to the filters, and simulation from it."""

import abc
from typing import NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array

from fishassim.models.arrays import (
    Key,
    Matrix,
    Numbers,
    Scalar,
    Series,
    Step,
    Vector,
    floats,
    gaussian_noise,
)
from fishassim.models.linear_algebra import inverse_root


class Gaussian(NamedTuple):
    mean: Vector
    covariance: Array


class Simulation(NamedTuple):
    states: Series
    observations: Series


class StateSpaceModel(eqx.Module):
    """A hidden state that moves from step to step, and what is observed of it.

    A subclass gives means and covariances. Any covariance may be returned as a vector of
    variances. Noise is Gaussian unless the `sample_` methods are overridden.
    """

    @abc.abstractmethod
    def initial(self) -> Gaussian:
        """The state at step 0, before its observation."""

    @abc.abstractmethod
    def transition(self, state: Vector, step: Step) -> Vector:
        """The mean of the state at `step + 1`."""

    @abc.abstractmethod
    def process_covariance(self, state: Vector, step: Step) -> Array:
        """The covariance of the state at `step + 1`."""

    @abc.abstractmethod
    def observe(self, state: Vector, step: Step) -> Vector:
        """The mean of the observations at `step`."""

    @abc.abstractmethod
    def observation_covariance(self, state: Vector, step: Step) -> Array:
        """The covariance of the observations at `step`."""

    def sample_initial(self, key: Key) -> Vector:
        mean, covariance = self.initial()
        return mean + gaussian_noise(key, covariance)

    def sample_transition(self, key: Key, state: Vector, step: Step) -> Vector:
        noise = gaussian_noise(key, self.process_covariance(state, step))
        return self.transition(state, step) + noise

    def sample_observation(self, key: Key, state: Vector, step: Step) -> Vector:
        noise = gaussian_noise(key, self.observation_covariance(state, step))
        return self.observe(state, step) + noise

    def observation_log_density(self, observed: Vector, state: Vector, step: Step) -> Scalar:
        """The log density of the entries of `observed` that are not NaN."""
        seen = jnp.isfinite(observed)
        whitening = Whitening.of(self.observation_covariance(state, step), seen)
        residual = whitening(jnp.where(seen, observed, 0.0) - self.observe(state, step))
        return -whitening.cost(residual).sum()

    @property
    def memory(self) -> int:
        """How many earlier states `predict` needs. Filters take only models with memory 1."""
        return 1

    def predict(self, window: Series, step: Step) -> Vector:
        """The mean of the state at `step`, the last row of a window of `memory + 1` states."""
        return self.transition(window[-2], step - 1)


class Whitening(NamedTuple):
    """Turns correlated errors, some of them missing, into independent ones of variance 1.

    Entry j of the result is conditioned on the entries before it.
    """

    inverse_root: Array
    log_scale: Vector
    seen: Array

    @classmethod
    def of(cls, covariance: Array, seen: Array) -> "Whitening":
        if covariance.ndim == 1:
            variance = jnp.where(seen, covariance, 1.0)
            return cls(seen * jax.lax.rsqrt(variance), jnp.log(variance) / 2, seen)
        identity = jnp.eye(len(seen))
        inverse = inverse_root(jnp.where(jnp.outer(seen, seen), covariance, identity))
        return cls(inverse * seen[None, :], -jnp.log(jnp.diag(inverse)), seen)

    def __call__(self, errors: Array) -> Array:
        if self.inverse_root.ndim == 2:
            return self.inverse_root @ errors
        return jnp.expand_dims(self.inverse_root, range(1, errors.ndim)) * errors

    def cost(self, residual: Vector) -> Vector:
        """The negative log density of each whitened error."""
        return residual**2 / 2 + self.log_scale + self.seen * (jnp.log(2 * jnp.pi) / 2)


class LinearGaussianModel(StateSpaceModel):
    """x[k+1] = A x[k] + b + noise(Q), y[k] = C x[k] + d + noise(R).

    Each of A, b, Q, C, d and R is constant, or has a leading axis of steps. Q is a matrix. R is
    a matrix, unless `independent_errors` says that it holds variances.
    """

    transition_matrix: Array = eqx.field(converter=floats)
    process_noise: Array = eqx.field(converter=floats)
    observation_matrix: Array = eqx.field(converter=floats)
    observation_noise: Array = eqx.field(converter=floats)
    initial_mean: Vector = eqx.field(converter=floats)
    initial_covariance: Matrix = eqx.field(converter=floats)
    transition_offset: Numbers = 0.0
    observation_offset: Numbers = 0.0
    independent_errors: bool = eqx.field(static=True, default=False)

    def initial(self) -> Gaussian:
        return Gaussian(self.initial_mean, self.initial_covariance)

    def matrices(self, step: Step) -> tuple[Matrix, Matrix]:
        """A and C at a step."""
        return _at(self.transition_matrix, 2, step), _at(self.observation_matrix, 2, step)

    def transition(self, state: Vector, step: Step) -> Vector:
        return self.matrices(step)[0] @ state + _at(self.transition_offset, 1, step)

    def process_covariance(self, state: Vector, step: Step) -> Array:
        return _at(self.process_noise, 2, step)

    def observe(self, state: Vector, step: Step) -> Vector:
        return self.matrices(step)[1] @ state + _at(self.observation_offset, 1, step)

    def observation_covariance(self, state: Vector, step: Step) -> Array:
        return _at(self.observation_noise, 1 if self.independent_errors else 2, step)


def _at(values: Numbers, rank: int, step: Step) -> Array:
    array = floats(values)
    return array[step] if array.ndim > rank else array


def simulate(model: StateSpaceModel, steps: int, key: Key | None = None) -> Simulation:
    """States and observations over `steps` steps. Without a key there is no noise of any kind."""
    index = jnp.arange(steps)
    if key is None:
        states = open_loop(model, steps)
        return Simulation(states, jax.vmap(model.observe)(states, index))
    first, process, observation = jax.random.split(key, 3)

    def advance(state: Vector, inputs: tuple[Key, Array]) -> tuple[Vector, Vector]:
        return model.sample_transition(inputs[0], state, inputs[1]), state

    start = model.sample_initial(first)
    states = jax.lax.scan(advance, start, (jax.random.split(process, steps), index))[1]
    keys = jax.random.split(observation, steps)
    return Simulation(states, jax.vmap(model.sample_observation)(keys, states, index))


def open_loop(model: StateSpaceModel, steps: int) -> Series:
    """The path of the model from its initial mean, with no noise and no data."""

    def advance(state: Vector, step: Array) -> tuple[Vector, Vector]:
        return model.transition(state, step), state

    return jax.lax.scan(advance, model.initial().mean, jnp.arange(steps))[1]
