"""One linear Gaussian system in dynamax and cuthbert, as oracles for tests and peers for timing."""

import jax.numpy as jnp
import numpy as np


def random_system(states, series, steps):
    """The arguments of a `LinearGaussianModel`, and observations."""
    random = np.random.default_rng(states)

    def covariance(size):
        root = random.normal(size=(size, size))
        return 0.3 * root @ root.T / size + 0.5 * np.eye(size)

    system = {
        "transition_matrix": 0.9 * np.linalg.qr(random.normal(size=(states, states)))[0],
        "process_noise": covariance(states),
        "observation_matrix": random.normal(size=(series, states)) / states**0.5,
        "observation_noise": covariance(series),
        "initial_mean": random.normal(size=states),
        "initial_covariance": covariance(states),
    }
    return system, random.normal(size=(steps, series))


def dynamax_results(system, observations, smooth=True):
    """The log-likelihood and the smoothed (or filtered) means."""
    from dynamax.linear_gaussian_ssm import inference

    parameters = inference.make_lgssm_params(
        system["initial_mean"],
        system["initial_covariance"],
        system["transition_matrix"],
        system["process_noise"],
        system["observation_matrix"],
        system["observation_noise"],
    )
    result = (inference.lgssm_smoother if smooth else inference.lgssm_filter)(
        parameters, observations
    )
    return result.marginal_loglik, result.smoothed_means if smooth else result.filtered_means


def cuthbert_results(system, observations, smooth=True):
    """cuthbert moves before it observes, so its first move adds half the initial covariance."""
    import cuthbert
    from cuthbert.gaussian import kalman

    observations, zero = jnp.asarray(observations), jnp.zeros_like(system["initial_mean"])
    half = jnp.linalg.cholesky(system["initial_covariance"] / 2)
    process, noise = (
        jnp.linalg.cholesky(system[f"{name}_noise"]) for name in ("process", "observation")
    )

    def dynamics(step):
        matrix = jnp.where(step == 0, jnp.eye(len(zero)), system["transition_matrix"])
        return matrix, zero, jnp.where(step == 0, half, process)

    def measurement(step):
        return system["observation_matrix"], jnp.zeros(len(noise)), noise, observations[step]

    method = kalman.build_filter(system["initial_mean"], half, dynamics, measurement)
    filtered = cuthbert.filter(method, jnp.arange(len(observations)), method.init_prepare())
    result = cuthbert.smoother(kalman.build_smoother(dynamics), filtered) if smooth else filtered
    return filtered.log_normalizing_constant[-1], result.mean[1:]
