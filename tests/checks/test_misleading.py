"""Ways in which a check could give a false all-clear, or a false alarm."""

import dataclasses
from pathlib import Path

import numpy as np
import pytest
from typer.testing import CliRunner

import fishassim as fa
from fishassim.checks import running
from fishassim.checks.refits import Finding, stored_mode
from fishassim.cli.commands import app
from tests.helpers import schaefer_table

FAULTS = Path(__file__).parent / "faults"


def found(fit, name, **settings):
    return fa.check(fit, only=name, **settings).results[name]


@pytest.fixture
def sound():
    return fa.calibrate(FAULTS / "sound.csv", method="mode")


@pytest.mark.parametrize("index_sd", [0.01, 0.5])
def test_residuals_that_are_too_wide_or_too_narrow_fail(index_sd):
    result = found(
        fa.calibrate(FAULTS / "sound.csv", method="mode", index_sd=index_sd), "residuals"
    )
    assert result["verdict"] == "fail"
    assert "a spread of" in result["sentence"]


def test_a_closure_is_left_out_of_mohns_rho():
    result = found(fa.calibrate(FAULTS / "closure.csv", method="mode"), "retrospective")
    assert np.isfinite(result["mohn_rho"]["fbar"])
    assert "which is left out" in result["sentence"]


@pytest.mark.long
def test_a_failed_check_reaches_the_forecast_and_the_batch(tmp_path):
    fa.calibrate(FAULTS / "flat.csv", method="mode", out=tmp_path / "run")
    assert "profiles" in fa.check(tmp_path / "run", only="profiles").failed
    done = CliRunner().invoke(app, ["forecast", str(tmp_path / "run")])
    assert done.exit_code == 3
    assert "failed the check 'profiles'" in done.output
    (tmp_path / "plan.toml").write_text(
        f"[[jobs]]\ncommand = 'calibrate'\nsource = '{FAULTS / 'sound.csv'}'\ncheck = true\n"
        "settings = { method = 'mode', index_sd = 0.01 }"
    )
    job = fa.batch(tmp_path / "plan.toml", tmp_path / "jobs", workers=0).iloc[0]
    assert job.status == "untrustworthy"
    assert "residuals" in job.note


@pytest.mark.long
def test_profiles_do_not_credit_the_priors_to_the_data():
    flat = found(fa.calibrate(FAULTS / "flat.csv", process_error=False), "profiles")
    assert flat["verdict"] != "pass"
    assert {"r", "K", "q[a]"} <= set(flat["unbounded"])
    assert "The data do not bound" in flat["sentence"]
    tight = fa.calibrate(FAULTS / "sound.csv", process_error=False, r="LogNormal(log(0.4), 0.005)")
    assert found(tight, "profiles", profile=["r", "K"])["verdict"] == "pass"


def test_a_uniform_prior_has_no_weight_to_double():
    priors = {"r": "Uniform(0.05, 1)", "K": "Uniform(500, 3000)", "q": "Uniform(0.001, 0.05)"}
    fit = fa.calibrate(
        schaefer_table(1), process_error=False, index_sd=0.08, initial_depletion=1, priors=priors
    )
    shifts = found(fit, "prior-sensitivity")["shift"]
    np.testing.assert_allclose(list(shifts.values()), 0, atol=1e-9)


@pytest.mark.long
def test_the_hindcast_carries_the_fitted_autocorrelation():
    fit = fa.calibrate("ices-cod", maturation="constant")
    assert found(fit, "hindcast")["verdict"] != "fail"
    with_it = found(fit, "hindcast")["overall"]
    fit.settings["priors"]["catch_autocorrelation"] = 0.0
    without = fa.calibrate(fit.data, settings=fit.settings | {"method": "mode"})
    assert with_it < found(without, "hindcast")["overall"]


def test_nan_never_passes(sound, monkeypatch):
    hollow = Finding("pass", "All within.", {"rho": {"fbar": np.nan}})
    monkeypatch.setitem(running._AT_THE_MODE, "retrospective", lambda refitter: hollow)
    assert found(sound, "retrospective")["verdict"] == "warn"


def test_a_skip_or_a_crash_leaves_a_stored_failure_and_the_other_checks(sound, monkeypatch):
    failure = Finding("fail", "Rho is large.")
    with monkeypatch.context() as patch:
        patch.setitem(running._AT_THE_MODE, "retrospective", lambda refitter: failure)
        fa.check(sound, only="retrospective")
    skipped = fa.check(sound, only="retrospective", peels=30)
    assert skipped.failed == ["retrospective"]
    assert "Its earlier result stands" in str(skipped)
    for name in ("retrospective", "jitter"):
        monkeypatch.setitem(running._AT_THE_MODE, name, lambda refitter: 1 / 0)
    after = fa.check(sound, only=["retrospective", "jitter", "residuals"])
    assert after.table.verdict.tolist() == ["fail", "pass", "warn"]
    assert "ZeroDivisionError" in after.results["jitter"]["sentence"]


def test_a_setting_of_a_check_that_does_not_run_is_warned_of(sound):
    (warning,) = fa.check(sound, only="hindcast", peels=3, jitters=4).warnings
    assert warning.startswith("Setting 'jitters' has no effect")


def test_a_model_may_bring_checks_of_its_own(sound):
    assert "model" not in fa.check(sound, only=["convergence", "model"]).results
    conditions = [("a", "pass", "Fine."), ("b", "fail", "The curve is skewed.")]
    sound._case = dataclasses.replace(sound._case, own_checks=lambda fit: conditions)
    result = found(sound, "model")
    assert (result["verdict"], result["sentence"]) == ("fail", "The curve is skewed.")


def test_a_production_fit_is_not_told_of_the_stage_models_settings():
    fit = fa.calibrate(FAULTS / "flat.csv", process_error=False, warmup=10, draws=20, max_draws=20)
    assert not fit.converged
    said = f"{fit} {fa.check(fit)} {fa.forecast(fit)}"
    assert [word for word in ("backbone", "drift", "recruitment_noise") if word in said] == []
    assert fit.checks.results["loo"]["verdict"] == "skip"


@pytest.mark.long
def test_a_fit_whose_variances_collapsed_is_found_again():
    from experiments.simulated_stock import simulated_stock

    fit = fa.assess(simulated_stock(12, years=25, ages=4)[0], method="mode")
    assert any("collapsed" in warning for warning in fit.warnings)
    assert stored_mode(fit).value == pytest.approx(fit.nll, abs=1e-3)
    assert found(fit, "profiles")["verdict"] == "warn"
