"""The unscented Kalman filter, as a regression through sigma points."""

from collections.abc import Callable

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array

from fishassim.filters.gaussian import GaussianFilter, Linearisation, Pass, forward
from fishassim.models.arrays import Series, Step, Vector, as_matrix, covariance_root
from fishassim.models.linear_algebra import solve_upper
from fishassim.models.state_space import Gaussian, StateSpaceModel


class UnscentedKalmanFilter(GaussianFilter):
    """Fits a line through 2n + 1 sigma points and counts what it misses as noise.

    `kappa` is the extra weight on the centre (Julier and Uhlmann). At zero or more no weight is
    negative, so covariances stay positive.
    """

    kappa: float = eqx.field(static=True, default=1.0)

    def run(self, model: StateSpaceModel, observations: Series) -> Pass:
        def move(belief: Gaussian, step: Step) -> Linearisation:
            return self._regress(model.transition, model.process_covariance, belief, step)

        def measure(belief: Gaussian, observed: Vector, step: Step) -> Linearisation:
            return self._regress(model.observe, model.observation_covariance, belief, step)

        return forward(model.initial(), observations, move, measure)

    def _regress(
        self,
        function: Callable[[Vector, Step], Vector],
        noise: Callable[[Vector, Step], Array],
        belief: Gaussian,
        step: Step,
    ) -> Linearisation:
        size = len(belief.mean)
        reach = (size + self.kappa) ** 0.5
        root = covariance_root(belief.covariance)
        offsets = jnp.concatenate([jnp.zeros((1, size)), reach * root.T, -reach * root.T])
        weights = jnp.append(self.kappa, jnp.full(2 * size, 0.5)) / reach**2
        values = jax.vmap(lambda offset: function(belief.mean + offset, step))(offsets)
        mean = weights @ values
        differences = (values[1 : size + 1] - values[size + 1 :]) / (2 * reach)
        # Where the belief is certain the differences are zero, and any pivot gives slope zero.
        invertible = root + jnp.diag(jnp.diag(root) == 0)
        slope = solve_upper(invertible.T, differences).T
        missed = values - mean[None, :] - offsets @ slope.T
        scatter = missed.T @ (weights[:, None] * missed)
        return Linearisation(mean, slope, as_matrix(noise(belief.mean, step)) + scatter)
