import functools

import jax
import numpy as np
import pytest
from scipy.integrate import solve_ivp

from experiments.twin import exact_catch, started_at
from fishassim import InputError
from fishassim.models import Status, examples
from fishassim.observers import HighGainObserver, KalmanLikeObserver, SampledObserver, canonical
from tests.helpers import run, simulated


@functools.cache
def twin(example, start=None):
    model = getattr(examples, example)(**({"initial_state": start} if start else {}))
    return model, np.asarray(model.solve(tolerance=1e-13).states), exact_catch(model)


def tracked(observer, guess, *example):
    model, truth, signal = twin(*example)
    estimate = jax.jit(lambda o, m: o.track(m, signal))(observer, started_at(model, guess))
    return estimate, np.linalg.norm(estimate.mean - truth, axis=1)


@pytest.mark.parametrize("size", [2, 3, 5, 8])
def test_s_theta_solves_its_equation_and_gives_the_binomial_gain(size):
    s, shift, first = (
        np.asarray(canonical.gain_matrix(1.7, size)),
        np.eye(size, k=1),
        np.eye(size)[0],
    )
    np.testing.assert_allclose(
        1.7 * s + shift.T @ s + s @ shift, np.outer(first, first), atol=1e-12
    )
    np.testing.assert_allclose(
        np.linalg.solve(s, first), canonical.chain_gain(1.7, size), rtol=1e-7
    )


def test_the_observability_map_has_the_corrected_entries():
    model = examples.guiro_continuous()
    jacobian = jax.jit(jax.jacfwd(canonical.observability_map, 1))(model, model.initial_state)
    assert jacobian[2, 1] == pytest.approx(-0.8 * 0.15 * (0.9 + 0.85 + 0.15))
    assert np.linalg.det(jacobian) == pytest.approx(-((0.8 * 0.15) ** 3))
    np.testing.assert_allclose(canonical.Chain(model, 0.0).rows, jacobian)


def test_the_full_lie_map_of_el_mazoudis_example_is_singular_inside_the_box():
    model = examples.el_mazoudi()
    points = np.random.default_rng(0).uniform(size=(500, 5)) * np.asarray(model.box())
    jacobians = jax.jit(jax.vmap(jax.jacfwd(canonical.observability_map, 1), (None, 0)))(
        model, points
    )
    assert set(np.sign(np.linalg.det(jacobians))) == {-1, 1}


def test_guiros_gain():
    np.testing.assert_allclose(
        HighGainObserver(30.0).gain(examples.guiro_continuous()), [335531.25, 23250, 600]
    )


@pytest.mark.long
def test_high_gain_with_each_extension_and_without():
    guess = [35, 12, 8]
    phi, field, none = (
        tracked(HighGainObserver(30.0, extension=e, tolerance=1e-13), guess, "guiro_continuous")
        for e in ("phi", "field", "none")
    )
    assert phi[1][100] == pytest.approx(1e-7, rel=0.3)
    assert field[1][100] == pytest.approx(1900, rel=0.01)
    assert field[1][300] < 1e-9
    assert 2500 < phi[1].max() < 30000
    assert 2500 < field[1].max() < 30000
    assert none[0].status == Status.BLOW_UP
    assert none[0].failed_at == pytest.approx(0.046, abs=5e-4)
    assert np.isnan(none[0].mean[5:]).all()


def test_the_stiff_solver_serves_a_gain_that_an_explicit_one_cannot():
    model = examples.guiro_continuous(times=np.linspace(0, 3000, 5))
    steady = model.equilibrium()
    guess = started_at(model, steady * 1.0001)
    explicit, chosen = (
        HighGainObserver(300.0, stiff=stiff, tolerance=1e-6).track(
            guess, lambda t: 0.15 * steady[2]
        )
        for stiff in (False, None)
    )
    assert explicit.status == Status.SOLVER_FAILED
    assert 0 < explicit.failed_at < 3000
    np.testing.assert_allclose(chosen.mean[-1], steady, rtol=1e-4)


def riccati_by_scipy(times):
    """Guiro's eq. 9 without extension, and the stock beside it, written out in NumPy."""
    rows = 0.15 * np.array([[0, 0, 1], [0, 0.8, -1], [0.64, -0.8 * 1.9, 1]])
    inverse, drive = np.linalg.inv(rows), np.diag(5.0 ** np.array([2, 4, 6]))

    def field(x):
        first = -1.3 * x[0] + 2.5 * x[1] + 5 * x[2] - x[0] * (0.2 * x[0] + 0.1 * x[1] + 0.1 * x[2])
        return np.array([first, 0.8 * x[0] - 0.9 * x[1], 0.8 * x[1] - x[2]])

    def both(t, y):
        x, guess, s = y[:3], y[3:6], y[6:].reshape(3, 3)
        top = [
            -1.3 - 0.4 * guess[0] - 0.1 * guess[1:].sum(),
            2.5 - 0.1 * guess[0],
            5 - 0.1 * guess[0],
        ]
        a = rows @ np.array([top, [0.8, -0.9, 0], [0, 0.8, -1]]) @ inverse
        correction = inverse @ np.linalg.solve(s, [5, 0, 0]) * 0.15 * (x[2] - guess[2])
        change = -s @ drive @ s - a.T @ s - s @ a + np.diag([5, 0, 0])
        return np.concatenate([field(x), field(guess) + correction, change.ravel()])

    start = np.concatenate([[25, 20, 15, 30, 14, 10], 1e-10 * np.eye(3).ravel()])
    return (
        solve_ivp(
            both, (0, times[-1]), start, "Radau", times, rtol=1e-9, atol=[1e-9] * 6 + [1e-19] * 9
        )
        .y[3:6]
        .T
    )


@pytest.mark.long
def test_the_kalman_like_observer_converges_with_and_without_extension_as_scipy_finds():
    example = ("guiro_continuous", (25.0, 20.0, 15.0))
    free, errors = tracked(KalmanLikeObserver(5.0, extension="none"), [30, 14, 10], *example)
    np.testing.assert_allclose(free.mean[:101], riccati_by_scipy(np.linspace(0, 1, 101)), atol=1e-4)
    assert errors[100] < 1e-4
    assert tracked(KalmanLikeObserver(5.0), [30, 14, 10], *example)[1][100] < 1e-4
    with pytest.raises(InputError, match="last stage alone"):
        KalmanLikeObserver(5.0).track(examples.el_mazoudi(), lambda t: 1.0)


@pytest.mark.long
def test_the_published_gain_turns_unstable_and_the_stable_one_does_not():
    model, guess = examples.el_mazoudi(), [6, 4, 5, 10, 8]
    rates = {
        theta: HighGainObserver(theta, design="published").growth_rate(model)
        for theta in (8.5, 9.0, 15.0)
    }
    assert rates[8.5] < 0 < rates[9.0]
    assert rates[15.0] == pytest.approx(3.55, abs=0.005)
    assert HighGainObserver(15.0).growth_rate(model) < 0

    def error(theta, design, step):
        estimate = tracked(
            HighGainObserver(theta, design=design, tolerance=1e-12), guess, "el_mazoudi"
        )[0]
        return np.abs(estimate.mean[step] - twin("el_mazoudi")[1][step]).max()

    assert error(5.0, "published", 500) == pytest.approx(4e-4, abs=5e-5)
    assert error(15.0, "published", 500) > 100
    assert error(5.0, "stable", 500) == pytest.approx(1e-7, abs=5e-8)
    assert error(15.0, "stable", 200) == pytest.approx(2e-5, abs=1e-5)


@pytest.mark.long
def test_noisy_irregular_samples_with_gaps_and_changing_effort():
    times = np.append(0, np.random.default_rng(0).uniform(0.05, 0.25, 79).cumsum())
    model = examples.guiro_continuous(times=times, effort=1 + 0.5 * np.sin(times), catch_cv=0.01)
    truth = simulated(model, 80, jax.random.key(0))
    samples = np.array(truth.observations)
    samples[[0, 30, 31, 79]] = np.nan
    guess = examples.guiro_continuous(
        times=times, effort=model.effort, catch_cv=0.01, initial_state=[35, 12, 8], initial_sd=10.0
    )
    for observer, tolerance in [
        (HighGainObserver(1.0, tolerance=1e-6), 0.05),
        (SampledObserver(HighGainObserver(1.0)), 0.005),
    ]:
        np.testing.assert_allclose(
            run(observer, guess, samples).mean[50:78], truth.states[50:78], rtol=tolerance
        )


def test_the_sampled_gain_tends_to_the_continuous_one():
    model, observer = examples.guiro_continuous(times=[0, 1e-5, 2e-5]), HighGainObserver(3.0)
    jump = jax.jit(lambda m: observer.sampled_gain(m, observer.first_memory(m), np.eye(3), 1)[0])(
        model
    )
    np.testing.assert_allclose(jump / 1e-5, observer.gain(model), rtol=1e-3)
