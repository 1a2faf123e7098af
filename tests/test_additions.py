"""Checks, reference points and forecasts in one run folder, whatever their order."""

import errno
import html
import itertools
import json
import os
import re
import shutil
import threading

import numpy as np
import openpyxl
import pandas as pd
import pytest
from typer.testing import CliRunner

import fishassim as fa
from fishassim.cli.commands import app
from fishassim.io.runs import locking
from tests.families.test_contract import EXAMPLES, fitted, production
from tests.helpers import schaefer_table

pytestmark = pytest.mark.long

QUICK = {"simulations": 100, "years": 1, "kobe_years": 1}
STALE = "The forecast is older than the points from msy. Run forecast again."


@pytest.fixture(autouse=True)
def without_pictures(monkeypatch):
    """They take most of a report's time, and no figure is read from them."""
    monkeypatch.setattr("fishassim.report.sections._encoded", lambda draw: "")


@pytest.fixture(scope="module")
def pristine(tmp_path_factory):
    """Its index is said to be far more exact than it is, so its residuals fail."""
    run = tmp_path_factory.mktemp("additions") / "run"
    fa.calibrate(schaefer_table(1), method="mode", index_sd=0.01, out=run)
    fa.forecast(run, **QUICK)
    return run


@pytest.fixture
def run(pristine, tmp_path):
    return shutil.copytree(pristine, tmp_path / "run")


def sheets(run):
    return {s.title: list(s.values) for s in openpyxl.load_workbook(run / "advice.xlsx")}


def record(run, name):
    return json.loads((run / f"{name}.json").read_text(encoding="utf-8"))


def test_a_check_that_fails_marks_the_advice_that_is_there(run, caplog):
    before = pd.read_csv(run / "catch_table.csv")
    assert ("The fit has not been checked.",) in sheets(run)["Basis"]
    fa.check(run, only="residuals")
    assert "advice.xlsx says so" in caplog.text
    assert "failed the check 'residuals'" in sheets(run)["Catch table"][0][0]
    assert "failed the check 'residuals'" in sheets(run)["Kobe II"][0][0]
    assert "caveat" in pd.read_csv(run / "kobe.csv")
    assert not list(run.glob("*yours*"))
    assert ("residuals", "fail") in sheets(run)["Basis"]
    assert record(run, "forecast")["failed_checks"] == ["residuals"]
    assert record(run, "forecast")["rests_on"] == {
        "fit": record(run, "run")["fit_id"],
        "checks": {"residuals": "fail"},
    }
    after = pd.read_csv(run / "catch_table.csv")
    assert after.pop("caveat").str.contains("failed the check").all()
    pd.testing.assert_frame_equal(after, before)
    assert not fa.load(run).forecast.trusted


def test_new_reference_points_mark_the_advice_until_it_is_made_again(run, caplog):
    fa.msy(run, replicates=100, blim=100)
    fa.forecast(run, **QUICK)
    caplog.clear()
    fa.msy(run, replicates=100, blim=200)
    assert STALE in caplog.text
    book = sheets(run)
    assert (book["Catch table"][0][0], book["Reference points"][0][0]) == (
        f"Warning: {STALE}",
        STALE,
    )
    assert (pd.read_csv(run / "catch_options.csv").caveat == STALE).all()
    assert not fa.load(run).forecast.trusted
    fa.msy(run, replicates=100, blim=100)
    assert fa.load(run).forecast.trusted
    assert "caveat" not in pd.read_csv(run / "catch_options.csv")
    assert STALE not in str(sheets(run))


def test_a_workbook_that_was_edited_is_kept(run, caplog):
    book = openpyxl.load_workbook(run / "advice.xlsx")
    book["Catch table"]["H1"] = "my note"
    book.save(run / "advice.xlsx")
    mine = (run / "advice.xlsx").read_bytes()
    fa.check(run, only="convergence")
    assert (run / "advice.yours.xlsx").read_bytes() == mine
    assert "advice.yours.xlsx" in caplog.text
    assert ("convergence", "pass") in sheets(run)["Basis"]


def meanwhile(act):
    """A `progress` that acts once, in the middle of a command."""
    waiting = [act]
    return lambda done, total: waiting and waiting.pop()()


def test_a_result_is_not_added_to_another_fit(run):
    tenfold = schaefer_table(1).assign(catch=lambda table: 10 * table.catch)
    refit = meanwhile(
        lambda: fa.calibrate(tenfold, method="mode", index_sd=0.01, out=run, force=True)
    )
    with pytest.raises(fa.InputError, match="fitted again while this command ran"):
        fa.check(run, only="convergence", progress=refit)
    assert not (run / "checks.json").exists()
    assert fa.load(run).data.total_catch[0] == tenfold.catch[0]


def test_commands_side_by_side_lose_nothing_of_each_other(run):
    fa.check(run, only="convergence", progress=meanwhile(lambda: fa.check(run, only="residuals")))
    assert list(record(run, "checks")) == ["convergence", "residuals"]
    assert record(run, "forecast")["failed_checks"] == ["residuals"]
    assert "No: it fails residuals" in (run / "report.html").read_text(encoding="utf-8")


def test_a_forecast_copied_from_another_run_is_left_out(run, caplog):
    foreign = record(run, "forecast") | {"rests_on": {"fit": "another", "checks": {}}}
    (run / "forecast.json").write_text(json.dumps(foreign))
    assert fa.load(run).forecast is None
    assert "forecast.json was made from another fit" in caplog.text


@pytest.mark.skipif(os.name == "nt", reason="Windows has no lock on a folder")
def test_a_reader_waits_for_a_writer(run):
    reader = threading.Thread(target=fa.load, args=(run,))
    with locking.locked(run):
        reader.start()
        reader.join(1)
        assert reader.is_alive()
    reader.join()


@pytest.mark.parametrize("opened_during_the_work", [False, True])
def test_a_workbook_that_is_open_is_named(run, monkeypatch, opened_during_the_work):
    def as_on_windows(source, target):
        if str(source).endswith("advice.xlsx") and (source != target or not opened_during_the_work):
            raise PermissionError(errno.EACCES, "The file is being used by another process")
        rename(source, target)

    rename, before = os.rename, {path: path.read_bytes() for path in run.iterdir()}
    monkeypatch.setattr(os, "rename", as_on_windows)
    with pytest.raises(fa.InputError, match="advice.xlsx .* such as Excel. Close it"):
        fa.forecast(run, **QUICK, seed=1)
    assert {path: path.read_bytes() for path in run.iterdir()} == before


# ---- The same figures everywhere

OPTIONS = {
    "check": ["--only=convergence,residuals"],
    "msy": ["--set=replicates=100"],
    "forecast": ["--set=simulations=100", "--set=years=1"],
}


def page_rows(run):
    """The cells of the report's tables, by the heading above each and its row's first cell."""
    page, rows = (run / "report.html").read_text(encoding="utf-8"), {}
    for part in re.split(r"<h[23][^>]*>", page):
        for row in re.findall(r"<tr.*?</tr>", part, re.DOTALL):
            cells = re.findall(r"<t[dh][^>]*>(.*?)</t[dh]>", row, re.DOTALL)
            cells = [html.unescape(re.sub("<.*?>", "", cell)).strip() for cell in cells]
            rows.setdefault((part.partition("<")[0].strip(), cells[0]), cells[1:])
    return rows, html.unescape(page)


def numbers(cells):
    cleaned = [str(cell).replace(",", "") for cell in cells]
    return np.array(
        [cell for cell in cleaned if re.fullmatch(r"-?[\d.]+(e[-+]?\d+)?", cell)], float
    )


def holds(cells, *values):
    return all(np.isclose(numbers(cells), value, rtol=6e-4, atol=1e-9).any() for value in values)


def printed(text, name):
    """The last such row, since the equilibria that stand first have an Fmsy too."""
    return re.findall(rf"^ *{re.escape(name)} +(?=[\d-])(.*)", text, re.MULTILINE)[-1].split()


def require_agreement(run, said):
    """Returns the catch table, or None where every copy of it is marked as out of date."""
    (rows, page), book = page_rows(run), sheets(run)
    table, points = pd.read_csv(run / "catch_table.csv"), pd.read_csv(run / "msy.csv")
    for option in table.itertuples():
        (in_book,) = [row for row in book["Catch table"] if row[0] == option.option]
        in_page = rows[f"Options for {option.year}", option.option]
        for cells in (in_book, in_page, printed(said["forecast"], option.option)):
            assert holds(cells, option.fbar, option.next_ssb), (option, cells)
            assert holds(cells, option.catch) or holds(cells, round(option.catch)), (option, cells)
    points = points.dropna(subset="estimate").set_index("point").estimate
    for name, value in points.items():
        assert holds(rows["Reference points", name], value)
        assert holds(printed(said["msy"], name), value)
    verdicts = {name: found["verdict"] for name, found in record(run, "checks").items()}
    for name, verdict in verdicts.items():
        assert f"{verdict:4}  {name}:" in said["check"]
        assert (name, verdict) in book["Basis"]
    summary = pd.read_excel(run / "advice.xlsx", "Stock summary", engine="calamine")
    stored = pd.read_csv(run / "stock_summary.csv")
    pd.testing.assert_frame_equal(summary, stored, check_dtype=False)
    assert holds(re.findall(r"Reported catch, \d+</span><b>(.*?)<", page), stored.catch.iloc[-1])
    copies = [page, str(book["Catch table"]), (run / "catch_table.csv").read_text()]
    marked = {STALE in text for text in [*copies, said["warnings"]]}
    assert len(marked) == 1
    if marked.pop():
        return None
    for name, value, _ in book["Reference points"][1:]:
        assert name not in points or value == pytest.approx(points[name])
    return table


@pytest.mark.parametrize(
    "name", ["stages", "schaefer", "catch-at-age", pytest.param("spict", marks=pytest.mark.stocks)]
)
def test_every_copy_of_a_figure_agrees_after_every_order_of_commands(name, tmp_path, caplog):
    (production(1.0, 0, name) if name == "spict" else fitted(name)).save(tmp_path / "fit")
    tables = []
    for order in itertools.permutations(OPTIONS):
        run, said = shutil.copytree(tmp_path / "fit", tmp_path / "-".join(order)), {}
        caplog.clear()
        for command in order:
            done = CliRunner().invoke(app, [command, str(run), *OPTIONS[command]])
            assert done.exit_code in (0, 3), done.output
            said[command] = done.output
        table = require_agreement(run, said | {"warnings": caplog.text})
        assert (table is None) == (order.index("forecast") < order.index("msy"))
        tables += [] if table is None else [table]
    for table in tables[1:]:
        pd.testing.assert_frame_equal(table, tables[0])


@pytest.mark.parametrize("name", ["continuous", "custom"])
def test_a_model_without_advice_keeps_its_checks_through_the_refusals(name, tmp_path):
    fitted(name).save(run := tmp_path / "run")
    checks = fa.check(run, only="convergence,residuals", model=EXAMPLES[name].code)
    before = {path: path.read_bytes() for path in run.iterdir()}
    for command in (fa.msy, fa.forecast):
        with pytest.raises(fa.InputError, match="needs draws of a yearly stock model"):
            command(run, model=EXAMPLES[name].code)
    assert {path: path.read_bytes() for path in run.iterdir()} == before
    for found in record(run, "checks").values():
        assert found["sentence"] in repr(checks)
        assert found["sentence"] in page_rows(run)[1]
