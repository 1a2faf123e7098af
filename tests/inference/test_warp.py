import numpy as np
import scipy.stats

from fishassim.inference.warp import fitted_warp


def test_a_fitted_warp_takes_a_normal_to_a_long_tailed_distribution():
    shapes = [scipy.stats.loggamma(0.5), scipy.stats.t(4), scipy.stats.norm(3, 2)]
    warp = fitted_warp(np.column_stack([shape.rvs(100_000, random_state=0) for shape in shapes]))
    for point in (-2.0, -0.5, 1.0, 2.0):
        at = np.full(3, point)
        quantiles = [shape.ppf(scipy.stats.norm.cdf(point)) for shape in shapes]
        np.testing.assert_allclose(warp(at), quantiles, rtol=0.03, atol=0.1)
        slopes = (warp(at + 1e-6) - warp(at - 1e-6)) / 2e-6
        np.testing.assert_allclose(warp.log_jacobian(at), np.log(slopes).sum(), atol=1e-6)
