import jax
import numpy as np
import pytest

from experiments.twin import started_at
from fishassim import InputError
from fishassim.models import StageModel, examples
from fishassim.observers import UnknownInputObserver, convergence, propositions
from tests.helpers import run, simulated

Q = [0.24, 0.36, 0.42]
OBSERVER = UnknownInputObserver(anchor=False)


def test_reference_thresholds():
    assert propositions.ngom_1(0.2, Q, 8, 2 / 3).threshold == pytest.approx(5.334, abs=5e-4)
    assert propositions.ngom_2(0.2, Q, 8, 2 / 3).threshold == pytest.approx(5.073, abs=5e-4)
    own_example = propositions.guiro_3(0.2, Q, 3 + np.sin(np.arange(25)), 0.5)
    assert own_example.threshold == pytest.approx(7.597, abs=5e-4)
    assert not own_example.holds
    assert convergence.amplification(examples.guiro_stages(), OBSERVER)[-1] < 1e-6


def errors_of(random, **settings):
    model = StageModel(
        **settings, initial_state=random.uniform(1, 9, len(settings["catchability"]))
    )
    truth = simulated(model, 12)
    guess = started_at(model, random.uniform(1, 9, model.classes))
    return np.asarray(truth.states - run(OBSERVER, guess, truth.observations).mean)


@pytest.mark.parametrize("name", ["ngom_1", "ngom_2", "guiro_2", "guiro_3"])
def test_whenever_a_condition_holds_the_error_obeys_its_bound(name):
    random, proposition = np.random.default_rng(7), getattr(propositions, name)
    for _ in range(100):
        q, season = random.uniform(0.05, 1, 4), random.uniform(0.2, 1)
        mortality = random.uniform(0.05, 1, 4)
        if name in ("ngom_2", "guiro_3"):
            q, mortality = np.append(q.min(), q[1:]), mortality[0]
        threshold = max(proposition(mortality, q, 1.0, season).threshold, 0.01)
        effort = threshold * random.uniform(1.001, 1.5, 12)
        guarantee = proposition(mortality, q, effort, season)
        stages = (
            {"catch_equation": "season", "maturation": random.uniform(0, 1, 3)}
            if "guiro" in name
            else {}
        )
        errors = errors_of(
            random,
            natural_mortality=mortality,
            catchability=q,
            effort=effort,
            season=season,
            **stages,
        )
        norms = np.abs(errors).sum(axis=1)
        assert guarantee.holds
        assert guarantee.rate < 1
        assert (norms <= guarantee.rate ** np.arange(12) * norms[0] + 1e-12).all()


def iggidr_errors(random, mortality, q, effort):
    return errors_of(
        random,
        natural_mortality=mortality,
        catchability=q,
        effort=effort,
        catch_equation="pulse",
        plus_group=False,
    )


def test_iggidrs_rate_and_lyapunov_function():
    random = np.random.default_rng(8)
    for _ in range(100):
        mortality, q = random.uniform(0.05, 1, 3), np.append(random.uniform(0.05, 1, 2), 0)
        effort = np.log(2) / q[0] * random.uniform(1.001, 2, 12)
        guarantee = propositions.iggidr_2_1(mortality, q, effort)
        errors = iggidr_errors(random, mortality, q, effort)
        energy = np.einsum(
            "ki,ij,kj->k", errors, propositions.iggidr_lyapunov(guarantee.rate), errors
        )
        assert guarantee.holds
        assert guarantee.rate == pytest.approx(
            np.exp(-mortality[1]) * (1 - np.exp(-q[1] * effort.max()))
        )
        assert (np.abs(errors[1:, 0]) <= guarantee.rate * np.abs(errors[:-1, 0]) + 1e-12).all()
        assert (np.diff(energy) <= -(errors[:-1] ** 2).sum(axis=1) + 1e-12).all()


def test_counterexample_iggidrs_rate_bounds_class_1_and_not_the_whole_error():
    mortality, q, effort = [0.1] * 3, [0.7, 0.01, 0.0], np.ones(12)
    guarantee = propositions.iggidr_2_1(mortality, q, effort)
    norms = np.linalg.norm(iggidr_errors(np.random.default_rng(0), mortality, q, effort), axis=1)
    assert guarantee.holds
    assert norms[1] > 10 * guarantee.rate * norms[0]


def test_a_broken_premise_is_named():
    assert "one M" in propositions.guiro_3([0.2, 0.3, 0.2], Q, 100.0).unmet
    assert not propositions.ngom_1(0.2, [0.3, 0.0, 0.3], 100.0).holds


@pytest.mark.parametrize("anchor", [True, False])
def test_amplification_is_the_worst_case_over_starting_errors(anchor):
    model, observer = examples.guiro_stages(), UnknownInputObserver(anchor=anchor)
    truth = simulated(model, 25)
    paths = [
        run(observer, started_at(model, model.initial_state + unit), truth.observations).mean
        for unit in np.eye(3)
    ]
    worst = np.abs(np.array(paths) - np.asarray(truth.states)).sum(axis=2).max(axis=0)
    np.testing.assert_allclose(convergence.amplification(model, observer), worst, atol=1e-10)


def test_noise_gain_matches_simulated_noise():
    model, observer = examples.guiro_stages(), UnknownInputObserver()
    truth = simulated(model, 25)
    noisy = np.asarray(truth.observations) * np.random.default_rng(0).normal(1, 0.01, (4000, 25, 1))
    paths = np.asarray(jax.vmap(lambda catch: run(observer, model, catch).mean)(noisy))
    expected = (paths.std(axis=0) / truth.states).max(axis=1) / 0.01
    np.testing.assert_allclose(
        convergence.noise_gain(model, observer, truth.observations), expected, rtol=0.05
    )


def test_settling_time_and_prediction_from_it():
    model = examples.ngom_stable()
    truth = simulated(model, 25)
    starts = [[1000.0, 500, 100], [6000.0, 2000, 900], [3000.0, 100, 50]]
    settled = convergence.settling_time(model, OBSERVER, truth.observations, starts, tolerance=0.05)
    assert settled == 4  # As Ngom et al. read from their figure 7.
    estimate = run(OBSERVER, started_at(model, starts[0]), truth.observations).mean
    np.testing.assert_allclose(
        convergence.predict_from(model, estimate[settled], settled, 25),
        truth.states[settled:],
        rtol=0.05,
    )


def test_the_gain_of_equation_13_does_not_exist_for_the_unknown_input_observer():
    model = examples.guiro_stages()
    matrices, outputs = (
        jax.jit(convergence.error_matrices)(model, OBSERVER),
        jax.jit(OBSERVER.outputs.__func__)(OBSERVER, model),
    )
    singular = np.linalg.svd(convergence.gramian(matrices, outputs), compute_uv=False)
    assert singular[0] == pytest.approx(0.44, abs=0.005)
    assert singular[1] < 1e-15
    assert convergence.kalman_rank(matrices, outputs) == 1
    with pytest.raises(InputError, match="rank 1 of 3"):
        convergence.gramian_gain(matrices, outputs, window=4)


def test_the_gain_of_equation_13_steadies_an_observable_unstable_system():
    transitions, outputs = (
        np.tile([[1.2, 0.5], [0.0, 1.1]], (40, 1, 1)),
        np.tile([1.0, 0.0], (40, 1)),
    )
    gain = convergence.gramian_gain(transitions, outputs, window=3)[-1]
    assert convergence.kalman_rank(transitions, outputs[:3]) == 2
    assert np.abs(np.linalg.eigvals(transitions[0] - np.outer(gain, outputs[0]))).max() < 1
