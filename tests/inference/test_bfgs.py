import numpy as np
import scipy.optimize

from fishassim.inference.bfgs import Trial, minimise


def test_rosenbrocks_valley():
    def valley(x):
        return Trial(x, scipy.optimize.rosen(x), scipy.optimize.rosen_der(x))

    found = minimise(valley, valley(np.zeros(8)), 1e-7, 5.0)
    np.testing.assert_allclose(found.point, 1, atol=1e-6)


def test_a_minimum_beside_a_hole():
    def beside(x):
        if (x <= 0).any():
            return Trial(x, np.inf, 0 * x)
        return Trial(x, (1000 * x - np.log(x)).sum(), 1000 - 1 / x)

    found = minimise(beside, beside(np.array([3.0, 0.5])), 1e-3, 5.0)
    np.testing.assert_allclose(found.point, 1e-3, rtol=1e-5)


def test_it_stops_at_the_edge_of_a_hole_that_it_is_drawn_into():
    def slope(x):
        return Trial(x, x[0] if x[0] > 0 else np.inf, np.ones(1))

    assert 0 < minimise(slope, slope(np.ones(1)), 1e-3, 5.0).point[0] < 1e-6
