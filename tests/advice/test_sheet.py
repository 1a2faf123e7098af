import dataclasses
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest

import fishassim as fa
from fishassim.advice.benchmarks import benchmarks
from fishassim.advice.catches import last_catch
from fishassim.advice.workbook import write_workbook
from fishassim.families.future import History
from fishassim.io.reported_catch import reported_catch
from fishassim.report.headline import tiles
from fishassim.settings.forecast import ForecastSettings
from tests.families.production.spict_data import quarterly
from tests.helpers import schaefer_table, series

STEADY = Path(__file__).parent / "faults" / "steady.csv"


@pytest.fixture(scope="module")
def fit():
    """A fifth of the catch is discarded, and some fishing comes before spawning."""
    stock = fa.datasets.example_stock()
    ones = np.ones_like(stock.biology["maturity"])
    changed = {"landed_fraction": 0.8 * ones, "f_before_spawning": 0.3 * ones}
    return fa.assess(dataclasses.replace(stock, biology=stock.biology | changed), method="mode")


@pytest.fixture(scope="module")
def agreed(fit):
    ssb, catch = (series(fit, name).estimate.iloc[-1] for name in ("ssb", "catch"))
    rates = {"fmsy": 0.3, "fmsy_lower": 0.2, "fmsy_upper": 0.4, "fpa": 0.5, "flim": 0.7}
    stocks = {"blim": 0.6 * ssb, "bpa": 0.9 * ssb, "btrigger": 20 * ssb}
    return (
        rates | stocks | {"tac": catch, "last_advice": 2 * catch, "intermediate_catch": catch / 2}
    )


def test_every_option_meets_its_own_target_or_shows_that_it_cannot(fit, agreed):
    advice = fa.forecast(fit, **agreed)
    table = advice.catch_table.set_index("option")
    for name in ("Fmsy", "Fmsy lower", "Fmsy upper", "Fpa", "Flim"):
        assert table.fbar[name] == agreed[name.lower().replace(" ", "_")]
    assert table.next_ssb[["SSB = Blim", "SSB = Bpa"]].tolist() == pytest.approx(
        [agreed["blim"], agreed["bpa"]]
    )
    assert table.p_below_blim["SSB = Blim"] == pytest.approx(0.5, abs=0.001)
    assert table.note[table.note != ""].to_dict() == {
        "SSB = MSY Btrigger": "the target cannot be met."
    }
    assert table.catch["SSB = MSY Btrigger"] == 0
    changes = table.loc[["TAC -20%", "TAC unchanged", "TAC +10%"]]
    np.testing.assert_allclose(changes.tac_change, [-20, 0, 10], atol=1e-6)
    np.testing.assert_allclose(changes.advice_change, [-60, -50, -45], atol=1e-6)
    np.testing.assert_allclose(table.landings, 0.8 * table.catch)
    np.testing.assert_allclose(table.discards, 0.2 * table.catch)
    ssb = (
        advice.paths.query("option == 'no fishing' and quantity == 'ssb'")
        .set_index("year")
        .estimate
    )
    assert table.ssb_change["no fishing"] == pytest.approx(100 * (ssb[2027] / ssb[2026] - 1))
    start = advice.intermediate.set_index("quantity").estimate["ssb"]
    assert table.fbar["MSY approach"] == pytest.approx(0.3 * start / agreed["btrigger"], rel=1e-6)


def test_the_advised_catch_as_a_quota_has_its_own_risk(fit):
    blim = 0.8 * fa.forecast(fit, fmsy=0.5, blim=1).catch_table.next_ssb[0]
    advice = fa.forecast(fit, fmsy=0.5, blim=blim, btrigger=1)
    row = advice.catch_table.iloc[0]
    quota = fa.forecast(fit, blim=blim, tac=row.catch).catch_table.set_index("option").p_below_blim
    assert advice.record["risk_of_advised_catch"] == pytest.approx(quota["TAC unchanged"], abs=0.03)
    assert advice.record["risk_of_advised_catch"] > row.p_below_blim


def test_the_msy_approach_cuts_the_catch_to_reach_blim(fit):
    reach = fa.forecast(fit, fmsy=0.5, blim=1).catch_table.set_index("option").next_ssb
    blim = (reach["Fmsy"] + reach["no fishing"]) / 2
    row = fa.forecast(fit, fmsy=0.5, blim=blim, btrigger=1).catch_table.iloc[0]
    assert (row.option, row.next_ssb) == ("MSY approach", pytest.approx(blim))
    assert fa.forecast(fit, fmsy=0.5, blim=2 * reach["no fishing"]).catch_table.catch[0] == 0


@pytest.mark.parametrize(
    "setting", [{"intermediate_catch": 5000}, {"targets": [{"year": 2025, "catch": 5000}]}]
)
def test_the_intermediate_year_holds_for_every_option(fit, setting):
    catches = fa.forecast(fit, **setting).paths.query("year == 2025 and quantity == 'catch'")
    assert len(catches) >= 7
    np.testing.assert_allclose(catches[["estimate", "lower", "upper"]], 5000)
    with pytest.raises(fa.InputError, match="Remove one"):
        fa.forecast(fit, intermediate_f=0.1, targets=[{"year": 2025, "catch": 5000}])


def test_the_workbook_holds_the_same_tables_and_text_stays_text(fit, agreed, tmp_path):
    advice = fa.forecast(fit, **agreed)
    advice.write(tmp_path)
    book = openpyxl.load_workbook(tmp_path / "advice.xlsx")
    firsts = [row[0] for row in book["Catch table"].values]
    assert firsts.index("Assumptions for the intermediate year") < firsts.index("MSY approach")
    row = list(book["Catch table"].values)[firsts.index("Fpa")]
    assert row[2] == pytest.approx(advice.catch_table.set_index("option").catch["Fpa"])
    summary = pd.read_excel(tmp_path / "advice.xlsx", "Stock summary", engine="calamine")
    np.testing.assert_allclose(summary.ssb, series(fit, "ssb").estimate)
    pd.testing.assert_frame_equal(summary, pd.read_csv(tmp_path / "stock_summary.csv"))
    write_workbook(tmp_path / "text.xlsx", {"A": ["=1+1\x07"]})
    cell = openpyxl.load_workbook(tmp_path / "text.xlsx")["A"]["A1"]
    assert (cell.value, cell.data_type) == ("=1+1 ", "s")


@pytest.mark.long
def test_without_weights_blim_counts_the_adults_as_the_forecast_does(tmp_path):
    fit = fa.calibrate(STEADY, method="mode", backbone="first-class", maturity=[0, 1], M=0.2)
    advice = fa.forecast(fit)
    assert advice.record["blim"] == pytest.approx(850, rel=0.05)
    assert advice.options.set_index("option").p_below_blim["no fishing"] < 0.01
    for plot in (fa.plots.summary, fa.plots.projections, fa.plots.stock_recruitment):
        axis = plot(fit).axes[-1 if plot is not fa.plots.stock_recruitment else 0]
        assert (
            max(axis.get_xlim() if plot is fa.plots.stock_recruitment else axis.get_ylim()) < 2500
        )
    # As format 1 stored it.
    advice.record.update(stock_size="total_abundance", blim=3233.0)
    fit.save(tmp_path / "run")
    page = (tmp_path / "run" / "report.html").read_text(encoding="utf-8")
    assert "took Blim from other fish" in page
    assert "Catch options" not in page


def test_settings_without_effect_are_warned_of_by_name(fit):
    ages = {
        "recruitment": "model",
        "recruitment_years": 3,
        "average_years": 2,
        "reference_years": 4,
    }
    ages |= {"spr_percent": 40}
    cases = [
        (fa.calibrate(schaefer_table(1), method="mode"), ages, set(ages)),
        (fit, ages, {"recruitment_years"}),
        (
            fit,
            {"intermediate_years": 0, "intermediate_f": 1, "tac_changes": [5]},
            {"intermediate_f", "tac_changes"},
        ),
    ]
    for run, settings, idle in cases:
        warnings = fa.forecast(run, **settings).record["warnings"]
        assert {text.split("'")[1] for text in warnings if "has no effect" in text} == idle


def test_a_huge_forecast_is_refused_at_once(fit):
    with pytest.raises(fa.InputError, match="'years' and 'simulations'"):
        fa.forecast(fit, years=100, simulations=100_000)


def test_the_rule_reads_the_ssb_that_its_own_option_shows(fit, agreed):
    advice = fa.forecast(fit, **agreed | {"intermediate_catch": None, "intermediate_f": 0.9})
    table = advice.catch_table.set_index("option")
    assert table.ssb["no fishing"] > table.ssb["Fpa"] > table.ssb["status quo"]
    rules = {"ICES rule": 0.3, "Fmsy lower x SSB/Btrigger": 0.2, "Fmsy upper x SSB/Btrigger": 0.4}
    for name, target in rules.items():
        assert table.fbar[name] == pytest.approx(target * table.ssb[name] / agreed["btrigger"])
    assert "each option has its own SSB" in repr(advice)
    above = fa.forecast(fit, **agreed | {"btrigger": agreed["blim"] / 10})
    assert "Fmsy lower x SSB/Btrigger" not in {*above.options.option, *above.paths.option}


def test_the_sheet_has_the_reported_catch_and_names_the_models(fit):
    stock = fit.data
    reported = (stock.catch * stock.biology["catch_weight"]).sum(axis=1)
    advice = fa.forecast(fit, intermediate_years=0)
    summary, own = advice.stock_summary, series(fit, "catch").estimate
    assert abs(own / reported - 1).max() > 0.1
    np.testing.assert_allclose(summary.catch, reported)
    np.testing.assert_allclose(summary.landings, 0.8 * reported)
    np.testing.assert_allclose(summary.discards, 0.2 * reported)
    np.testing.assert_allclose(summary.model_catch, own)
    table = advice.catch_table.set_index("option")
    assert table.catch["current catch"] == pytest.approx(reported[-1])
    ssb = advice.intermediate.set_index(["quantity", "year"]).estimate["ssb", 2025]
    assert ssb == table.ssb[advice.record["advised"]]
    (tile,) = [tile for tile in tiles(fit) if "atch" in tile["title"]]
    assert (tile["title"], tile["value"]) == ("Reported catch, 2024", f"{reported[-1]:,.0f}")
    drawn = {line.get_label(): line.get_ydata() for line in fa.plots.summary(fit).axes[0].lines}
    np.testing.assert_allclose([drawn["reported"], drawn["model"]], [reported, own])


def test_a_year_that_lacks_much_of_its_catch_has_no_reported_one(fit):
    catch = fit.data.catch.copy()
    catch[-1, :3] = np.nan
    holed = dataclasses.replace(fit, data=dataclasses.replace(fit.data, catch=catch))
    assert last_catch(holed) == (
        series(fit, "catch").estimate.iloc[-1],
        "the model's for 2024, for lack of a full report",
    )
    table = quarterly()
    reported = reported_catch(fa.read_table(table.iloc[:-1]))["catch"]
    assert reported[0] == pytest.approx(table.obsC[:4].sum())
    assert np.isnan(reported[-1])


def test_a_blim_of_zero_is_never_assumed(fit):
    summary = fit.summary.copy()
    summary.loc[(summary.quantity == "ssb") & (summary.year == 2010), "estimate"] = 0.0
    with pytest.raises(fa.InputError, match="default would be 0 .* no spawning stock in 2010"):
        fa.forecast(dataclasses.replace(fit, summary=summary))


@pytest.mark.parametrize(
    "setting", [{"spr_percent": 0.35}, {"fmsy": 30}, {"intermediate_f": 25}, {"rule_limit": 30}]
)
def test_a_share_and_a_percentage_are_not_mistaken(fit, setting):
    with pytest.raises(fa.InputError, match=f"'{next(iter(setting))}' .*per ?cent"):
        fa.forecast(fit, **setting)


def test_settings_in_another_unit_are_named(fit, agreed):
    agreed = agreed | {"btrigger": agreed["bpa"]}
    slips = {"blim": agreed["blim"] / 1000, "tac": agreed["tac"] * 1000, "tac_changes": [0.2]}
    for given, named in ((agreed | slips, list(slips)), (agreed, [])):
        warnings = fa.forecast(fit, **given).record["warnings"]
        assert [text.split("'")[1] for text in warnings if text.startswith("Setting")] == named


def test_a_default_target_that_spares_no_fish_is_warned_of(fit):
    history = History(fit._case, fit.posterior["posterior"], np.arange(10))
    for fmsy, warned in ((4.2, True), (0.4, False)):
        equilibria = pd.DataFrame({"point": ["Fmsy"], "estimate": fmsy, "note": ""})
        warnings = benchmarks(fit, ForecastSettings(), history, equilibria).warnings
        assert any("Do not advise by it" in warning for warning in warnings) == warned
