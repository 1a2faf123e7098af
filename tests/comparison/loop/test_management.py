"""What the manager knows and does in a closed loop."""

import dataclasses

import jax
import numpy as np
import pytest

import fishassim as fa
from fishassim.advice.long_term import YEARS, Management, Recruiting, with_curves
from fishassim.advice.stock_recruit import Curves
from fishassim.comparison.loop.setup import set_up
from fishassim.comparison.loop.world import world_of
from fishassim.families.estimators import ESTIMATORS, Entry
from fishassim.models import Estimate, Estimator
from fishassim.settings.evaluation import EvaluateSettings
from tests.comparison.loop.running import RULE, looped

pytestmark = pytest.mark.long


def test_an_intermediate_catch_of_zero_is_a_closure(ages):
    outcome = looped(
        ages, estimator="perfect", intermediate_catch=0, max_decrease=0.01, f_target=0.05
    )[0]
    assert (outcome.tac[:, 0] == 0).all() and (outcome.catch[:, 0] == 0).all()
    # No limit on the change holds after a closure.
    assert outcome.fbar[outcome.ssb[:, 1] > RULE["btrigger"], 1] == pytest.approx(0.05)
    closed = fa.evaluate(ages, settings=RULE, rule="index", intermediate_catch=0)
    assert any("never opens" in warning for warning in closed.record["warnings"])


@pytest.mark.parametrize("rule", ["index", "constant-catch"])
def test_a_rule_without_an_estimate_never_sees_ssb(ages, rule):
    settings = {"rule": rule, "catch": 1000, "max_decrease": 0.02, "max_increase": 0.03}
    above, below = (
        looped(ages, btrigger=trigger, estimator=name, **settings)[0]
        for trigger, name in [(0, "filter"), (1e9, "perfect")]
    )
    np.testing.assert_array_equal(above.tac, below.tac)
    change = below.tac[:, 1:] / below.tac[:, :-1]
    assert change.min() == pytest.approx(0.98) and change.max() < 1.03 + 1e-6


def test_a_replicates_key_depends_on_the_seed_and_its_number_alone(production):
    setup = set_up(production, EvaluateSettings(**RULE))

    def keys(first, seed):
        numbers = first + np.arange(50)
        return world_of(production, setup.settings, setup.calendar, numbers, [seed, 0]).keys

    assert len(np.unique([keys(0, 0), keys(0, 1)])) == 200
    np.testing.assert_array_equal(keys(0, 0)[20:], keys(20, 0)[:30])


@pytest.mark.parametrize("resumed", [True, False])
@pytest.mark.parametrize("estimator", ["particle", "ensemble"])
def test_a_random_filter_draws_anew_in_each_replicate(production, estimator, resumed):
    """With one truth and one set of data for all, only the filter's own draws differ."""

    def all_alike(world):
        first = jax.tree.map(lambda x: np.repeat(np.asarray(x)[:1], len(x), axis=0), world)
        return first._replace(keys=world.keys)

    # A filter goes on from a Laplace fit of the first, and runs over all years of the second.
    fit = production if resumed else fa.calibrate("ices-cod", method="mode", maturation="constant")
    settings = {"f_target": 0.2, "btrigger": 0, "replicates": 10, "years": 4}
    outcome = looped(fit, all_alike, estimator=estimator, **settings)[0]
    assert len(set(outcome.ssb[:, 1])) == 1
    assert len(set(outcome.estimated_ssb[:, 1])) == 10


def spawning_late(regime):
    """With two thirds of F before spawning."""
    late = np.full(np.shape(regime.f_before_spawning), 0.67)
    return dataclasses.replace(regime, f_before_spawning=late)


@pytest.mark.parametrize("rule", ["A", "B", "C"])
def test_the_rule_reads_the_ssb_that_its_own_f_leaves(ages, rule):
    def late(world):
        regimes = spawning_late(world.nature.regimes)
        return world._replace(nature=dataclasses.replace(world.nature, regimes=regimes))

    settings = {"btrigger": 2.5e5, "blim": 3e3, "intermediate_catch": 1.5e5}
    outcome = looped(ages, late, estimator="perfect", rule=rule, **settings)[0]
    ssb, fbar = outcome.ssb[:, 1:], outcome.fbar[:, 1:]
    assert 0.2 < (ssb < 2.5e5).mean() < 1
    np.testing.assert_allclose(fbar, 0.3 * np.minimum(ssb / 2.5e5, 1), rtol=1e-5)
    np.testing.assert_allclose(outcome.estimated_ssb[:, 1:], ssb, rtol=1e-5)


@pytest.mark.parametrize("lag", [0, 1])
def test_so_does_the_rule_of_msy(ages, lag):
    """Where all ages are alike, Baranov's equation gives the catch from SSB and the rule's F."""
    stock = looped(ages, estimator="perfect")[1].start.stock
    alike = np.ones(stock.numbers.shape)
    regime = dataclasses.replace(
        spawning_late(stock.later),
        **dict.fromkeys(["selectivity", "spawning_weight", "catch_weight"], alike),
        mortality=0.2 * alike,
    )
    regimes = jax.tree.map(lambda x: np.asarray(x)[:, None], regime)
    ones, first = np.ones(50), np.zeros((YEARS, 50), int)
    luck = np.random.default_rng(0).lognormal(0, 0.5, first.shape)
    source = Recruiting(
        regimes, first, first, Curves(2 * ones, 1e5 * ones, 0 * ones, 0 * ones, ones), luck
    )
    years = with_curves(stock, source, lag, Management(np.ones(first.shape), 2e5 * ones))(1.5)
    assert 0.5 < (years.ssb < 2e5).mean() < 1
    f = 1.5 * np.minimum(years.ssb / 2e5, 1)
    catch = years.ssb * np.exp(0.67 * f) * f / (f + 0.2) * (1 - np.exp(-f - 0.2))
    np.testing.assert_allclose(years.catch, catch, rtol=1e-6)


def test_the_status_quo_is_last_years_f_under_separable_f():
    """The fitted process draws F back to its mean of about 0.3, which no manager expects."""
    fit = fa.assess("example-stock", method="mode", fbar="2-4", f_correlation="separable")
    setup = set_up(fit, EvaluateSettings(**RULE))
    assumed, monitor = jax.device_put((setup.assumed, setup.monitor))
    assert assumed.a_year_on(assumed.stock, np.float64(0.1)).fbar == pytest.approx(0.1)
    values = monitor.problem.parameters.values(assumed.position)
    model, state = monitor.problem.model(values), np.array(monitor.problem.guessed_path[-1])
    state[model.structure.f_span] = np.log(0.1)
    states = np.stack([state, model.transition(state, 29)])
    assert model.fbar(states[1]) > 0.12
    believed = monitor.stock(assumed.stock, monitor.problem, values, states, 30)
    assert believed.fbar == pytest.approx(0.1)
    np.testing.assert_allclose(believed.numbers, np.exp(states[1, :6]))


def test_an_estimate_of_the_wrong_shape_is_refused_in_the_loop(ages, monkeypatch):
    class OneColumn(Estimator):
        def __call__(self, model, observations, key=None):
            return Estimate.checked(observations[:, :1])

    monkeypatch.setitem(ESTIMATORS, "one", Entry(OneColumn))
    with pytest.raises(fa.InputError, match=r"OneColumn returned a mean of shape \(\d, 1\)"):
        looped(ages, estimator="one")
