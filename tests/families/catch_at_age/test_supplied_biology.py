"""A forecast under biology that the data supply, against the catch equations by hand."""

import dataclasses
from pathlib import Path

import jax
import numpy as np
import pytest

import fishassim as fa
from fishassim.families.catch_at_age.supplied_biology import supplied_biology
from fishassim.families.future import History, Outlook
from fishassim.fitting.request import prepare
from fishassim.io.stocks.lowestoft import format_rows

pytestmark = pytest.mark.long

STOCK = fa.datasets.example_stock()
SAVED = Path(__file__).parent / "saved_fits"
OUTLOOK = Outlook(3, "resample", 10)
FILES = {
    "maturity": "mo",
    "stock_weight": "sw",
    "natural_mortality": "nm",
    "catch_weight": "cw",
    "landed_fraction": "lf",
    "landed_weight": "lw",
    "f_before_spawning": "pf",
    "m_before_spawning": "pm",
}


def append(file, rows):
    lines = file.read_text().splitlines()
    first, last = map(int, lines[2].split())
    lines[2] = f"{first} {last + len(rows)}"
    file.write_text("\n".join(lines + format_rows(rows)))


def history_of(fit, source=None, **settings):
    """One draw of a fit, under the case of data that differ from its own only in their future."""
    case = fit._case if source is None else fit.family.case(prepare("assess", source, settings))
    return History(case, fit.posterior.children["posterior"], np.zeros(1, int))


def without_noise(fit, history, fbar, years):
    futures = fit.family.futures(history, OUTLOOK)
    stocks = [jax.tree.map(lambda x: x[0], futures.start)]
    advance = jax.jit(lambda stock: stock.advance(fbar, np.zeros(futures.width))[0])
    for _ in range(years):
        stocks.append(advance(stocks[-1]))
    return futures, stocks


@pytest.fixture(scope="module")
def later():
    """Two years of every table, one of M, and a gap."""
    random = np.random.default_rng(0)
    rows = {role: random.uniform(0.2, 0.9, (2, 6)) for role in FILES}
    rows["maturity"][1, 2] = np.nan
    return rows | {"natural_mortality": rows["natural_mortality"][:1]}


@pytest.fixture(scope="module")
def fit(later, tmp_path_factory):
    folder = tmp_path_factory.mktemp("supplied")
    fa.write_lowestoft(STOCK, folder / "stock")
    for role, rows in later.items():
        append(folder / "stock" / f"{FILES[role]}.dat", rows)
    fa.assess(folder / "stock", method="mode").save(folder / "run")
    return fa.load(folder / "run")


def test_each_year_has_its_supplied_biology_and_then_the_means(fit, later):
    history = history_of(fit)
    futures, stocks = without_noise(fit, history, 0.4, 4)
    numbers, recruits = history.draws("abundance")[0, -1], history.draws("recruitment")[0, -10]
    fishing = 0.4 * history.draws("f")[0, -1] / history.draws("fbar")[0, -1]
    for step, stock in enumerate(stocks):
        b = {role: table[-3 if step else -1 :].mean(0) for role, table in STOCK.biology.items()}
        for role, rows in later.items():
            if 1 <= step <= len(rows):
                b[role] = np.where(np.isnan(rows[step - 1]), b[role], rows[step - 1])
        total = fishing + b["natural_mortality"]
        caught = numbers * fishing / total * (1 - np.exp(-total))
        early = b["f_before_spawning"] * fishing + b["m_before_spawning"] * b["natural_mortality"]
        by_hand = (
            caught @ b["catch_weight"],
            caught @ (b["landed_fraction"] * b["landed_weight"]),
            (numbers * np.exp(-early)) @ (b["maturity"] * b["stock_weight"]),
        )
        np.testing.assert_allclose(stock.year(0.4), by_hand, rtol=1e-5)
        left = numbers * np.exp(-total)
        numbers = np.array([recruits, *left[:-2], left[-2:].sum()])
    assert "natural mortality for 2025; maturity for 2025-2026 (in part)" in futures.assumptions[0]


@pytest.mark.parametrize("role", ["catch_weight", "landed_weight"])
def test_one_table_of_weights_makes_no_discards(fit, role):
    rows = STOCK.biology[role][-1] * np.array([[np.nan], [1.5]])
    history = history_of(fit, dataclasses.replace(STOCK, future_biology={role: rows}))
    stock = without_noise(fit, history, 0.4, 1)[1][1]
    np.testing.assert_allclose(stock.regime.catch_weight, rows[1])
    assert stock.year(0.4).landings == pytest.approx(stock.year(0.4).catch)


def test_the_long_term_takes_none_of_it(fit):
    history = history_of(fit)
    start = fit.family.futures(history, OUTLOOK).start
    np.testing.assert_allclose(start.later.mortality[0], STOCK.biology["natural_mortality"][-1])
    for outlook in (OUTLOOK._replace(row=5), OUTLOOK._replace(supplied=False)):
        assert supplied_biology(history, outlook) == ({}, "", [])


def test_estimated_biology_comes_before_supplied_biology(fit, later):
    def supplied(**settings):
        return supplied_biology(history_of(fit, fit.data, **settings), OUTLOOK)

    scaled = supplied(m_multiplier=1.5).tables["natural_mortality"][0, 1:]
    np.testing.assert_allclose(scaled, 1.5 * later["natural_mortality"])
    found = supplied(M=0.3, biology={"stock_weight": {}})
    assert not {"natural_mortality", "stock_weight"} & found.tables.keys()
    assert sum("is not used, since" in warning for warning in found.warnings) == 2


def test_weights_in_another_unit_are_named(fit):
    rows = STOCK.biology["stock_weight"][-1] * np.array([[np.nan], [1.3], [1000]])
    stock = dataclasses.replace(STOCK, future_biology={"stock_weight": rows})
    (warning,) = supplied_biology(history_of(fit, stock), OUTLOOK).warnings
    assert "stock weight for 2026 is about 1e+03 times" in warning


def test_a_last_year_without_catch_takes_its_supplied_catch_weights(fit):
    row = 2 * STOCK.biology["catch_weight"][-1:]
    stock = dataclasses.replace(
        STOCK, catch_years=(1995, 2023), future_biology={"catch_weight": row}
    )
    start = fit.family.futures(history_of(fit, stock, method="mode"), OUTLOOK).start
    np.testing.assert_allclose(start.regime.catch_weight, row)
    mean = STOCK.biology["catch_weight"][-3:-1].mean(axis=0)
    np.testing.assert_allclose(start.later.catch_weight[0], mean)


def test_each_fleet_has_its_own(tmp_path):
    saved = fa.read_stock(SAVED / "fleets.RData")
    fa.write_lowestoft(dataclasses.replace(saved, surveys=saved.surveys[:1]), tmp_path)
    append(tmp_path / "cw_2.dat", own := np.array([[0.2, 0.4, 0.5, 0.9, 1.3]]))
    append(tmp_path / "cw.dat", 5 * own)  # Both fleets have tables of their own.
    fit = fa.assess(tmp_path, method="mode")
    history = history_of(fit)
    stock = without_noise(fit, history, 0.4, 1)[1][1]
    fishing = np.array([history.draws(f"f[{fleet}]")[0, -1] for fleet in (1, 2)])
    fishing *= 0.4 / history.draws("fbar")[0, -1]
    total = fishing.sum(axis=0) + fit.data.biology["natural_mortality"][-3:].mean(axis=0)
    weights = np.vstack([fit.data.fisheries[0].biology["catch_weight"][-3:].mean(axis=0), own])
    by_hand = (fishing * weights) @ (stock.numbers / total * (1 - np.exp(-total)))
    np.testing.assert_allclose(stock.by_fleet(0.4)[0], by_hand, rtol=1e-5)
