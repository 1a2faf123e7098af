"""What the manager knows and does in a closed loop."""

import jax
import numpy as np
import pytest

import fishassim as fa
from fishassim.comparison.loop.setup import set_up
from fishassim.comparison.loop.world import world_of
from fishassim.settings.evaluation import EvaluateSettings
from tests.comparison.loop.running import RULE, looped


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


@pytest.mark.long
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
