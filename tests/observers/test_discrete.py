import jax
import numpy as np
import pytest

from experiments.twin import started_at
from fishassim import InputError, models
from fishassim.models import StageModel, Status, examples
from fishassim.observers import KalmanForm, UnknownInputObserver, convergence, unknown_input
from tests.helpers import run, simulated

FALSE_START = [0.16, 0.05, 0.0042336]
# k: the state, the model from the false start, the observer. Printed as 192.6010 at k = 3.
NGOM_TABLE_1 = {
    0: (181.0000, 160.0000, 160.0000),
    1: (195.0483, 204.4220, 196.8801),
    2: (192.2349, 202.3581, 192.0978),
    3: (192.6023, 210.1368, 192.6100),
    4: (192.4746, 221.8007, 192.4745),
    10: (189.0404, 990.8104, 189.0404),
    15: (152.3006, 1471.1720, 152.3006),
    17: (99.0640, 1473.7021, 99.0640),
    19: (27.1224, 1473.9699, 27.1224),
    20: (6.5337, 1473.9912, 6.5337),
    21: (0.6299, 1473.9981, 0.6299),
    24: (0.0000, 1474.0014, 0.0000),
}


def test_ngom_table_1():
    model = examples.ngom_depensatory()
    truth, guess = simulated(model, 25), started_at(model, FALSE_START)
    rows, printed = list(NGOM_TABLE_1), np.array(list(NGOM_TABLE_1.values()))
    observer = run(UnknownInputObserver(anchor=False), guess, truth.observations).mean
    np.testing.assert_allclose(1e3 * np.asarray(truth.states)[rows, 0], printed[:, 0], atol=5.1e-5)
    np.testing.assert_allclose(
        1e3 * np.asarray(simulated(guess, 25).states)[rows, 0], printed[:, 1], rtol=1e-5
    )
    np.testing.assert_allclose(1e3 * np.asarray(observer)[rows, 0], printed[:, 2], atol=5.1e-5)


def random_fishery(seed, **changes):
    random = np.random.default_rng(seed)
    settings = {
        "natural_mortality": random.uniform(0.1, 0.5, (15, 4)),
        "fishing_mortality": random.uniform(0.4, 0.9, (15, 4)),
        "maturation": random.uniform(0.1, 1, 3),
        "catch_weight": random.uniform(1, 2, 4),
        "initial_state": random.uniform(1, 5, 4),
        "recruitment": models.Ricker(3.0, 0.1, sd=0.5),
    }
    return StageModel(**settings | changes)


@pytest.mark.parametrize("uses", ["total", "first-class"])
@pytest.mark.parametrize("seed", range(10))
def test_the_error_is_independent_of_recruitment(seed, uses):
    observer, errors = UnknownInputObserver(uses=uses, anchor=False), []
    for curve in [
        models.Ricker(3.0, 0.1, sd=0.5),
        models.Shepherd(5.0, 0.2, 1.5),
        models.ConstantRecruitment(9.0, sd=1.0),
    ]:
        model = random_fishery(seed, recruitment=curve, observed="by-class")
        truth = simulated(model, 15, jax.random.key(seed))
        errors.append(
            truth.states - run(observer, started_at(model, [1.0] * 4), truth.observations).mean
        )
    np.testing.assert_allclose(errors[1:], [errors[0]] * 2, atol=1e-9)
    matrices = np.asarray(jax.jit(convergence.error_matrices)(model, observer))
    np.testing.assert_allclose(
        np.einsum("kij,kj->ki", matrices, errors[0][:-1]), errors[0][1:], atol=1e-9
    )
    assert np.abs(errors[0][1]).max() > 1e-3


def test_from_the_true_start_it_returns_the_true_recruits_from_a_catch_in_weight():
    model = random_fishery(0, recruitment=models.BevertonHolt(3.0, 0.5))
    truth = simulated(model, 15)
    estimate, spawners = (
        run(UnknownInputObserver(), model, truth.observations),
        truth.states.sum(axis=1)[:-1],
    )
    np.testing.assert_allclose(estimate.mean, truth.states)
    np.testing.assert_allclose(estimate.recruitment[1:], 3 * spawners / (1 + 0.5 * spawners))


def test_the_general_observer_is_guiros_equation_11():
    random = np.random.default_rng(3)
    gamma, theta, gain = (
        random.normal(0, 0.4, (8, 3, 3)),
        random.uniform(1, 2, (8, 3)),
        random.normal(size=(8, 3)),
    )
    direction, y, z = np.array([1.0, 0.5, -0.2]), random.normal(size=8), random.normal(size=3)
    printed = []
    for k in range(8):
        printed.append(z + direction * y[k] / (theta[k] @ direction))
        if k < 7:
            bar = (
                np.eye(3) - np.outer(direction, theta[k + 1]) / (theta[k + 1] @ direction)
            ) @ gamma[k]
            closed = bar - np.outer(gain[k], theta[k])
            z = closed @ z + (gain[k] + closed @ direction / (theta[k] @ direction)) * y[k]
    arrays = [jax.numpy.asarray(a) for a in (gamma, theta, y, gain)]
    states = unknown_input(
        lambda x, k: arrays[0][k] @ x, arrays[1], direction, arrays[2], printed[0], gain=arrays[3]
    )[0]
    np.testing.assert_allclose(states, printed)


def test_the_gain_does_nothing_once_the_estimate_matches_the_catch():
    model = random_fishery(1)
    catch, guess = simulated(model, 15).observations, started_at(model, [1.0] * 4)
    plain = run(UnknownInputObserver(), guess, catch).mean
    np.testing.assert_allclose(run(UnknownInputObserver(gain=np.ones(4)), guess, catch).mean, plain)


def test_faults_come_back_as_a_status_and_are_not_clipped():
    model = random_fishery(2)
    catch = np.array(simulated(model, 15).observations)
    catch[5] /= 100
    estimate = run(UnknownInputObserver(), model, catch)
    assert (estimate.status, estimate.failed_at) == (Status.NEGATIVE, 5)
    assert estimate.mean[5, 0] < 0
    catch[3] = np.nan
    assert (
        run(UnknownInputObserver(), model, catch).message
        == "the observer has no catch to work from at 3"
    )


def test_bad_input_is_refused():
    with pytest.raises(InputError, match="first class is never caught"):
        UnknownInputObserver()(examples.guiro_stages(catchability=[0.0, 0.3, 0.4]), np.ones(25))
    with pytest.raises(InputError, match=r"shape \(24, 1\).*25 steps"):
        UnknownInputObserver()(examples.guiro_stages(), np.ones(24))


def test_the_kalman_form_tends_to_the_observer():
    truth = simulated(random_fishery(4), 15, jax.random.key(0))
    start = [2.0, 2, 2, 2]
    observer = run(
        UnknownInputObserver(), random_fishery(4, initial_state=start), truth.observations
    ).mean
    gaps = []
    for size in (1e1, 1e2, 1e4):
        model = random_fishery(
            4, initial_state=start, initial_sd=[size, 0, 0, 0], catch_cv=1 / size
        )
        gaps.append(
            np.abs(
                run(KalmanForm(recruitment_cv=size), model, truth.observations).mean - observer
            ).max()
        )
    assert gaps[0] > 100 * gaps[1] > 1e4 * gaps[2]
    assert gaps[2] < 1e-9


def test_the_kalman_form_passes_over_gaps_and_closures_with_wider_intervals():
    fishing = np.full((15, 4), 0.6) * (np.arange(15) != 9)[:, None]
    model = random_fishery(5, fishing_mortality=fishing, catch_cv=0.05, initial_sd=1.0)
    catch = np.array(simulated(model, 15, jax.random.key(1)).observations)
    catch[5] = np.nan
    filtered, smoothed = (run(KalmanForm(smooth=smooth), model, catch) for smooth in (False, True))
    variance = np.asarray(filtered.covariance)[:, 0, 0]
    assert np.isfinite(filtered.mean).all()
    assert min(variance[5], variance[9]) > 5 * max(variance[4], variance[8])
    assert smoothed.covariance[5, 0, 0] < variance[5]
