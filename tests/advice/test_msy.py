import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import scipy.optimize

import fishassim as fa
from experiments import against_eqsim
from fishassim.advice import stock_recruit, yield_curve
from fishassim.advice.long_term import KEPT
from fishassim.families.future import Year
from fishassim.settings.msy import MsySettings
from tests.helpers import in_process, schaefer_table

RELEASED = Path(__file__).parents[1] / "io" / "runs_format_1"
QUIET = {"replicates": 100, "f_cv": 0}


@pytest.fixture(scope="module")
def base():
    return fa.assess("example-stock", method="mode")


def with_recruits(base, curve):
    """The fit, with each year class replaced by a function of its spawners."""
    fit = fa.Fit(**{name: getattr(base, name) for name in base.__dataclass_fields__})
    fit.summary = summary = base.summary.copy()
    spawners = summary[summary.quantity == "ssb"].estimate.to_numpy()[:-1]
    summary.loc[summary.index[summary.quantity == "recruitment"][1:], "estimate"] = curve(spawners)
    return fit, spawners


def test_without_noise_the_simulation_gives_the_deterministic_equilibrium(base):
    alpha, beta = 3.0, 1 / 60_000
    fit, _ = with_recruits(base, lambda ssb: alpha * ssb * np.exp(-beta * ssb))
    found = fa.msy(fit, blim=1, selectivity_years=1, **QUIET)
    last = fit.states.query("quantity == 'f' and year == 2024").estimate.to_numpy()
    selectivity = last / fit.summary.query("quantity == 'fbar'").estimate.iloc[-1]
    biology = {name: table[-1] for name, table in fit.data.biology.items()}

    def equilibrium(fbar):
        z = fbar * selectivity + biology["natural_mortality"]
        numbers = np.exp(z - z.cumsum())
        numbers[-1] /= 1 - np.exp(-z[-1])
        spr = numbers @ (biology["maturity"] * biology["stock_weight"])
        ssb = np.log(alpha * spr) / beta
        caught = numbers * fbar * selectivity / z * (1 - np.exp(-z))
        return ssb / spr * caught @ biology["catch_weight"], ssb

    best = scipy.optimize.minimize_scalar(lambda f: -equilibrium(f)[0], bounds=(0.05, 1.5)).x
    curve = found.curves.query("option == 'msy' and 0.5 * @best < f < 1.5 * @best")
    assert len(curve) > 10
    exact = [equilibrium(f) for f in curve.f]
    np.testing.assert_allclose(curve[["landings_median", "ssb_median"]], exact, rtol=1e-3)
    assert found.estimates["Fmsy"] == pytest.approx(best, abs=0.003)
    for end in ("Fmsy lower", "Fmsy upper"):
        share = equilibrium(found.estimates[end])[0] / equilibrium(best)[0]
        assert share == pytest.approx(0.95, abs=0.003)
    assert found.record["shares"]["ricker"] == 1


def test_a_schaefer_stock_without_noise_has_its_own_fmsy_and_flim():
    fit = fa.calibrate(schaefer_table(0, noise=0.01), method="mode")
    found, own = (
        fa.msy(fit, biology_years=3, **QUIET),
        fit.parameters.set_index("parameter").estimate,
    )
    points = found.estimates
    np.testing.assert_allclose(
        [points[name] for name in ("Fmsy", "MSY", "Bmsy")], own[["Fmsy", "MSY", "Bmsy"]], rtol=0.01
    )
    # Biomass settles at K (1 - F / r), which is 0.3 Bmsy at F = 0.85 r.
    assert points["Flim"] == pytest.approx(0.85 * own["r"], abs=0.003)
    assert any("'biology_years' has no effect" in text for text in found.record["warnings"])


@pytest.mark.parametrize("name", ["ricker", "beverton-holt", "segmented"])
def test_each_curve_is_at_the_maximum_of_its_likelihood(name):
    random = np.random.default_rng(1)
    ssb = random.uniform(10, 100, (5, 30))
    recruits = 4 * ssb / (1 + 0.03 * ssb) * random.lognormal(0, 0.3, ssb.shape)
    b = np.geomspace(1e-4, 100, 40_001)[:, None]
    for s, r, sd in zip(
        ssb, recruits, stock_recruit.fit_curves(name, ssb, recruits, 0).sd, strict=True
    ):
        shapes = {
            "ricker": -b * s,
            "beverton-holt": -np.log1p(b * s),
            "segmented": np.log(np.minimum(1, b / s)),
        }
        assert sd == pytest.approx((np.log(r / s) - shapes[name]).std(axis=1).min(), rel=1e-4)


def test_the_monte_carlo_error_is_the_spread_between_seeds():
    def median(seed):
        years = np.random.default_rng(seed).lognormal(size=(1, 1000)).repeat(KEPT, axis=0)
        scan = yield_curve.Scan(lambda f: Year(years, years, years), np.ones(1000))
        return scan.at(0.1).grouped["ssb_median"]

    found = np.array([median(seed) for seed in range(60)])
    errors = [yield_curve.monte_carlo_error(row) for row in found]
    assert np.mean(errors) == pytest.approx(found[:, 0].std(), rel=0.25)


def test_a_high_blim_caps_fmsy_and_says_so(base):
    noise = np.random.default_rng(0).lognormal(0, 0.4, 29)
    fit, _ = with_recruits(base, lambda ssb: 5e4 * noise)
    free = fa.msy(fit, replicates=100)
    assert "lowest SSB" in free.record["rules"]["Blim"]
    capped = fa.msy(fit, replicates=100, blim=free.estimates["Bmsy"])
    points = capped.estimates
    assert points["Fmsy"] == points["Fmsy upper"] == points["Fp.05"] < points["Fmsy uncapped"]
    assert points["Fmsy lower"] < points["Fmsy"]
    assert capped.record["rules"]["Fmsy"] == "capped at Fp.05"
    assert "Fmsy" not in fa.msy(fit, replicates=100, highest_f=0.05).estimates
    hopeless = fa.msy(fit, replicates=100, blim=1e3 * free.estimates["Bmsy"])
    assert hopeless.estimates["Fmsy"] == 0
    assert any("Even with no fishing" in text for text in hopeless.record["warnings"])


def test_no_fmsy_is_invented(base):
    noise = np.random.default_rng(0).lognormal(0, 0.05, 29)
    fit, _ = with_recruits(base, lambda ssb: 2 * ssb * noise)
    for settings, reason in [
        ({}, "no density dependence"),
        ({"excluded_years": "1995-2015"}, "too few"),
    ]:
        found = fa.msy(fit, **QUIET, **settings)
        assert not {"Fmsy", "Fp.05", "Bmsy"} & set(found.estimates)
        assert any(
            text.startswith("There is no Fmsy") and reason in text
            for text in found.record["warnings"]
        )
    assert "MSY approach" not in set(fa.forecast(fit).options.option)
    assert "Fmsy" in fa.msy(fit, curves="segmented-at-blim", **QUIET).estimates
    with pytest.raises(fa.InputError, match="no pair spawned in 1900"):
        fa.msy(fit, excluded_years=[1900])


def test_lists_and_switches_as_typed_on_a_command_line():
    typed = {"curves": "ricker, segmented,ricker", "excluded_years": "1990,1995-1996"}
    settings = MsySettings(**typed, autocorrelation="False")
    assert settings.curves == ["ricker", "segmented"]
    assert (settings.excluded_years, settings.autocorrelation) == ([1990, 1995, 1996], 0)


def test_draws_of_the_history_widen_the_points(base):
    def width(uncertainty):
        found = fa.msy(
            with_recruits(base, lambda ssb: 5e4)[0],
            curves="segmented-at-blim",
            uncertainty=uncertainty,
            **QUIET,
        )
        row = found.points.set_index("point").loc["Fmsy uncapped"]
        return row.upper - row.lower

    assert width(True) > 2 * width(False)


@pytest.mark.long
@pytest.mark.parametrize("name", ["assess", "calibrate"])
def test_runs_of_format_1_take_msy(name, tmp_path):
    run = shutil.copytree(RELEASED / name, tmp_path / "run")
    found = fa.msy(run, replicates=100, curves="segmented-at-blim")
    assert (run / "msy.csv").read_text().startswith("point,estimate,lower,upper\n")
    pd.testing.assert_frame_equal(fa.load(run).msy.table, found.table)
    page = (run / "report.html").read_text(encoding="utf-8")
    assert "could not be drawn" not in page
    assert "The forecast is older than the points" in page
    assert fa.forecast(run).record["blim"] == found.estimates["Blim"]


@pytest.mark.long
@pytest.mark.parametrize("name", against_eqsim.REFERENCES)
def test_against_eqsim_on_its_own_inputs(shared, name):
    ours, theirs, share_gap = against_eqsim.points(shared / "eqsim" / name, 0)
    assert (np.abs(ours - theirs) < [0.02, 0.03]).all()
    assert share_gap < 0.05
    # Beyond Flim saithe collapses, and a median of what is left differs widely between seeds.
    ratios = against_eqsim.curve_ratios(shared / "eqsim" / name, 0, every=3)
    np.testing.assert_allclose(ratios.loc[: 0.7 if name == "nscod" else 0.5], 1, atol=0.02)


@pytest.mark.long
def test_from_our_own_fit_of_north_sea_cod_to_eqsims_points(shared, tmp_path):
    cod = shared / "stocks" / "nscod"
    config = cod / "sam-published" / "model.cfg"
    fa.assess(cod / "input", method="mode", sam_config=config, out=tmp_path / "run")
    in_process("msy", tmp_path / "run", "--set", "blim=193843", "--set", "btrigger=269360")
    ours = pd.read_csv(tmp_path / "run" / "msy.csv").set_index("point").estimate
    theirs = pd.read_csv(shared / "eqsim" / "nscod" / "reference_points.csv", index_col=0).value
    np.testing.assert_allclose(
        ours[["Fmsy", "Fmsy lower", "Fmsy upper", "Fp.05", "Flim"]],
        theirs[["Fmsy_unconstrained", "Fmsy_lower", "Fmsy_upper", "Fp05_with_rule", "Flim"]],
        atol=0.02,
    )
    np.testing.assert_allclose(
        ours[["Bpa", "MSY", "Bmsy"]],
        theirs[["Bpa", "MSY_landings", "SSB_median_at_Fmsy"]],
        rtol=0.04,
    )


def test_replicates_without_an_equilibrium_are_counted_and_set_no_bound(base):
    noise = np.random.default_rng(2).lognormal(0, 0.3, 29)
    fit, spawners = with_recruits(base, lambda ssb: 2 * ssb / (1 + ssb / 4e5) * noise)
    found = fa.msy(fit, curves="beverton-holt", autocorrelation=0, **QUIET)
    biology = {name: table[-1] for name, table in fit.data.biology.items()}
    z = biology["natural_mortality"]
    numbers = np.exp(z - z.cumsum())
    numbers[-1] /= 1 - np.exp(-z[-1])
    curves, spr = found.recruitment, numbers @ (biology["maturity"] * biology["stock_weight"])
    with np.errstate(divide="ignore"):
        unfished = (curves.a * spr - 1) / curves.b
    ceiling = 100 * max(spawners.max(), unfished.median())
    rows = found.curves.query("option == 'msy'")
    assert 0.03 < (unfished > 1.5 * ceiling).mean() <= rows.unbounded.iloc[0]
    assert rows.unbounded.iloc[0] <= (unfished > ceiling / 1.5).mean()
    assert f"{rows.unbounded.iloc[0]:.1%} of the replicates have no equilibrium" in repr(found)
    assert np.isnan(rows.ssb_upper.iloc[0]) and rows.catch_upper.iloc[0] == 0
    assert found.curves.filter(like="_upper").max(axis=None) < 1.5 * ceiling
    assert found.curves.query("option == 'flim'").notna().all(axis=None)
    assert rows.filter(like="_median").notna().all(axis=None)
    assert np.isnan(found.points.set_index("point").lower["Fmsy uncapped"])
    assert np.isfinite(fa.plots.yield_curve(fit).axes[1].get_ylim()).all()
