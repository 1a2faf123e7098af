"""The Kalman filter."""

import jax
import jax.numpy as jnp

from fishassim.filters.gaussian import GaussianFilter, Linearisation, Pass, forward, tangent
from fishassim.filters.linear_likelihood import linear_log_likelihood
from fishassim.models.arrays import Scalar, Series, Step, Vector, as_matrix
from fishassim.models.estimate import observation_table
from fishassim.models.state_space import Gaussian, LinearGaussianModel, StateSpaceModel, open_loop


class KalmanFilter(GaussianFilter):
    """Exact for a linear Gaussian model.

    Any other model is first linearised about its open-loop path, with its noise taken there.
    """

    def run(self, model: StateSpaceModel, observations: Series) -> Pass:
        linear = linearised(model, len(observations))

        def move(belief: Gaussian, step: Step) -> Linearisation:
            noise = linear.process_covariance(belief.mean, step)
            return Linearisation(
                linear.transition(belief.mean, step), linear.matrices(step)[0], noise
            )

        def measure(belief: Gaussian, observed: Vector, step: Step) -> Linearisation:
            noise = linear.observation_covariance(belief.mean, step)
            return Linearisation(linear.observe(belief.mean, step), linear.matrices(step)[1], noise)

        return forward(linear.initial(), observations, move, measure)

    def log_likelihood(self, model: StateSpaceModel, observations: Series) -> Scalar:
        observations = observation_table(model, observations)
        return linear_log_likelihood(linearised(model, len(observations)), observations)


def linearised(model: StateSpaceModel, steps: int) -> LinearGaussianModel:
    """The model's tangent along its open-loop path."""
    if isinstance(model, LinearGaussianModel):
        return model
    path, index = open_loop(model, steps), jnp.arange(steps)
    following, transition = jax.vmap(lambda x, k: tangent(model.transition, x, k))(path, index)
    seen, observation = jax.vmap(lambda x, k: tangent(model.observe, x, k))(path, index)
    noise = jax.vmap(model.observation_covariance)(path, index)
    initial = model.initial()
    return LinearGaussianModel(
        transition_matrix=transition,
        transition_offset=following - jnp.matvec(transition, path),
        process_noise=jax.vmap(lambda x, k: as_matrix(model.process_covariance(x, k)))(path, index),
        observation_matrix=observation,
        observation_offset=seen - jnp.matvec(observation, path),
        observation_noise=noise,
        independent_errors=noise.ndim == 2,
        initial_mean=initial.mean,
        initial_covariance=as_matrix(initial.covariance),
    )
