import dataclasses

import jax
import jax.numpy as jnp
import numpy as np
import pytest
import scipy.stats

from experiments.kalman_peers import cuthbert_results, dynamax_results, random_system
from fishassim.filters import (
    EnsembleKalmanFilter,
    ExtendedKalmanFilter,
    KalmanFilter,
    ParticleFilter,
    Smoother,
    UnscentedKalmanFilter,
)
from fishassim.filters.smoother import sample_path
from fishassim.models import Gaussian, LinearGaussianModel, StateSpaceModel
from tests.helpers import run

SYSTEM, DATA = random_system(states=3, series=2, steps=12)
MODEL = LinearGaussianModel(**SYSTEM)
HOLED = np.array(DATA)
HOLED[3, 0] = HOLED[7] = np.nan


def ours(system, observations):
    estimate = Smoother(KalmanFilter())(LinearGaussianModel(**system), observations)
    return KalmanFilter().log_likelihood(LinearGaussianModel(**system), observations), estimate.mean


@pytest.mark.parametrize("peer", [dynamax_results, cuthbert_results])
def test_likelihood_gradient_and_smoothed_means_match_other_libraries(peer):
    results = [jax.jit(jax.value_and_grad(f, has_aux=True))(SYSTEM, DATA) for f in (ours, peer)]
    (value, means), gradient = results[0]
    (their_value, their_means), their_gradient = results[1]
    # dynamax adds 1e-9 to the matrices that it inverts, which shows in its gradient.
    tolerance = 1e-8 if peer is cuthbert_results else 1e-7
    assert value == pytest.approx(float(their_value), abs=1e-8)
    np.testing.assert_allclose(means, their_means, atol=1e-8, rtol=0)
    for name in SYSTEM:
        mine, theirs = (
            g[name] + g[name].T if "noise" in name or "covariance" in name else g[name]
            for g in (gradient, their_gradient)
        )
        np.testing.assert_allclose(mine, theirs, atol=tolerance, rtol=0)


@pytest.mark.parametrize("independent", [False, True])
def test_the_closed_form_gradient_is_that_of_the_filter(independent):
    model = dataclasses.replace(
        MODEL,
        transition_matrix=SYSTEM["transition_matrix"] * np.linspace(0.5, 1.3, 12)[:, None, None],
        observation_offset=np.array([0.3, -1.0]),
        observation_noise=np.array([0.4, 0.0]) if independent else SYSTEM["observation_noise"],
        independent_errors=independent,
    )
    fast = jax.jit(jax.value_and_grad(lambda m: KalmanFilter().log_likelihood(m, HOLED)))(model)
    plain = jax.jit(jax.value_and_grad(lambda m: KalmanFilter()(m, HOLED).log_likelihood.sum()))(
        model
    )
    for ours, expected in zip(jax.tree.leaves(fast), jax.tree.leaves(plain), strict=True):
        square = np.shape(ours) in [(3, 3), (2, 2)]  # Covariances change only symmetrically.
        np.testing.assert_allclose(*(g + g.T if square else g for g in (ours, expected)), atol=1e-9)


def joint_conditioning(transitions, observations):
    """The textbook answer, from the joint normal of all states and observations."""
    steps, n = len(observations), 3
    carry = np.zeros((steps, steps, n, n))
    for k in range(steps):
        carry[k, k] = np.eye(n)
        carry[k, :k] = transitions[k - 1] @ carry[k - 1, :k]
    carry = carry.transpose(0, 2, 1, 3).reshape(steps * n, -1)
    mean = carry[:, :n] @ SYSTEM["initial_mean"]
    covariance = (
        carry
        @ scipy.linalg.block_diag(
            SYSTEM["initial_covariance"], *[SYSTEM["process_noise"]] * (steps - 1)
        )
        @ carry.T
    )
    seen = np.isfinite(observations).ravel()
    rows = np.kron(np.eye(steps), SYSTEM["observation_matrix"])[seen]
    spread = (
        rows @ covariance @ rows.T
        + np.kron(np.eye(steps), SYSTEM["observation_noise"])[np.ix_(seen, seen)]
    )
    error, gain = (
        observations.ravel()[seen] - rows @ mean,
        covariance @ rows.T @ np.linalg.inv(spread),
    )
    residuals = np.linalg.solve(np.linalg.cholesky(spread), error)
    return (
        scipy.stats.multivariate_normal(cov=spread).logpdf(error),
        mean + gain @ error,
        covariance - gain @ rows @ covariance,
        residuals,
    )


@pytest.mark.parametrize(
    "method",
    [KalmanFilter(), ExtendedKalmanFilter(), ExtendedKalmanFilter(3), UnscentedKalmanFilter()],
)
def test_gaussian_filters_are_exact_on_a_time_varying_linear_model_with_gaps(method):
    transitions = SYSTEM["transition_matrix"] * np.linspace(0.5, 1.3, 12)[:, None, None]
    estimate = run(
        Smoother(method), dataclasses.replace(MODEL, transition_matrix=transitions), HOLED
    )
    density, mean, covariance, residuals = joint_conditioning(transitions, HOLED)
    assert estimate.log_likelihood.sum() == pytest.approx(density, abs=1e-9)
    np.testing.assert_allclose(estimate.mean.ravel(), mean, atol=1e-9)
    np.testing.assert_allclose(
        estimate.covariance, np.einsum("kikj->kij", covariance.reshape(12, 3, 12, 3)), atol=1e-9
    )
    np.testing.assert_allclose(estimate.residuals[np.isfinite(HOLED)], residuals, atol=1e-9)
    assert (np.isnan(estimate.innovations) == np.isnan(HOLED)).all()


def test_path_draws_have_the_joint_covariance():
    def draw(key):
        return sample_path(MODEL.initial(), KalmanFilter().run(MODEL, HOLED), HOLED, key).ravel()

    draws = np.asarray(jax.jit(jax.vmap(draw))(jax.random.split(jax.random.key(0), 40_000)))
    _, mean, covariance, _ = joint_conditioning([SYSTEM["transition_matrix"]] * 12, HOLED)
    np.testing.assert_allclose(draws.mean(axis=0), mean, atol=0.03)
    np.testing.assert_allclose(np.cov(draws.T), covariance, atol=0.06)


@pytest.mark.parametrize("sampler", [EnsembleKalmanFilter, ParticleFilter])
def test_sampling_filters_approach_the_kalman_filter_at_the_monte_carlo_rate(sampler):
    exact, keys, errors = (
        run(KalmanFilter(), MODEL, HOLED),
        jax.random.split(jax.random.key(0), 40),
        [],
    )
    for size in (200, 3200):
        runs = jax.vmap(lambda key, size=size: run(sampler(size), MODEL, HOLED, key))(keys)
        errors.append(np.sqrt(np.mean((runs.mean - exact.mean[None]) ** 2)))
    assert errors[0] / errors[1] == pytest.approx(4, rel=0.25)
    assert runs.log_likelihood.sum() / 40 == pytest.approx(
        float(exact.log_likelihood.sum()), abs=0.1
    )
    np.testing.assert_allclose(runs.covariance.mean(axis=0), exact.covariance, atol=0.05)


@pytest.mark.parametrize("sampler", [EnsembleKalmanFilter(20_000), ParticleFilter(100_000)])
def test_sampling_smoothers_approach_the_kalman_smoother_four_steps_ahead(sampler):
    steps = np.arange(12)[:, None]
    known = [np.where(steps <= k + 4, HOLED, np.nan) for k in range(12)]
    exact = np.array([run(Smoother(KalmanFilter()), MODEL, known[k]).mean[k] for k in range(12)])
    estimate = run(Smoother(sampler), MODEL, HOLED, jax.random.key(1))
    np.testing.assert_allclose(estimate.mean, exact, atol=0.1)
    assert np.abs(run(KalmanFilter(), MODEL, HOLED).mean - exact).max() > 0.5


class Exponential(StateSpaceModel):
    def initial(self):
        return Gaussian(jnp.zeros(1), jnp.ones(1))

    def transition(self, state, step):
        return state**2

    def process_covariance(self, state, step):
        return jnp.zeros(1)

    def observe(self, state, step):
        return jnp.exp(state)

    def observation_covariance(self, state, step):
        return jnp.full(1, 0.01)


def test_the_iterated_filter_finds_the_mode_and_the_unscented_one_the_moments_of_a_square():
    mode = scipy.optimize.minimize_scalar(lambda x: x**2 + (3 - np.exp(x)) ** 2 / 0.01, (0, 2)).x
    assert run(ExtendedKalmanFilter(8), Exponential(), np.array([3.0])).mean[0, 0] == pytest.approx(
        mode, abs=1e-6
    )
    square = run(UnscentedKalmanFilter(2.0), Exponential(), np.full(2, np.nan))
    assert (square.mean[1, 0], square.covariance[1, 0, 0]) == pytest.approx((1, 2))


def test_covariances_stay_positive_with_nearly_exact_data_and_a_vague_start():
    model = dataclasses.replace(
        MODEL,
        initial_covariance=1e8 * np.eye(3),
        process_noise=1e-6 * np.eye(3),
        observation_noise=1e-6 * np.eye(2),
    )
    assert np.linalg.eigvalsh(run(KalmanFilter(), model, HOLED).covariance).min() > 0
