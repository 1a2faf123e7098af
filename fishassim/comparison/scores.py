"""Scoring one estimator on a batch of replicates."""

import functools

import jax
import jax.numpy as jnp
from jax.scipy.stats import norm
from jaxtyping import Array

from fishassim import runtime
from fishassim.comparison.scenario import Scenario
from fishassim.models.arrays import Key, Series
from fishassim.models.estimate import Estimator, shaped_estimate
from fishassim.models.state_space import Simulation, StateSpaceModel, open_loop

METRICS = ("rmse", "bias", "coverage", "crps", "settling_time", "failure_rate", "seconds")
# An estimate has settled once its error stays under this share of the stock for three steps.
SETTLED = 0.2


@functools.partial(runtime.jit_quickly, static_argnames="size")
def replicates(
    scenario: Scenario, seed: int, stream: int, first: int, size: int
) -> tuple[Simulation, Key]:
    """Replicates and the estimators' keys. Each depends on its own number, not on the batch."""
    root = jax.random.fold_in(jax.random.key(seed), stream)
    keys = jax.vmap(lambda number: jax.random.split(jax.random.fold_in(root, number)))(
        first + jnp.arange(size)
    )
    return jax.vmap(scenario.replicate)(keys[:, 0]), keys[:, 1]


@jax.jit
def estimates(
    estimator: Estimator, model: StateSpaceModel, observations: Array, keys: Key
) -> tuple[Array, Array]:
    """Means and standard deviations (NaN without a covariance). This sees no truth."""

    def one(observed: Series, key: Key) -> tuple[Series, Series]:
        estimate = shaped_estimate(estimator, model, observed, key)
        if estimate.covariance is None:
            return estimate.mean, jnp.full_like(estimate.mean, jnp.nan)
        return estimate.mean, jnp.sqrt(
            jnp.maximum(jnp.diagonal(estimate.covariance, axis1=1, axis2=2), 0.0)
        )

    return jax.vmap(one)(observations, keys)


@runtime.jit_quickly
def score(model: StateSpaceModel, truth: Array, mean: Array, sd: Array) -> dict[str, Array]:
    """Each replicate's metrics, with errors relative to the class's mean true size.

    The first fifth of the steps is left for settling. Where an estimate is not finite, the
    open-loop model stands in for it, so a failure costs what it would cost a user.
    """
    steps = truth.shape[1]
    scale, lost = jnp.abs(truth).mean(axis=1, keepdims=True), ~jnp.isfinite(mean)
    failed = lost | ((mean < 0) & (truth >= 0).all(axis=1, keepdims=True))
    has_spread = jnp.isfinite(sd).any()
    error = (jnp.where(lost, open_loop(model, steps)[None], mean) - truth) / scale
    sd = jnp.where(lost | ~jnp.isfinite(sd), 0.0, sd) / scale
    z = error / jnp.where(sd > 0, sd, 1.0)
    crps = jnp.where(
        sd > 0, sd * (z * (2 * norm.cdf(z) - 1) + 2 * norm.pdf(z) - jnp.pi**-0.5), jnp.abs(error)
    )
    by_step = (error**2).mean(axis=2)
    close = by_step < SETTLED**2
    settled = close[:, :-2] & close[:, 1:-1] & close[:, 2:]
    times = getattr(model, "times", jnp.arange(steps, dtype=float))

    def average(values: Array) -> Array:
        return values[:, steps // 5 :].mean(axis=(1, 2), dtype=float)

    return {
        "rmse": jnp.sqrt(average(error**2)),
        "bias": average(error),
        "coverage": jnp.where(has_spread, average(jnp.abs(error) <= norm.ppf(0.975) * sd), jnp.nan),
        "crps": average(crps),
        "settling_time": (
            times[jnp.where(settled.any(axis=1), settled.argmax(axis=1), steps - 1)] - times[0]
        ),
        "failure_rate": average(failed) > 0,
        "by_step": by_step,
    }
