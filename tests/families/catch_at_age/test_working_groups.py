"""Assessments as their working groups configured them, against SAM 0.12.0."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import fishassim as fa
from experiments.working_groups import NAMES, fixed_outside, sam_nll
from fishassim.io.stocks.r_data import read_r_data
from tests.helpers import command, estimates, series

SAVED = Path(__file__).parent / "saved_fits"
# Between them these small fits have every feature; make.R says which has which.
FITS = {"fleets.RData": {}, "errors.rds": {}, "several.Rda": {"fit": "biology"}}


@pytest.fixture(scope="module")
def fits():
    made = {}

    def fit(name):
        if name not in made:
            made[name] = fa.assess(SAVED / name, method="mode", **FITS[name])
        return made[name]

    return fit


@pytest.mark.long
@pytest.mark.parametrize("name", FITS)
def test_a_saved_fit_is_found_again(fits, name):
    fit, saved = fits(name), next(iter(read_r_data(SAVED / name).values()))
    assert fit.nll == pytest.approx(saved["opt"]["objective"].vector[0], abs=0.002)
    ssb = np.exp(saved["sdrep"]["value"].vector)
    np.testing.assert_allclose(series(fit, "ssb").estimate, ssb, rtol=0.001)
    assert "in the saved SAM fit" in repr(fit)
    assert not any("differs from the saved" in warning for warning in fit.warnings)


@pytest.mark.long
def test_a_map_fixes_and_shares(fits):
    fit = fits("fleets.RData")
    fixed = fit.details["fixed"]
    assert fixed["survival_sd[2-5]"] == pytest.approx(np.exp(-2))
    assert fixed["f_correlation[catch 2]"] == pytest.approx(np.tanh(0.5))
    assert [name for name in estimates(fit).index if "f_sd" in name] == ["f_sd[catch 1 1-5]"]


@pytest.mark.long
def test_a_fit_that_differs_from_the_saved_one_says_so():
    fit = fa.assess(SAVED / "fleets.RData", method="mode", sam_fixed={"logSdLogN_1": -1})
    assert any("differs from the saved" in warning for warning in fit.warnings)


@pytest.mark.long
def test_fleets_add_up_in_the_fit_the_stored_run_and_the_forecast(fits, tmp_path):
    fits("fleets.RData").save(tmp_path / "run")
    fit = fa.load(tmp_path / "run")
    by_fleet = fit.derived.pivot(index="year", columns="quantity", values="estimate")
    for name in ("catch", "fbar"):
        total = by_fleet[f"{name}[1]"] + by_fleet[f"{name}[2]"]
        np.testing.assert_allclose(total, series(fit, name).estimate)
    advice = fa.forecast(fit, simulations=4000)
    points = advice.reference_points.set_index("point").estimate
    assert points["F0.1[1]"] + points["F0.1[2]"] == pytest.approx(points["F0.1"])


def hold_to_sams_advice(fit, rho, ssb, catch):
    """The figures are SAM's: three peels, and 4,000 futures with F left alone."""
    found = fa.check(fit, only="retrospective", peels=3).results["retrospective"]["mohn_rho"]
    np.testing.assert_allclose([found[q] for q in ("recruitment", "ssb", "fbar")], rho, atol=0.002)
    paths = fa.forecast(fit, simulations=4000).paths.query("option == 'status quo'")
    for quantity, theirs in {"ssb": ssb, "catch": catch}.items():
        ours = paths[paths.quantity == quantity].estimate[:4]
        np.testing.assert_allclose(ours, theirs, rtol=0.03)


@pytest.mark.long
def test_mohns_rho_and_a_forecast_with_fleets_and_weights(fits):
    medians = [2175, 2721, 3312, 3630], [564, 701, 810, 864]
    hold_to_sams_advice(fits("fleets.RData"), [0.06125, 0.00597, 0.10829], *medians)


# From the job `advice` of experiments/bench/sam_jobs.R.
@pytest.mark.stocks
@pytest.mark.parametrize(
    ("name", "rho", "ssb", "catch"),
    [
        (
            "pok2025",
            [-0.19177, 0.04982, 0.02045],
            [113517, 165309, 171027, 171400],
            [65037, 78099, 77206, 76696],
        ),
        (
            "wbss_4fleets",
            [0.23791, 0.24234, -0.09878],
            [97942, 100029, 93034, 87757],
            [50743, 52461, 52330, 50998],
        ),
    ],
)
def test_mohns_rho_and_a_forecast_of_a_working_group(shared, name, rho, ssb, catch):
    folder = shared / "working-groups" / name / "input"
    fit = fa.assess(folder, sam_config=folder / "model.cfg", method="mode")
    hold_to_sams_advice(fit, rho, ssb, catch)


@pytest.mark.stocks
@pytest.mark.parametrize("name", NAMES)
def test_a_working_groups_assessment(shared, tmp_path, name):
    case = shared / "working-groups" / name
    fixed = [f"--set=sam_fixed.{key}={value}" for key, value in fixed_outside(case).items()]
    config, run = case / "input" / "model.cfg", tmp_path / "run"
    done = command(
        "assess", case / "input", "--sam-config", config, "--method=mode", *fixed, "--out", run
    )
    assert done.returncode == 0, done.stdout + done.stderr
    nll = json.loads((run / "run.json").read_text())["nll"]
    assert nll == pytest.approx(sam_nll(case), abs=0.01)
    ssb = pd.read_csv(run / "summary.csv").query("quantity == 'ssb'").estimate
    np.testing.assert_allclose(ssb, pd.read_csv(case / "sam" / "summary.csv").ssb, rtol=0.005)


@pytest.mark.stocks
@pytest.mark.parametrize(
    "name",
    ["tur2018", "pok2025", "whb2025", "ple420_2022", "neahad2020", "wbss_4fleets", "nscodsw"],
)
def test_a_working_groups_posterior_converges(shared, name):
    folder = shared / "working-groups" / name / "input"
    fit = fa.assess(folder, sam_config=folder / "model.cfg")
    assert fit.converged, fit.warnings
    assert fit.details["sampler"]["kernel"] == "marginal"
