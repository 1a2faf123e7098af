import dataclasses
import functools
import json
import os
import signal
import subprocess
import sys
import time

import jax
import numpy as np
import pandas as pd
import psutil
import pytest

import fishassim as fa
from tests.comparison.loop.running import RULE, looped
from tests.helpers import in_process


def test_a_production_stock_reaches_its_equilibrium(production):
    outcome, world = looped(
        production, estimator="perfect", rule="constant-f", f_target=0.1, noise=False, years=150
    )
    parameters = production._case.problem.parameters
    values = dict(zip(parameters.free, parameters.natural(world.positions).T, strict=True))
    biomass = values["K"] * (1 - 0.1 / values["r"])
    assert outcome.ssb[:, -1] == pytest.approx(biomass, rel=1e-5)
    assert outcome.catch[:, -1] == pytest.approx(0.1 * biomass, rel=1e-5)


@pytest.mark.long
def test_a_stock_of_ages_reaches_its_equilibrium(ages):
    outcome, world = looped(ages, estimator="perfect", rule="constant-f", noise=False, years=60)
    mortality, maturity, weight = (
        ages.data.biology[name][-5:].mean(axis=0)
        for name in ("natural_mortality", "maturity", "stock_weight")
    )
    fishing = 0.3 * np.asarray(world.start.stock.later.selectivity)
    total = fishing + mortality
    numbers = world.nature.recruits.plateau[:, None] * np.exp(total - total.cumsum(axis=1))
    numbers[:, -1] /= 1 - np.exp(-total[:, -1])
    assert (outcome.ssb[:, -1] > world.nature.recruits.breakpoint).all()
    assert outcome.ssb[:, -1] == pytest.approx(numbers @ (maturity * weight), rel=1e-5)
    catch = (numbers * fishing / total * (1 - np.exp(-total))) @ weight
    assert outcome.catch[:, -1] == pytest.approx(catch, rel=1e-5)


@pytest.mark.long
@pytest.mark.parametrize("estimator", ["shortcut", "filter", "first-class", "refit"])
def test_the_future_cannot_change_an_earlier_decision(ages, estimator):
    """Step 1 is the first assessment's year, and column 0 of an outcome."""

    def other_future(world):
        later = np.arange(world.nature.noise.stock.shape[1]) >= 5

        def shuffled(values):
            return np.where(later.reshape(-1, *[1] * (values.ndim - 2)), values[::-1], values)

        noise, recruits = jax.tree.map(shuffled, world.nature.noise), world.nature.recruits
        recruits = recruits._replace(luck=shuffled(recruits.luck))
        return world._replace(
            nature=dataclasses.replace(world.nature, noise=noise, recruits=recruits)
        )

    run = functools.partial(
        looped, ages, estimator=estimator, replicates=2 if estimator == "refit" else 50
    )
    (first, _), (second, _) = run(), run(other_future)
    assert (first.ssb[:, 4] != second.ssb[:, 4]).all()
    np.testing.assert_array_equal(first.tac[:, :5], second.tac[:, :5])
    assert (first.tac[:, 6] != second.tac[:, 6]).all()
    errors = np.log(first.estimated_ssb / first.ssb)[:, 1:]
    assert not first.failed.any()
    assert np.median(np.abs(errors)) < 0.3


@pytest.mark.long
def test_an_assessment_has_no_catch_of_its_own_year(ages):
    def louder(world):
        world.nature.noise.observations[:, 4, : len(ages.data.ages)] += 3
        return world

    first, second = looped(ages)[0], looped(ages, louder)[0]
    np.testing.assert_array_equal(first.tac[:, :5], second.tac[:, :5])
    assert (first.tac[:, 5] != second.tac[:, 5]).all()


@pytest.mark.parametrize(
    ("fault", "quantity", "sign"),
    [
        ({"true_m": 1.5}, "ssb", -1),
        ({"true_recruitment": 0.6}, "ssb", -1),
        ({"catchability_creep": 0.08}, "fbar", 1),
        ({"unreported": 0.4}, "fbar", 1),
    ],
)
def test_a_fault_in_the_truth_shows_in_the_outcome(ages, fault, quantity, sign):
    sound, faulty = (getattr(looped(ages, **each)[0], quantity) for each in ({}, fault))
    assert sign * np.log(faulty / sound)[:, -3:].mean() > 0.05


def test_correlated_survey_errors_make_the_estimate_worse(ages):
    sound, faulty = (looped(ages, survey_correlation=rho)[0] for rho in (0, 0.95))
    errors = [np.log(each.estimated_ssb / each.ssb)[:, 1:].std() for each in (sound, faulty)]
    assert errors[1] > 1.05 * errors[0]


def test_a_rule_of_your_own_and_its_failures(ages):
    def timid(seen):
        assert np.isfinite(seen.survey[:, -2]).all()
        tac = 0.5 * seen.catch_at(seen.f_target)
        return np.where(np.arange(len(tac)) < 10, np.nan, tac)

    outcome = looped(ages, rule=timid, estimator="perfect")[0]
    assert (outcome.tac[:10] == outcome.tac[:10, :1]).all()
    assert outcome.failed[:, 1:].mean() == pytest.approx(0.2)
    assert (outcome.fbar[10:, 1:] < 0.15).all()
    result = fa.evaluate(ages, settings=RULE, rule=[timid, "index"], estimator="perfect")
    assert list(result.table.rule) == ["timid", "index"]
    assert any("failed in up to 20.0%" in warning for warning in result.record["warnings"])


def test_limits_and_implementation_error(ages):
    settings = {"max_decrease": 0.05, "max_increase": 0.1, "btrigger": 0, "implementation_sd": 0.2}
    outcome = looped(ages, estimator="perfect", **settings)[0]
    change = outcome.tac[:, 1:] / outcome.tac[:, :-1]
    assert (change.min(), change.max()) == pytest.approx((0.95, 1.1))
    errors = np.log(outcome.catch / outcome.tac)[:, 1:]
    assert errors[outcome.fbar[:, 1:] < 2].std() == pytest.approx(0.2, rel=0.15)


@pytest.mark.long
@pytest.mark.parametrize("estimator", ["filter", "refit"])
def test_a_production_stock_is_tracked(production, estimator):
    outcome = looped(production, estimator=estimator, f_target=0.2, btrigger=0, replicates=10)[0]
    assert not outcome.failed.any()
    assert np.median(outcome.fbar[:, 1:]) == pytest.approx(0.2, rel=0.15)


@pytest.mark.long
@pytest.mark.parametrize(
    ("maturation", "estimators"),
    [("varying", ["filter", "refit", "by-class"]), ("constant", ["filter", "first-class"])],
)
def test_a_stock_in_stages_is_tracked(maturation, estimators):
    fit = fa.calibrate("ices-cod", method="mode", maturation=maturation)
    for name in estimators:
        outcome = looped(fit, estimator=name, f_target=0.2, btrigger=0, replicates=20)[0]
        assert not outcome.failed.any()
        # At first F falls by two thirds, which a forecast at an unchanged F cannot know.
        errors = np.log(outcome.estimated_ssb / outcome.ssb)[:, 3:]
        assert abs(errors.mean()) < 0.3
        # That observer never sees the mature catch, so its error in the start lingers.
        assert np.median(np.abs(errors)) < (0.5 if name == "first-class" else 0.35)
        assert np.median(outcome.fbar[:, 1:]) == pytest.approx(0.2, rel=0.3)


@pytest.mark.long
def test_the_command_writes_a_study_that_loads(ages, tmp_path):
    ages.save(tmp_path / "fit")
    options = ["f_target=[0.2,0.4,0.8]", "btrigger=[1e5,2e5]", "replicates=50", "years=8"]
    options += ['estimator=["perfect","filter"]', "shortcut_sd=0.2"]
    sets = [word for option in options for word in ("--set", option)]
    printed = in_process("evaluate", tmp_path / "fit", "--out", tmp_path / "out", *sets)
    assert "blim was not set" in printed
    assert "'shortcut_sd' has no effect" in printed
    table = pd.read_csv(tmp_path / "out" / "performance.csv")
    assert list(table)[:6] == ["estimator", "f_target", "btrigger", "statistic", "window", "value"]
    assert len(table) == 12 * 3 * 8
    assert table[["value", "standard_error"]].notna().all(axis=None)
    loaded = fa.load(tmp_path / "out")
    assert repr(loaded) in printed
    page = fa.redraw(tmp_path / "out").read_text(encoding="utf-8")
    assert (page.count("<img"), "could not be drawn" in page) == (4, False)
    risks = loaded.table.query("estimator == 'filter' and btrigger == 1e5").prob3.tolist()
    assert risks == sorted(risks) and risks[-1] > 0.05
    searched = fa.evaluate(ages, settings=loaded.record["settings"], search=True)
    assert len(searched.table) < 12
    assert searched.table.merge(
        loaded.table, on=["estimator", "f_target", "btrigger", "catch"]
    ).shape[0] == len(searched.table)
    assert all(found["winner"]["prob3"][0] <= 0.05 for found in searched.record["searches"])


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"estimator": "refitt"}, "Did you mean 'refit'"),
        ({"estimator": "total-catch"}, "needs a stock in classes"),
        ({"rule": "index", "index": "b"}, "no survey 'b'"),
        ({"rule": lambda seen: np.ones(3)}, "returned the shape"),
        ({"replicates": 1_000_000, "years": 200}, "over the limit"),
    ],
)
def test_refusals(production, settings, message):
    with pytest.raises(fa.InputError, match=message):
        fa.evaluate(production, settings=RULE | settings)


@pytest.mark.long
def test_a_killed_worker_or_an_interrupted_study_loses_no_finished_work(production, tmp_path):
    production.save(tmp_path / "fit")
    targets = [round(0.01 * k, 2) for k in range(1, 41)]
    settings = RULE | {"f_target": targets, "btrigger": 300, "blim": 200, "replicates": 500}
    sets = [word for key, value in settings.items() for word in ("--set", f"{key}={value}")]
    words = [
        sys.executable,
        "-m",
        "fishassim",
        "evaluate",
        tmp_path / "fit",
        *sets,
        "--workers",
        "2",
    ]
    words += ["--out", tmp_path / "out"]

    def until_parts(count, process):
        while len(list((tmp_path / "out").glob(".parts/*"))) < count:
            assert process.poll() is None
            time.sleep(0.01)

    with subprocess.Popen(words, start_new_session=True) as first:
        until_parts(5, first)
        os.killpg(first.pid, signal.SIGKILL)
    kept = len(list((tmp_path / "out").glob(".parts/*")))
    with subprocess.Popen(words) as second:
        until_parts(kept + 3, second)
        max(psutil.Process(second.pid).children(), key=lambda p: p.memory_info().rss).kill()
    assert second.returncode == 0
    assert json.loads((tmp_path / "out" / "run.json").read_text())["resumed_parts"] >= kept - 1
    pd.testing.assert_frame_equal(
        fa.load(tmp_path / "out").performance,
        fa.evaluate(production, settings=settings).performance,
        check_dtype=False,
        check_exact=True,
    )
    assert not (tmp_path / "out" / ".parts").exists()
