import dataclasses

import numpy as np
import pandas as pd
import pytest

import fishassim as fa
from tests.helpers import estimates, schaefer_table, series


def test_reference_points_and_forecast_against_sam(shared):
    results = shared / "stocks" / "nscod" / "sam-published"
    advice = fa.forecast(
        fa.assess(results.parent / "input", method="mode", sam_config=results / "model.cfg")
    )
    points, exact = (
        advice.reference_points.set_index("point").estimate,
        pd.read_csv(results / "per_recruit.csv"),
    )
    for name, row in zip(["Fmax", "F0.1", "F35%"], exact.itertuples(), strict=False):
        ours = points[[name, f"YPR at {name}", f"SPR at {name}"]]
        np.testing.assert_allclose(
            ours, [row.Fbar_exact, row.ypr_exact, row.spr_exact], atol=1e-4, rtol=0
        )
    assert np.isnan(points["Fmsy"])
    paths, theirs = (
        advice.paths.query("option == 'status quo'"),
        pd.read_csv(results / "forecast.csv"),
    )
    for quantity, column in [("ssb", "SSB"), ("catch", "Catch")]:
        ours = paths[paths.quantity == quantity]
        np.testing.assert_allclose(ours.estimate, theirs[f"{column}_median"], rtol=0.02)
        np.testing.assert_allclose(
            ours[["lower", "upper"]], theirs[[f"{column}_low", f"{column}_high"]], rtol=0.1
        )


@pytest.fixture(scope="module")
def fit():
    return fa.assess("example-stock", method="mode", recruitment="ricker")


@pytest.mark.long
def test_msy_from_a_ricker_curve_against_a_plain_search(fit):
    points, values = fa.forecast(fit).reference_points.set_index("point"), estimates(fit)
    fishing = (
        fit.states.query("quantity == 'f' and year >= 2010")
        .groupby("class")
        .estimate.mean()
        .to_numpy()
    )
    trial = np.linspace(0.01, 1.5, 15_000)[:, None]
    f, biology = trial * fishing / series(fit, "fbar").estimate.loc[2010:].mean(), fit.data.biology
    z = f + biology["natural_mortality"][0]
    numbers = np.exp(-np.cumsum(z, axis=1) + z)
    numbers[:, -1] /= 1 - np.exp(-z[:, -1])
    spr = numbers @ (biology["maturity"][0] * biology["stock_weight"][0])
    ssb = np.log(values["recruitment_alpha"] * spr) / values["recruitment_beta"]
    sustained = ssb / spr * ((numbers * f / z * (1 - np.exp(-z))) @ biology["catch_weight"][0])
    best = sustained.argmax()
    np.testing.assert_allclose(
        points.estimate[["Fmsy", "Bmsy", "MSY"]],
        [trial[best, 0], ssb[best], sustained[best]],
        rtol=1e-3,
    )
    assert points.lower["MSY"] < points.estimate["MSY"] < points.upper["MSY"]


def test_each_kind_of_target_is_met(fit):
    ssb = series(fit, "ssb").estimate.iloc[-1]
    aims = [
        {"catch": 0.0},
        {"f": 0.3},
        {"f_multiplier": 0.5},
        {"catch": 9000.0},
        {"next_ssb": 1.5 * ssb},
        {"rule": 0.4},
    ]
    advice = fa.forecast(
        fit, targets=[{"year": 2025 + k} | aim for k, aim in enumerate(aims)], btrigger=3 * ssb
    )
    rows, paths = (
        advice.options.query("option == 'custom'"),
        advice.paths.query("option == 'custom'").set_index(["quantity", "year"]).estimate,
    )
    assert (rows.note == "").all()
    assert (paths["catch", 2025], paths["fbar", 2025], paths["fbar", 2026]) == (0, 0, 0.3)
    assert paths["fbar", 2027] == pytest.approx(0.15, rel=0.02)
    assert paths["catch", 2028] == pytest.approx(9000)
    assert paths["ssb", 2030] == pytest.approx(1.5 * ssb)
    assert paths["fbar", 2030] == pytest.approx(0.4 * 1.5 / 3)


def test_a_target_out_of_reach_shows_what_is_achieved(fit):
    advice = fa.forecast(
        fit, targets=[{"year": 2025, "catch": 1e9}, {"year": 2026, "next_ssb": 1e9}]
    )
    rows = advice.options.query("option == 'custom'")
    assert (rows.achieved < rows.requested / 100).all()
    assert rows.fbar.tolist() == pytest.approx([5, 0])
    assert "custom, 2025: the target cannot be met." in advice.record["warnings"]


def test_the_default_options_are_ordered_by_risk(fit):
    blim = fa.forecast(fit).options.set_index("option").next_ssb["status quo"]
    risk = fa.forecast(fit, blim=blim).options.set_index("option").p_below_blim
    assert list(risk.index) == [
        "no fishing",
        "status quo",
        "F -25%",
        "F +25%",
        "current catch",
        "Fmsy",
        "ICES rule",
    ]
    assert risk["no fishing"] < risk["F -25%"] < risk["status quo"] < risk["F +25%"]
    assert risk["status quo"] == pytest.approx(0.5, abs=0.001)


def test_zero_weights_are_flagged():
    stock = fa.datasets.example_stock()
    weightless = dataclasses.replace(
        stock,
        biology=stock.biology | {"catch_weight": stock.biology["catch_weight"] * (stock.ages != 1)},
    )
    warnings = fa.forecast(fa.assess(weightless, method="mode", recruitment="ricker")).record[
        "warnings"
    ]
    assert any("catch weight is zero for class 1" in warning for warning in warnings)


def test_fishing_a_production_stock_at_fmsy_ends_at_bmsy():
    advice = fa.forecast(fa.calibrate(schaefer_table(0, noise=0.01), method="mode"), years=40)
    last = advice.paths.query("option == 'Fmsy'").groupby("quantity").estimate.last()
    assert (last["ssb"], last["catch"]) == pytest.approx((500, 100), rel=0.02)


@pytest.mark.long
def test_a_yield_without_a_maximum_is_reported_as_such(cod_run):
    row = fa.forecast(fa.load(cod_run)).reference_points.set_index("point").loc["Fmax"]
    assert np.isnan(row.estimate)
    assert "no maximum" in row.note


def test_refusals(fit):
    with pytest.raises(fa.InputError, match="needs draws"):
        fa.forecast(fa.observe("ices-cod"))
    with pytest.raises(fa.InputError, match="exactly one of"):
        fa.forecast(fit, targets=[{"year": 2025, "f": 0.1, "catch": 1}])
    with pytest.raises(fa.InputError, match="from 2025"):
        fa.forecast(fit, targets=[{"year": 2020, "f": 0.1}])


@pytest.mark.long
def test_status_quo_does_not_drift_where_the_models_f_does():
    fit = fa.assess("example-stock", method="mode", fbar="2-4", f_correlation="separable")
    advice = fa.forecast(fit, blim=20000, intermediate_f=0.1)
    fbar = advice.options.set_index("option").fbar[["status quo", "F -25%", "F +25%"]]
    assert fbar.tolist() == pytest.approx([0.1, 0.075, 0.125])
    later = fa.forecast(fit).paths.query("option == 'status quo' and quantity == 'fbar'")
    np.testing.assert_allclose(later.estimate, series(fit, "fbar").estimate.iloc[-1], rtol=0.005)


@pytest.mark.long
def test_an_age_that_is_not_fished_needs_no_catch_weight():
    stock = fa.datasets.example_stock()
    weights = stock.biology["catch_weight"] * (stock.ages > 1)
    unfished = dataclasses.replace(
        stock,
        catch=np.where(stock.ages > 1, stock.catch, np.nan),
        catch_ages=stock.catch_ages[1:],
        biology=stock.biology | {"catch_weight": weights},
    )
    advice = fa.forecast(fa.assess(unfished, method="mode"), simulations=100)
    assert not [warning for warning in advice.record["warnings"] if "weight" in warning]


@pytest.mark.long
def test_nor_does_it_drift_in_a_last_year_without_catch():
    stock = fa.datasets.example_stock()
    catch = np.where((stock.years < 2024)[:, None], stock.catch, np.nan)
    stock = dataclasses.replace(stock, catch=catch, catch_years=(stock.catch_years[0], 2023))
    fit = fa.assess(stock, method="mode", fbar="2-4", f_correlation="separable")
    fbar, advice = series(fit, "fbar").estimate, fa.forecast(fit)
    assert advice.options.set_index("option").fbar["status quo"] == pytest.approx(fbar[2023], 0.005)
    assert fbar[2024] != pytest.approx(fbar[2023], 0.005)
    assert "F stays as it was in 2024" in repr(advice)
