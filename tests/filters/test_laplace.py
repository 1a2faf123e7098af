import dataclasses

import jax
import numpy as np
import pytest

from experiments.kalman_peers import random_system
from fishassim.filters import KalmanFilter, Smoother
from fishassim.filters.banded import BandedFactor
from fishassim.filters.laplace import JointDensity, laplace
from fishassim.models import LinearGaussianModel


@pytest.mark.parametrize("memory", [1, 3])
def test_the_banded_factor_against_dense_algebra(memory):
    random, steps, size = np.random.default_rng(0), 7, 2
    width = (memory + 1) * size
    roots = random.normal(size=(steps, width, width + 2))
    dense = np.zeros(((steps + memory) * size,) * 2)
    for k in range(steps):
        roots[k, : max(memory - k, 0) * size] = 0
        dense[k * size :, k * size :][:width, :width] += roots[k] @ roots[k].T
    dense, right = dense[memory * size :, memory * size :], random.normal(size=(steps, size))

    @jax.jit
    def results(windows):
        factor = BandedFactor.of(windows, size)
        return factor.half_log_determinant(), factor.solve(right), factor.window_covariances()[-1]

    half, solution, last = results(roots @ roots.transpose(0, 2, 1))
    assert half == pytest.approx(np.linalg.slogdet(dense)[1] / 2)
    np.testing.assert_allclose(solution.ravel(), np.linalg.solve(dense, right.ravel()))
    np.testing.assert_allclose(last, np.linalg.inv(dense)[-width:, -width:])


def test_laplace_is_exact_on_a_linear_model():
    system, data = random_system(3, 2, 10)
    data[4, 1] = np.nan
    base = LinearGaussianModel(**system)

    def model(p):
        return dataclasses.replace(
            base,
            transition_matrix=p[0] * base.transition_matrix,
            process_noise=p[1] * base.process_noise,
        )

    def by_filter(p):
        estimate = Smoother(KalmanFilter())(model(p), data)
        return -estimate.log_likelihood.sum(), estimate.mean

    point = np.array([0.8, 1.5])
    result = jax.jit(
        lambda p: laplace(
            lambda q: JointDensity(model(q), jax.numpy.asarray(data)), p, np.zeros((10, 3))
        )
    )(point)
    (value, means), gradient = jax.jit(jax.value_and_grad(by_filter, has_aux=True))(point)
    assert result.value == pytest.approx(float(value), abs=1e-9)
    np.testing.assert_allclose(result.gradient, gradient, atol=1e-8)
    np.testing.assert_allclose(result.mode.path, means, atol=1e-8)


def test_a_cost_that_a_subclass_adds_counts_like_an_observation():
    class Pulled(JointDensity):
        def __call__(self, path):
            return super().__call__(path) + (path[4, 0] - 3) ** 2 / 2

        def curvature(self, path):
            return super().curvature(path).at[4, 3, 3].add(1.0)

    system, data = random_system(3, 2, 10)
    model, data = LinearGaussianModel(**system), jax.numpy.asarray(data)
    smoothed = jax.jit(lambda: Smoother(KalmanFilter())(model, data))()
    miss, spread = smoothed.mean[4, 0] - 3, 1 + smoothed.covariance[4, 0, 0]
    expected = -smoothed.log_likelihood.sum() + (np.log(spread) + miss**2 / spread) / 2
    found = jax.jit(lambda p: laplace(lambda _: Pulled(model, data), p, np.zeros((10, 3))))
    assert found(np.zeros(1)).value == pytest.approx(float(expected), abs=1e-9)
