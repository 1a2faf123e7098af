"""The recursion that all Gaussian filters share. They differ only in how they linearise."""

import abc
from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array

from fishassim.models.arrays import Key, Matrix, Scalar, Series, Step, Vector, as_matrix
from fishassim.models.estimate import Estimate, Estimator, Status, observation_table
from fishassim.models.state_space import Gaussian, LinearGaussianModel, StateSpaceModel, Whitening


class Linearisation(NamedTuple):
    """A function near a belief: its value at the belief's mean, its slope, and the noise."""

    value: Vector
    slope: Matrix
    noise: Array


class Update(NamedTuple):
    """One step's observations, taken in one at a time. Missing ones have zero gain."""

    belief: Gaussian
    rows: Matrix
    gains: Matrix
    errors: Vector
    precisions: Vector
    log_likelihood: Vector


class Pass(NamedTuple):
    """A forward pass, with a leading axis of steps on everything."""

    predicted: Vector
    measurement: Linearisation
    update: Update
    motion: Linearisation


Move = Callable[[Gaussian, Step], Linearisation]
Measure = Callable[[Gaussian, Vector, Step], Linearisation]


def condition(belief: Gaussian, measurement: Linearisation, observed: Vector) -> Update:
    """Condition on a step's observations.

    Taking them singly needs no matrix inverse, passes over any that is missing and allows zero
    noise. An observation that can take only one value, such as the catch of a closure, is
    passed over too.
    """
    seen = jnp.isfinite(observed)
    errors = jnp.where(seen, observed, 0.0) - measurement.value
    rows, noise, log_scale = measurement.slope, measurement.noise, jnp.zeros_like(errors)
    if noise.ndim == 2:
        whitening = Whitening.of(noise, seen & (jnp.diag(noise) > 0))
        errors, rows, seen = whitening(errors), whitening(rows), whitening.seen
        noise, log_scale = jnp.ones_like(errors), whitening.log_scale

    def take(
        carry: tuple[Vector, Matrix], inputs: tuple[Array, ...]
    ) -> tuple[tuple[Vector, Matrix], tuple[Array, ...]]:
        (shift, covariance), (row, error, variance, is_seen) = carry, inputs
        reach = covariance @ row
        total = row @ reach + variance
        usable = is_seen & (total != 0)
        precision = jnp.where(usable, 1 / jnp.where(usable, total, 1.0), 0.0)
        gain, error = reach * precision, error - row @ shift
        # Joseph's form, (I - K H) P (I - K H)' + K R K', stays positive under rounding.
        half = covariance - jnp.outer(gain, reach)
        covariance = half - jnp.outer(half @ row - variance * gain, gain)
        return (shift + gain * error, covariance), (gain, error, precision)

    start, inputs = (jnp.zeros_like(belief.mean), belief.covariance), (rows, errors, noise, seen)
    (shift, covariance), (gains, errors, precisions) = jax.lax.scan(
        take, start, inputs, unroll=len(errors) <= 2
    )
    used = precisions != 0
    log_precision = jnp.log(jnp.where(used, precisions, 1.0) / (2 * jnp.pi))
    density = jnp.where(used, (log_precision - precisions * errors**2) / 2 - log_scale, 0.0)
    posterior = Gaussian(belief.mean + shift, (covariance + covariance.T) / 2)
    return Update(posterior, rows, gains, errors, precisions, density)


def forward(initial: Gaussian, observations: Series, move: Move, measure: Measure) -> Pass:
    def advance(belief: Gaussian, inputs: tuple[Vector, Array]) -> tuple[Gaussian, Pass]:
        observed, step = inputs
        measurement = measure(belief, observed, step)
        update = condition(belief, measurement, observed)
        motion = move(update.belief, step)
        spread = motion.slope @ update.belief.covariance @ motion.slope.T + as_matrix(motion.noise)
        return Gaussian(motion.value, spread), Pass(belief.mean, measurement, update, motion)

    start = Gaussian(initial.mean, as_matrix(initial.covariance))
    return jax.lax.scan(advance, start, (observations, jnp.arange(len(observations))))[1]


def estimate_from(run: Pass, observations: Series, belief: Gaussian | None = None) -> Estimate:
    """The filtered estimate, or the same pass with another belief, such as the smoothed one."""
    update = run.update
    belief = update.belief if belief is None else belief
    used = update.precisions != 0
    residuals = update.errors * jnp.sqrt(jnp.where(used, update.precisions, 1.0))
    return Estimate.checked(
        belief.mean,
        {Status.SOLVER_FAILED: _lost_in_transition(run)},
        covariance=belief.covariance,
        innovations=observations - run.measurement.value,
        residuals=jnp.where(used, residuals, jnp.nan),
        log_likelihood=update.log_likelihood,
    )


def _lost_in_transition(run: Pass) -> Array:
    """Steps from which a finite belief led to no finite prediction."""
    lost = jnp.isfinite(run.update.belief.mean).all(1) & jnp.isnan(run.motion.value).all(1)
    return lost.at[-1].set(False)


def linear_model(initial: Gaussian, run: Pass) -> LinearGaussianModel:
    """The linear model on which the Kalman filter would repeat this pass."""
    motion, measurement = run.motion, run.measurement
    return LinearGaussianModel(
        transition_matrix=motion.slope,
        transition_offset=motion.value - jnp.matvec(motion.slope, run.update.belief.mean),
        process_noise=jax.vmap(as_matrix)(motion.noise),
        observation_matrix=measurement.slope,
        observation_offset=measurement.value - jnp.matvec(measurement.slope, run.predicted),
        observation_noise=measurement.noise,
        independent_errors=measurement.noise.ndim == 2,
        initial_mean=initial.mean,
        initial_covariance=as_matrix(initial.covariance),
    )


def tangent(
    function: Callable[[Vector, Step], Vector], at: Vector, step: Step
) -> tuple[Vector, Matrix]:
    """A function's value and Jacobian, from one evaluation."""
    slope, value = jax.jacfwd(lambda x: (function(x, step),) * 2, has_aux=True)(at)
    return value, slope


class GaussianFilter(Estimator):
    """A filter whose belief is a mean and a covariance. Its likelihood is differentiable."""

    @abc.abstractmethod
    def run(self, model: StateSpaceModel, observations: Series) -> Pass: ...

    def __call__(
        self, model: StateSpaceModel, observations: Series, key: Key | None = None
    ) -> Estimate:
        observations = observation_table(model, observations)
        return estimate_from(self.run(model, observations), observations)

    def log_likelihood(self, model: StateSpaceModel, observations: Series) -> Scalar:
        """The estimate's log-likelihood, summed. `KalmanFilter` has a faster gradient of it."""
        return self.run(model, observation_table(model, observations)).update.log_likelihood.sum()
