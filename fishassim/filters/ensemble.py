"""The ensemble Kalman filter."""

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array

from fishassim.errors import InputError
from fishassim.filters.gaussian import Linearisation, condition
from fishassim.models.arrays import Key, Matrix, Operand, Series, Vector
from fishassim.models.estimate import Estimate, Estimator, observation_table
from fishassim.models.state_space import Gaussian, StateSpaceModel


class EnsembleKalmanFilter(Estimator):
    """A square-root ensemble filter that takes observations singly (Whitaker and Hamill 2002).

    `inflation` multiplies the members' spread before each update.
    """

    members: int = eqx.field(static=True, default=100)
    inflation: Operand = 1.0

    def __call__(
        self, model: StateSpaceModel, observations: Series, key: Key | None = None
    ) -> Estimate:
        observations = observation_table(model, observations)
        members, keys = starting_cloud(model, self.members, len(observations), key)

        def advance(members: Matrix, inputs: tuple[Array, ...]) -> tuple[Matrix, tuple[Array, ...]]:
            observed, step, key = inputs
            centre = members.mean(axis=0)
            members = centre + self.inflation * (members - centre)
            seen = jax.vmap(model.observe, (0, None))(members, step)
            noise = model.observation_covariance(centre, step)
            members, residuals, density = _assimilate(members, seen, noise, observed)
            outputs = (*_moments(members), observed - seen.mean(axis=0), residuals, density)
            return move_cloud(model, key, members, step), outputs

        inputs = (observations, jnp.arange(len(observations)), keys)
        mean, covariance, innovations, residuals, density = jax.lax.scan(advance, members, inputs)[
            1
        ]
        return Estimate.checked(
            mean,
            covariance=covariance,
            innovations=innovations,
            residuals=residuals,
            log_likelihood=density,
        )


def _moments(members: Matrix) -> Gaussian:
    anomalies = members - members.mean(axis=0, keepdims=True)
    return Gaussian(members.mean(axis=0), anomalies.T @ anomalies / (len(members) - 1))


def _assimilate(
    members: Matrix, seen: Matrix, noise: Array, observed: Vector
) -> tuple[Matrix, Vector, Vector]:
    """Update the mean by the Kalman gain, and the anomalies by the gain that gives its variance."""
    size = members.shape[1]
    joined = jnp.concatenate([members, seen], axis=1)
    belief = _moments(joined)
    rows = jnp.eye(joined.shape[1])[size:]
    update = condition(belief, Linearisation(belief.mean[size:], rows, noise), observed)
    variances = noise if noise.ndim == 1 else jnp.ones_like(observed)
    reduced = update.gains / (1 + jnp.sqrt(variances * update.precisions))[:, None]

    def shrink(anomalies: Matrix, inputs: tuple[Vector, Vector]) -> tuple[Matrix, None]:
        return anomalies - jnp.outer(anomalies @ inputs[0], inputs[1]), None

    anomalies = jax.lax.scan(shrink, joined - belief.mean[None, :], (update.rows, reduced))[0]
    residuals = jnp.where(
        update.precisions != 0, update.errors * jnp.sqrt(update.precisions), jnp.nan
    )
    return (update.belief.mean[None, :] + anomalies)[:, :size], residuals, update.log_likelihood


def starting_cloud(
    model: StateSpaceModel, size: int, steps: int, key: Key | None
) -> tuple[Matrix, Key]:
    """Draws of the first state, and a key for each step."""
    if key is None:
        raise InputError("This filter is random. Pass key=jax.random.key(SEED).")
    first, rest = jax.random.split(key)
    cloud = jax.vmap(model.sample_initial)(jax.random.split(first, size))
    return cloud, jax.random.split(rest, steps)


def move_cloud(model: StateSpaceModel, key: Key, cloud: Matrix, step: Array) -> Matrix:
    keys = jax.random.split(key, len(cloud))
    return jax.vmap(model.sample_transition, (0, 0, None))(keys, cloud, step)
