"""What a closed loop's risk is measured against, and what its verdict must be warned of."""

import dataclasses

import numpy as np
import pytest

import fishassim as fa
from experiments import missed_target
from fishassim.comparison.loop.world import draws_of
from tests.comparison.loop.running import RULE

pytestmark = pytest.mark.long


def test_a_production_replicate_is_judged_against_its_own_blim(production):
    """A Schaefer stock settles at K (1 - F / r), which is below 0.3 Bmsy where F > 0.85 r."""
    posterior = production.posterior["posterior"]
    r, capacity = (
        posterior[name].values.ravel()[draws_of(production, 50, [0, 0])] for name in "rK"
    )
    f = 0.85 * np.sort(r)[9:11].mean()
    settings = {"estimator": "perfect", "rule": "constant-f", "f_target": f, "noise": False}
    own = fa.evaluate(production, replicates=50, years=200, **settings)
    assert "each replicate's own" in repr(own) and "since none was set" in repr(own)
    stored = own.record["settings"]
    again, common = (
        fa.evaluate(production, settings=stored, **change) for change in ({}, {"own_blim": False})
    )
    assert own.table.prob3[0] == again.table.prob3[0] == 10 / 50
    assert common.table.prob3[0] == np.mean(capacity * (1 - f / r) < stored["blim"]) != 10 / 50


def test_a_blim_that_is_set_holds_for_every_replicate(production, ages):
    found = fa.evaluate(production, settings=RULE | {"blim": 200}, estimator="perfect")
    assert "own_blim" not in found.record["settings"]
    with pytest.raises(fa.InputError, match="needs a production model"):
        fa.evaluate(ages, settings=RULE, own_blim=True)


@pytest.mark.parametrize("command", [fa.msy, fa.evaluate])
def test_a_blim_of_zero_is_never_assumed(ages, command):
    fit = dataclasses.replace(ages, summary=ages.summary.copy())
    recruits, ssb = (fit.summary.quantity == name for name in ("recruitment", "ssb"))
    # Steady recruitment has no break, which msy would take in place of the lowest SSB.
    fit.summary.loc[recruits, "estimate"] = 5e4
    fit.summary.loc[ssb & (fit.summary.year == 2024), "estimate"] = 0.0
    with pytest.raises(fa.InputError, match=r"would be 0 .*weights and maturity.*set blim"):
        command(fit, replicates=100)


def test_the_projections_warnings_are_passed_on(ages):
    stock = ages.data
    weights = stock.biology["catch_weight"] * (stock.ages > 1)
    stock = dataclasses.replace(stock, biology=stock.biology | {"catch_weight": weights})
    fit = fa.assess(stock, method="mode", fbar="2-4")
    for found in (
        fa.evaluate(fit, settings=RULE, estimator="perfect"),
        fa.msy(fit, replicates=100, curves="segmented-at-blim", f_cv=0),
    ):
        assert any("catch weight is zero for class 1" in w for w in found.record["warnings"])


def test_negative_recruitment_is_counted():
    fit = fa.calibrate(
        "ices-cod", method="mode", maturation="constant", recruitment="beverton-holt"
    )
    found = fa.evaluate(fit, settings=RULE, estimator="perfect", recruitment="model")
    assert any("negative recruitment in up to" in w for w in found.record["warnings"])


def missing(found):
    return [warning for warning in found.record["warnings"] if "far from the rule's" in warning]


def test_a_rule_that_is_followed_gives_no_alarm_though_f_is_below_f_target(ages):
    estimators = ["perfect", "shortcut"]
    found = fa.evaluate(ages, settings=RULE, estimator=estimators, btrigger=7e5, f_target=0.6)
    assert (found.table.fbar < 0.6 / 1.25).all()
    assert missing(found) == missing(fa.evaluate(ages, settings=RULE)) == []


def test_a_missed_target_is_named_in_the_verdict(ages):
    """Half as much again is caught, so F must be more than half as high again."""

    def own(seen):
        return seen.catch_at(0.1)

    def blind(seen):
        return seen.catch

    rules = ["constant-f", "A", own, blind, "constant-catch"]
    settings = RULE | {"f_target": 0.1, "btrigger": 0, "blim": 1e4, "unreported": 0.5}
    found = fa.evaluate(ages, settings=settings, estimator="perfect", rule=rules)
    assert [warning.split()[1] for warning in missing(found)] == ["constant-f", "A", "own"]
    assert all("unreported" in warning for warning in missing(found))
    for miss, finding in zip(found.record["missed_targets"], found.findings, strict=False):
        assert miss["meant"] == pytest.approx(dict.fromkeys(["short", "medium", "long"], 0.1))
        assert 0.15 < miss["realised"]["long"] < 0.16
        assert "is precautionary, but at an F far from its target" in finding


def test_a_filter_that_holds_f_steady_lags_as_the_exact_assessment_does():
    fit = missed_target.stiff_fit()
    settings = missed_target.SETTINGS | {"replicates": 10, "years": 8}
    filtered, exact, told = (
        np.median(missed_target.outcome(fit, way, **settings).fbar[:, 3:7])
        for way in ("filter", "exact", "free F")
    )
    assert filtered < 0.06
    assert filtered == pytest.approx(exact, rel=0.03)
    assert told == pytest.approx(0.1, rel=0.25)
    found = fa.evaluate(fit, settings=settings)
    (warning,) = missing(found)
    assert "may then differ much from refits" in warning
    assert "precautionary, but at an F far from its target" in found.findings[0]
