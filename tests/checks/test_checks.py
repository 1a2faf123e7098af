import dataclasses

import numpy as np
import pandas as pd
import pytest

import fishassim as fa
from tests.helpers import schaefer_table

STOCK = fa.datasets.example_stock()
AT_THE_MODE = [
    "convergence",
    "retrospective",
    "residuals",
    "hindcast",
    "leave-out",
    "jitter",
    "self-test",
    "profiles",
]
ON_DRAWS = ["predictive", "prior-sensitivity", "loo"]


def verdict(fit, name):
    return fa.check(fit, only=name).results[name]["verdict"]


def assessed(catch=1.0, surveys=(1.0, 1.0)):
    """The example stock with its records multiplied, year by year."""
    changed = tuple(
        dataclasses.replace(s, values=s.values * np.reshape(f, (-1, 1)))
        for s, f in zip(STOCK.surveys, surveys, strict=True)
    )
    return fa.assess(
        dataclasses.replace(STOCK, catch=STOCK.catch * np.reshape(catch, (-1, 1)), surveys=changed),
        method="mode",
    )


def ramp(years, end):
    return np.append(np.ones(30 - years), np.geomspace(1, end, years))


def production(table, **settings):
    return fa.calibrate(table, process_error=False, **settings)


def test_a_clean_stock_passes_every_check():
    results = fa.check(assessed()).table.set_index("check").verdict
    assert results[AT_THE_MODE].tolist() == ["pass"] * 8
    assert results[ON_DRAWS].tolist() == ["skip"] * 3
    assert (
        fa.check(production(schaefer_table(1)), only=ON_DRAWS).table.verdict.tolist()
        == ["pass"] * 3
    )


def test_unreported_catch_fails_the_retrospective():
    reported = np.where(STOCK.years < 2017, 0.3, 1.0)
    assert verdict(assessed(catch=reported), "retrospective") == "fail"


def test_drifting_catchability_fails_the_residuals_and_the_leave_out():
    fit = assessed(surveys=(ramp(15, 5), 1.0))
    assert (verdict(fit, "residuals"), verdict(fit, "leave-out")) == ("fail", "fail")


def test_an_index_that_jumps_and_stays_fails_the_hindcast_and_the_predictive_check():
    table = schaefer_table(1)
    table.loc[23:, "index_a"] *= 0.5
    fit = production(table)
    assert (verdict(fit, "hindcast"), verdict(fit, "predictive")) == ("fail", "fail")


def test_a_fit_that_stopped_short_fails_the_jitter_and_the_profiles():
    fit = assessed()
    fit.details["mode"]["position"][0] += 0.1
    assert (verdict(fit, "jitter"), verdict(fit, "profiles")) == ("fail", "fail")


def test_data_without_contrast_fail_the_profiles():
    flat = schaefer_table(1, harvest=np.full(30, 0.005))
    assert verdict(production(flat, method="mode"), "profiles") == "fail"


def test_a_wrong_prior_fails_prior_sensitivity_and_the_self_test():
    assert (
        verdict(production(schaefer_table(1), r="LogNormal(log(0.25), 0.05)"), "prior-sensitivity")
        == "fail"
    )
    assert (
        verdict(
            fa.assess(STOCK, method="mode", m_multiplier="LogNormal(log(8), 0.15)"), "self-test"
        )
        == "fail"
    )


def test_an_outlier_fails_loo():
    table = schaefer_table(1)
    table.loc[12, "index_a"] *= 20
    assert verdict(production(table), "loo") == "fail"


def test_loo_prefers_the_true_model_and_refuses_other_data():
    fits = {
        "right": production(schaefer_table(1)),
        "wrong": production(schaefer_table(1), r="LogNormal(log(0.2), 0.01)"),
    }
    table = fa.compare_fits(fits)
    assert table.fit.tolist() == ["right", "wrong"]
    assert table.difference[1] < -3 * table.difference_se[1]
    with pytest.raises(fa.InputError, match="differ in their data"):
        fa.compare_fits(fits | {"other": production(schaefer_table(2))})


def test_peels_leave_outs_and_jitters_compile_nothing(compilations):
    import jax

    fit = assessed()
    compilations.clear()
    fa.check(fit, only=["retrospective", "leave-out", "jitter", "hindcast"])
    assert compilations == []
    jax.jit(lambda x: x)(1.0)
    assert compilations  # The counter does see a trace.


def test_checks_say_where_they_do_not_apply():
    table = fa.check(fa.observe("ices-cod")).table
    assert table.verdict.tolist() == ["pass"] + ["skip"] * 11
    with pytest.raises(fa.InputError, match="Did you mean 'retrospective'"):
        fa.check("anywhere", only="retrospectiv")


@pytest.mark.parametrize("results", ["sam-default", "sam-published"])
def test_mohns_rho_and_residuals_against_sam(shared, results):
    cod = shared / "stocks" / "nscod"
    fit = fa.assess(cod / "input", method="mode", sam_config=cod / results / "model.cfg")
    rho = fa.check(fit, only="retrospective").results["retrospective"]["mohn_rho"]
    theirs = pd.read_csv(cod / results / "mohn.csv").rho_lag0
    np.testing.assert_allclose([rho["recruitment"], rho["ssb"], rho["fbar"]], theirs, atol=0.005)
    if results == "sam-default":
        ours = fa.check(fit, only="residuals").residuals.query("year >= 1966")
        theirs = pd.read_csv(cod / results / "osa_residuals.csv").query("year >= 1966")
        assert ours["class"].astype(int).tolist() == theirs.age.tolist()
        assert np.corrcoef(ours.residual, theirs.residual)[0, 1] > 0.99
