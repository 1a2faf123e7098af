"""What the manager knows and does in a closed loop."""

import numpy as np
import pytest

import fishassim as fa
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
