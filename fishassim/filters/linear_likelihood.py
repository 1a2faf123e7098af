"""A linear Gaussian model's log-likelihood, with its gradient in closed form.

Reverse-mode differentiation of the filter stores and retraces every operation. The derivatives
with respect to each predicted mean and covariance are the smoother's r and (r r' - N) / 2
(Durbin and Koopman), and all others follow from those in a few matrix products.
"""

import jax
import jax.numpy as jnp
from jaxtyping import Array

from fishassim.models.arrays import Scalar, Series, as_matrix
from fishassim.models.linear_algebra import solve_root
from fishassim.models.state_space import Gaussian, LinearGaussianModel

_Arrays = tuple[Array, ...]


def linear_log_likelihood(model: LinearGaussianModel, observations: Series) -> Scalar:
    """Differentiable once, in reverse mode."""
    steps, size = jnp.arange(len(observations)), len(model.initial_mean)
    zero = jnp.zeros(size)

    def at(step: Array) -> tuple[Array, ...]:
        return (
            *model.matrices(step),
            model.transition(zero, step),
            model.process_covariance(zero, step),
            observations[step] - model.observe(zero, step),
            as_matrix(model.observation_covariance(zero, step)),
        )

    return _log_likelihood(model.initial(), jax.vmap(at)(steps))


def _forward(start: Gaussian, system: tuple[Array, ...]) -> tuple[Scalar, tuple[Gaussian, _Arrays]]:
    def advance(belief: _Arrays, inputs: tuple[Array, ...]) -> tuple[_Arrays, _Arrays]:
        (mean, covariance), (transition, rows, drift, process, observed, noise) = belief, inputs
        reach = rows @ covariance
        total = reach @ rows.T + noise
        seen = jnp.isfinite(observed) & (jnp.diag(total) != 0)
        total = jnp.where(jnp.outer(seen, seen), total, jnp.eye(len(seen)))
        inverse, gain = solve_root(total, seen[:, None] * reach)
        error = inverse @ jnp.where(seen, observed - rows @ mean, 0.0)
        mean, covariance = mean + error @ gain, covariance - gain.T @ gain
        moved = transition @ covariance
        spread = moved @ transition.T + process
        following = (transition @ mean + drift, (spread + spread.T) / 2)
        return following, (seen, inverse, gain, error, mean, covariance, moved)

    seen, inverse, *kept = jax.lax.scan(advance, tuple(start), system)[1]
    log_roots = jnp.log(jnp.diagonal(inverse, axis1=1, axis2=2)).sum()
    value = log_roots - (kept[1] ** 2).sum() / 2 - seen.sum() * jnp.log(2 * jnp.pi) / 2
    return value, (start, (*system[:2], inverse * seen[:, None, :], *kept))


def _backward(saved: tuple[Gaussian, _Arrays], scale: Scalar) -> tuple[Gaussian, _Arrays]:
    def retreat(later: _Arrays, inputs: tuple[Array, ...]) -> tuple[_Arrays, _Arrays]:
        (score, information), (transition, rows, inverse, gain, error, mean, covariance, moved) = (
            later,
            inputs,
        )
        own_score, own_information = score @ transition, transition.T @ (information @ transition)
        smoothed, miss, informed = (
            mean + covariance @ own_score,
            error - gain @ own_score,
            gain @ own_information,
        )
        doubt, white_rows = jnp.eye(len(error)) + informed @ gain.T, inverse @ rows
        gradients = (
            jnp.outer(score, smoothed) - information @ moved,
            inverse.T @ (jnp.outer(miss, smoothed) - gain + informed @ covariance),
            score,
            (jnp.outer(score, score) - information) / 2,
            -miss @ inverse,
            inverse.T @ (jnp.outer(miss, miss) - doubt) @ inverse / 2,
        )
        half = own_information / 2 + white_rows.T @ (doubt @ white_rows / 2 - informed)
        return (own_score + miss @ white_rows, half + half.T), gradients

    start, steps = saved
    nothing = jax.tree.map(jnp.zeros_like, tuple(start))
    (score, information), gradients = jax.lax.scan(retreat, nothing, steps, reverse=True)
    first = type(start)(score, (jnp.outer(score, score) - information) / 2)
    return jax.tree.map(lambda gradient: scale * gradient, (first, gradients))


@jax.custom_vjp
def _log_likelihood(start: Gaussian, system: tuple[Array, ...]) -> Scalar:
    return _forward(start, system)[0]


_log_likelihood.defvjp(_forward, _backward)
