"""A continuous observer on sampled catches, as a likelihood."""

import jax
import jax.numpy as jnp
from jaxtyping import Array

from fishassim.filters.extended import measure_at_mean
from fishassim.filters.gaussian import GaussianFilter, Linearisation, Pass, forward, tangent
from fishassim.models.arrays import Matrix, Series, Step, Vector
from fishassim.models.state_space import Gaussian, StateSpaceModel
from fishassim.observers.continuous import ContinuousObserver, continuous

_Carry = tuple[Vector, Matrix, Matrix]


class SampledObserver(GaussianFilter):
    """Runs the model alone between samples, and jumps by the observer's gain at each.

    The prediction errors of that path are correlated, and grow with theta, so they are no
    likelihood as they stand. A Kalman filter on the error dynamics along the path whitens them.
    A large theta also makes the path itself noisy, so the filter runs once more along its own
    estimate. Every prediction uses earlier samples alone.
    """

    observer: ContinuousObserver

    def run(self, model: StateSpaceModel, observations: Series) -> Pass:
        stock = continuous(model)

        def advance(carry: _Carry, step: Array) -> tuple[_Carry, tuple[Vector, Vector, Matrix]]:
            predicted, memory, slope = carry
            gain, memory = self.observer.sampled_gain(stock, memory, slope, step)
            seen = jnp.isfinite(observations[step, 0])
            error = jnp.where(seen, observations[step, 0], 0.0) - stock.observe(predicted, step)[0]
            # The model has no solution from a negative stock, and this is only where we linearise.
            point = jnp.maximum(predicted + seen * gain * error, 0.0)
            following, slope = tangent(stock.transition, point, step)
            return (following, memory, slope), (point, following, slope)

        start = (stock.initial_state, self.observer.first_memory(stock), jnp.eye(len(stock.births)))
        first = _along(
            stock, observations, *jax.lax.scan(advance, start, jnp.arange(stock.steps))[1]
        )
        points = jnp.maximum(first.update.belief.mean, 0.0)
        flows = jax.lax.map(
            lambda at: tangent(stock.transition, *at), (points, jnp.arange(stock.steps))
        )
        return _along(stock, observations, points, *flows)


def _along(
    model: StateSpaceModel, observations: Series, points: Series, following: Series, slopes: Array
) -> Pass:
    """The Kalman filter with each interval's flow linearised at a given point."""

    def move(belief: Gaussian, step: Step) -> Linearisation:
        value = following[step] + slopes[step] @ (belief.mean - points[step])
        return Linearisation(value, slopes[step], model.process_covariance(belief.mean, step))

    return forward(
        model.initial(), observations, move, lambda belief, _, k: measure_at_mean(model, belief, k)
    )
