import numpy as np
import pytest

import fishassim as fa
from fishassim.models import StageModel, Status
from fishassim.observers import ByClassObserver

RANDOM = np.random.default_rng(0)
FISHING, MORTALITY = RANDOM.uniform(0.1, 0.6, (6, 3)), np.array([0.4, 0.3, 0.2])
SURVIVAL = np.exp(-FISHING - MORTALITY)
CAUGHT = FISHING / (FISHING + MORTALITY) * (1 - SURVIVAL)
INPUTS, SKIPPING = RANDOM.uniform(0.1, 0.9, (5, 3)), 0.15


def step(stock, inputs, year, plus_group):
    (recruits, first, second), (young, middle, old) = inputs, stock * SURVIVAL[year]
    return np.array(
        [
            (1 - first) * young + (1 - SKIPPING) * recruits,
            (1 - second) * middle + first * young + SKIPPING * recruits,
            old * plus_group + second * middle,
        ]
    )


def fishery(plus_group=True):
    stock = [np.array([3.0, 2.0, 1.0])]
    for year, inputs in enumerate(INPUTS):
        stock.append(step(stock[-1], inputs, year, plus_group))
    model = StageModel(
        natural_mortality=MORTALITY,
        fishing_mortality=FISHING,
        plus_group=plus_group,
        observed="by-class",
    )
    return model, np.array(stock)


@pytest.mark.parametrize("plus_group", [True, False])
def test_it_recovers_each_years_inputs_and_their_jacobian(plus_group):
    model, stock = fishery(plus_group)
    found = ByClassObserver(SKIPPING).inputs(model, CAUGHT * stock)
    np.testing.assert_allclose(found.stock, stock)
    np.testing.assert_allclose(np.column_stack([found.recruits, found.maturation]), INPUTS)
    for year, inputs in enumerate(INPUTS):
        moved = [step(stock[year], inputs + unit, year, plus_group) for unit in np.eye(3)]
        jacobian = (moved - stock[year + 1]) * CAUGHT[year + 1]
        assert found.log_jacobian[year] == pytest.approx(np.linalg.slogdet(jacobian)[1])


def test_a_missing_catch_leaves_a_hole_and_says_so():
    model, stock = fishery()
    catch = CAUGHT * stock
    catch[2, 1] = np.nan
    estimate = ByClassObserver(SKIPPING)(model, catch)
    assert (estimate.status, estimate.failed_at) == (Status.NO_CATCH, 2)
    assert np.flatnonzero(np.isnan(estimate.recruitment)).tolist() == [0, 2, 3]
    np.testing.assert_allclose(estimate.mean[3:], stock[3:])


def test_it_refuses_total_catch():
    model = StageModel(natural_mortality=MORTALITY, fishing_mortality=FISHING)
    with pytest.raises(fa.InputError, match="each of two or more classes"):
        ByClassObserver()(model, np.ones((6, 1)))
