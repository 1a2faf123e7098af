"""The bootstrap particle filter."""

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array

from fishassim.filters.ensemble import move_cloud, starting_cloud
from fishassim.models.arrays import Key, Matrix, Series
from fishassim.models.estimate import Estimate, Estimator, observation_table
from fishassim.models.state_space import StateSpaceModel


class ParticleFilter(Estimator):
    """Proposes from the model and resamples systematically at every step.

    It needs noise on the observations. A step's log-likelihood stands in its first column.
    """

    particles: int = eqx.field(static=True, default=500)

    def __call__(
        self, model: StateSpaceModel, observations: Series, key: Key | None = None
    ) -> Estimate:
        observations = observation_table(model, observations)
        cloud, keys = starting_cloud(model, self.particles, len(observations), key)

        def advance(cloud: Matrix, inputs: tuple[Array, ...]) -> tuple[Matrix, tuple[Array, ...]]:
            observed, step, key = inputs
            choosing, moving = jax.random.split(key)
            density = jax.vmap(model.observation_log_density, (None, 0, None))(
                observed, cloud, step
            )
            weights = jax.nn.softmax(density)
            mean = weights @ cloud
            anomalies = cloud - mean[None, :]
            outputs = (
                mean,
                anomalies.T @ (weights[:, None] * anomalies),
                observed - jax.vmap(model.observe, (0, None))(cloud, step).mean(axis=0),
                jnp.zeros_like(observed).at[0].set(jax.nn.logmeanexp(density)),
            )
            # Particle i fills the slots up to its cumulative weight; counting beats searching.
            ends = jnp.ceil(jnp.cumsum(weights) * self.particles - jax.random.uniform(choosing))
            passed = jnp.zeros(self.particles, int).at[ends.astype(int)].add(1, mode="drop")
            chosen = jnp.minimum(jnp.cumsum(passed), self.particles - 1)
            return move_cloud(model, moving, cloud[chosen], step), outputs

        inputs = (observations, jnp.arange(len(observations)), keys)
        mean, covariance, innovations, density = jax.lax.scan(advance, cloud, inputs)[1]
        return Estimate.checked(
            mean, covariance=covariance, innovations=innovations, log_likelihood=density
        )
