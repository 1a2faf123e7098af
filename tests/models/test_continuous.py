import equinox as eqx
import jax
import numpy as np
import pytest
from scipy.integrate import solve_ivp

from fishassim.models import examples
from tests.helpers import simulated


def test_guiro_reference_values():
    model = examples.guiro_continuous()
    np.testing.assert_allclose(model.equilibrium(), [12.43827, 11.05624, 8.84499], atol=6e-6)
    np.testing.assert_allclose(model.box(), [25, 22.444, 18.133], atol=6e-4)
    np.testing.assert_allclose(model.solve().states[100], [15.34229, 16.50445, 14.54852], atol=6e-6)


def test_el_mazoudi_equilibrium_and_the_assumption_that_its_example_breaks():
    model = examples.el_mazoudi()
    np.testing.assert_allclose(
        model.equilibrium(), [28.33558, 22.66846, 18.13477, 14.50782, 11.60625], atol=6e-6
    )
    assert [a.name for a in model.assumptions() if not a.holds] == ["2.3"]


def test_a_stock_that_cannot_persist_is_named_and_has_no_equilibrium():
    model = examples.guiro_continuous(births=[0.0, 0.3, 0.5])
    assert model.persistence() < 0
    assert not model.equilibrium().any()
    assert "2.2" in [a.name for a in model.assumptions() if not a.holds]


def test_counterexample_the_papers_box_is_not_always_invariant():
    """A prolific stage that eats no juveniles is left out of mu, and overfills the box."""
    model = examples.guiro_continuous(births=[0.0, 2.5, 40.0], predation=[0.2, 0.1, 0.0])
    assert model.field(0.0, model.box())[0] > 0
    assert "box" in [a.name for a in model.assumptions() if not a.holds]


def test_the_lipschitz_constant_bounds_the_field_in_the_box():
    model = examples.el_mazoudi()
    points = np.random.default_rng(0).uniform(size=(2, 5000, 5)) * np.asarray(model.box())
    first, second = jax.jit(jax.vmap(jax.vmap(lambda x: model.field(0.0, x))))(points)
    ratios = np.linalg.norm(first - second, axis=1) / np.linalg.norm(points[0] - points[1], axis=1)
    assert 0.5 * model.lipschitz_constant() < ratios.max() <= model.lipschitz_constant()


def test_changing_effort_against_scipy():
    times = np.array([0, 0.3, 0.5, 1.4, 2.0])
    effort = np.array([1.0, 6, 0, 3, 2])
    model = examples.guiro_continuous(times=times, effort=effort)

    def field(t, x):
        juveniles = (
            -1.3 * x[0] + 2.5 * x[1] + 5 * x[2] - x[0] * (0.2 * x[0] + 0.1 * x[1] + 0.1 * x[2])
        )
        return [
            juveniles,
            0.8 * x[0] - 0.9 * x[1],
            0.8 * x[1] - (0.85 + 0.15 * np.interp(t, times, effort)) * x[2],
        ]

    expected = solve_ivp(field, (0, 2), [21, 20, 15], t_eval=times, rtol=1e-11, atol=1e-11).y.T
    states, catches = simulated(model, 5)
    np.testing.assert_allclose(states, expected, rtol=1e-4)
    assert catches[:, 0] == pytest.approx(0.15 * effort * expected[:, 2], rel=1e-4)
    exploding = eqx.tree_at(lambda m: m.initial_state, model, np.array([-500.0, 0, 0]))
    assert np.isnan(simulated(exploding, 5).states[-1]).all()
