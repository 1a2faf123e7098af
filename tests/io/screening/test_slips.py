"""Slips are refused or named by file, year and class, and real data pass in silence."""

import dataclasses
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import fishassim as fa
from fishassim.fitting.request import prepare
from fishassim.io.screening.slips import judged
from fishassim.io.screening.stocks import stock_slips
from fishassim.io.tables.observations import read_observations
from tests.families.production.spict_data import quarterly
from tests.helpers import schaefer_table
from tests.io.screening.real_data import real_inputs

EXAMPLE = fa.datasets.FOLDER / "example-stock"
REFUSED, UNTRUSTED, WARNED = "refused", "untrusted", "warned"
ALL = slice(None)


def outcome(command, source, settings=None):
    """What becomes of the input, and everything that is said of it."""
    try:
        faults, warnings = prepare(command, source, settings).doubts
    except fa.InputError as error:
        return REFUSED, [str(error)]
    return UNTRUSTED if faults else WARNED if warnings else None, [*faults, *warnings]


def times(factor):
    return lambda values: values * factor


def set_to(value):
    return lambda values: values * 0 + value


def edited_stock(folder, file, years, ages, change):
    """The example, with a change in one file. In survey.dat it is to the first survey."""
    shutil.copytree(EXAMPLE, folder, dirs_exist_ok=True)
    lines = (folder / file).read_text().splitlines()
    top, first, skipped = (6, 2001, 1) if file == "survey.dat" else (5, 1995, 0)
    rows = slice(top, top + 2025 - first)
    table = pd.DataFrame(np.loadtxt(lines[rows]), range(first, 2025))
    table.columns += 1 - skipped
    ages = slice(1, None) if ages is ALL else ages
    table.loc[years, ages] = change(table.loc[years, ages])
    lines[rows] = [" ".join(f"{value:.10g}" for value in row) for row in table.to_numpy()]
    (folder / file).write_text("\n".join(lines) + "\n")
    return folder


STOCK_SLIPS = [
    ("sw.dat", 2024, ALL, set_to(0), REFUSED, "stock weight in 2024 is zero"),
    ("sw.dat", 1995, ALL, set_to(0), REFUSED, "stock weight in 1995 is zero"),
    ("cw.dat", 2024, ALL, set_to(0), REFUSED, "catch weight in 2024 is zero"),
    ("mo.dat", ALL, ALL, set_to(0), REFUSED, "maturity in every year is zero"),
    ("mo.dat", 2010, ALL, set_to(0), REFUSED, "maturity in 2010 is zero"),
    ("nm.dat", ALL, ALL, times(100), REFUSED, "mortality in every year is 20.8 to 50"),
    ("mo.dat", 2003, ALL, times(100), REFUSED, "It is a share"),
    ("lf.dat", ALL, ALL, times(100), REFUSED, "It is a share"),
    ("cn.dat", 2024, ALL, times(1000), UNTRUSTED, "the catch in 2024 is about"),
    ("cn.dat", 2024, ALL, times(100), UNTRUSTED, "the catch in 2024 is about"),
    ("cn.dat", 2024, ALL, times(0.001), UNTRUSTED, "the catch in 2024 is about 1/"),
    ("cn.dat", 1995, ALL, times(0.001), UNTRUSTED, "the catch in 1995 is about 1/"),
    ("cn.dat", slice(2005, 2011), ALL, times(1000), UNTRUSTED, "the catch in 2005-2011 is"),
    ("cn.dat", slice(1995, 2002), ALL, times(1000), UNTRUSTED, "the catch in 1995-2002 is"),
    ("cn.dat", [2000, 2015], ALL, times(1000), UNTRUSTED, "the catch in 2015 is"),
    ("cn.dat", 2012, 3, times(1000), UNTRUSTED, "the catch at age 3 in 2012 is"),
    ("cn.dat", 2012, 4, times(0.001), WARNED, "the catch at age 4 in 2012 is about 1/"),
    ("cn.dat", ALL, 4, times(1000), UNTRUSTED, "the catch at age 4 in every year is"),
    ("cn.dat", 2007, ALL, set_to(9999), UNTRUSTED, "the catch in 2007 is 9999"),
    ("cn.dat", 2020, 5, set_to(99999), UNTRUSTED, "the catch at age 5 in 2020 is 99999"),
    ("sw.dat", 2024, ALL, times(1000), UNTRUSTED, "stock weight in 2024 is about 1,000 times"),
    ("sw.dat", slice(1995, 1999), ALL, times(0.001), UNTRUSTED, "weight in 1995-1999 is"),
    ("sw.dat", 2016, 6, times(1000), UNTRUSTED, "stock weight at age 6 in 2016 is"),
    ("sw.dat", ALL, 1, times(1000), UNTRUSTED, "stock weight at age 1 in every year is"),
    ("sw.dat", 2024, 4, set_to(0), UNTRUSTED, "stock weight at age 4 in 2024 is zero"),
    ("sw.dat", ALL, ALL, times(1000), WARNED, "in every year is about 1,000 times the catch w"),
    ("cw.dat", 2009, ALL, times(10), UNTRUSTED, "catch weight in 2009 is about 10 times"),
    ("cw.dat", 2001, 2, set_to(99), UNTRUSTED, "catch weight at age 2 in 2001 is 99,"),
    ("lw.dat", ALL, ALL, times(1000), UNTRUSTED, "landed weight in every year is"),
    ("lw.dat", 2024, ALL, set_to(0), WARNED, "landed weight in 2024 is zero"),
    ("nm.dat", 2024, ALL, times(100), UNTRUSTED, "mortality in 2024 is 20.8 to 50"),
    ("nm.dat", 2024, ALL, set_to(0), UNTRUSTED, "mortality in 2024 is 0"),
    ("mo.dat", 2024, ALL, times(0.01), UNTRUSTED, "maturity in 2024 is 0.01 at most"),
    ("mo.dat", 2018, 6, set_to(0), WARNED, "maturity at age 6 in 2018 is next to zero"),
    ("lf.dat", 2024, ALL, set_to(0), WARNED, "landed fraction in 2024 is zero"),
    ("cn.dat", slice(2020, 2024), ALL, times(100), UNTRUSTED, "the catch in 2020-2024 is"),
    ("cw.dat", slice(1995, 1997), ALL, set_to(0), WARNED, "catch weight in 1995-1997 is zero"),
    ("mo.dat", 2024, slice(1, 5), set_to(0), UNTRUSTED, "in 2024 is zero, though most"),
    ("nm.dat", 2024, slice(2, 6), set_to(0), UNTRUSTED, "in 2024 is 0, so that fish hardly"),
    ("survey.dat", slice(2022, 2024), ALL, times(100), UNTRUSTED, "'Survey A' in 2022-2024"),
    ("survey.dat", 2024, ALL, times(1000), UNTRUSTED, "'Survey A' in 2024 is"),
    ("survey.dat", slice(2001, 2008), ALL, times(0.001), UNTRUSTED, "'Survey A' in 2001-2008"),
    ("survey.dat", 2013, 2, times(1000), UNTRUSTED, "'Survey A' at age 2 in 2013 is"),
    ("survey.dat", 2013, ALL, set_to(999), UNTRUSTED, "'Survey A' in 2013 is 999,"),
]


@pytest.mark.parametrize(("file", "years", "ages", "change", "expected", "words"), STOCK_SLIPS)
def test_a_slip_in_a_stock_is_named(tmp_path, file, years, ages, change, expected, words):
    found, said = outcome("assess", edited_stock(tmp_path, file, years, ages, change))
    assert found == expected, said
    assert words in " ".join(said)
    assert len(said) == (len(years) if isinstance(years, list) else 1), said
    assert all(file in sentence for sentence in said)


COD = fa.datasets.ices_cod().to_frame().filter(regex="^(year|catch|f_)").set_index("year")
WEIGHED = COD.assign(weight_immature=0.8, weight_mature=4.0, m_immature=0.3, m_mature=0.2)
WARM = COD.assign(covariate_warmth=np.sin(np.arange(len(COD))))
INDEXED = schaefer_table(0).set_index("year").assign(index_a_cv=0.2)
FISHED = INDEXED.assign(effort=INDEXED.catch / INDEXED.index_a)[["catch", "effort"]]
SAMPLED = pd.DataFrame({"catch": np.linspace(2, 3, 9), "effort": 1.0}, np.linspace(0, 2, 9))
SAMPLED = SAMPLED.rename_axis("time")
F, CATCH = ["f_immature", "f_mature"], ["catch_immature", "catch_mature"]
WEIGHT, M = ["weight_immature", "weight_mature"], ["m_immature", "m_mature"]
TABLE_SLIPS = [
    (COD, ALL, F, times(100), REFUSED, "F ('f_immature', 'f_mature') in"),
    (COD, ALL, "f_mature", times(100), UNTRUSTED, "F ('f_mature') in every year is"),
    (COD, 2000, F, times(100), UNTRUSTED, "'f_mature') in 2000 is"),
    (COD, 1970, F, times(0.001), UNTRUSTED, "'f_mature') in 1970 is about 1/"),
    (COD, 2000, CATCH, times(1000), UNTRUSTED, "'catch_mature') in 2000 is"),
    (COD, slice(1946, 1955), CATCH, times(0.001), UNTRUSTED, "'catch_mature') in 1946-1955"),
    (COD, 1980, "catch_mature", times(0.001), UNTRUSTED, "('catch_mature') in 1980 is"),
    (COD, 1980, CATCH, set_to(0), WARNED, "in 1980 is zero"),
    (WEIGHED, 2000, WEIGHT, set_to(0), REFUSED, "'weight_mature') in 2000 is zero"),
    (WEIGHED, 1990, WEIGHT, times(1000), UNTRUSTED, "'weight_mature') in 1990 is about 1,000"),
    (WEIGHED, ALL, M, times(100), REFUSED, "M ('m_immature', 'm_mature') in every year"),
    (WARM, 1960, "covariate_warmth", set_to(-99), UNTRUSTED, "warmth' in 1960 is -99,"),
    (INDEXED, 2019, "catch", times(1000), UNTRUSTED, "'catch' in 2019 is"),
    (INDEXED, 2019, "catch", times(0.001), WARNED, "'catch' in 2019 is about 1/"),
    (INDEXED, slice(2010, 2019), "catch", times(1000), UNTRUSTED, "'catch' in 2010-2019 is"),
    (INDEXED, slice(1990, 1997), "catch", times(1000), WARNED, "'catch' in 1990-1997 is"),
    (INDEXED, 2019, "catch", times(1e-6), WARNED, "'catch' in 2019 is about 1/"),
    (INDEXED, 2001, "catch", set_to(9999), UNTRUSTED, "'catch' in 2001 is 9999,"),
    (INDEXED, 1990, "index_a", times(1000), UNTRUSTED, "'index_a' in 1990 is"),
    (INDEXED, 2019, "index_a", times(0.01), UNTRUSTED, "'index_a' in 2019 is about 1/"),
    (INDEXED, 2005, "index_a", set_to(999), UNTRUSTED, "'index_a' in 2005 is 999,"),
    (INDEXED, 2005, "index_a", set_to(-99), REFUSED, "index_a in 2005 is negative"),
    (INDEXED, 2018, "index_a_cv", times(100), WARNED, "'index_a_cv' in 2018 is 20,"),
    (FISHED, 2019, "effort", times(1000), UNTRUSTED, "'effort' in 2019 is"),
    (FISHED, 2004, "effort", times(0.001), UNTRUSTED, "'effort' in 2004 is about 1/"),
    (SAMPLED, 1.25, "catch", times(1000), UNTRUSTED, "'catch' in 1.25 is"),
]


@pytest.mark.parametrize(("table", "years", "columns", "change", "expected", "words"), TABLE_SLIPS)
def test_a_slip_in_a_table_is_named(table, years, columns, change, expected, words):
    settings = {"classes": ["a", "b"]} if table is SAMPLED else {}
    assert outcome("calibrate", table.reset_index(), settings) == (None, [])
    table = table.copy()
    table.loc[years, columns] = change(table.loc[years, columns])
    found, said = outcome("calibrate", table.reset_index(), settings)
    assert found == expected and len(said) == 1 and words in said[0], said


@pytest.mark.parametrize(
    ("column", "row", "words"), [("obsC", 21, "'obsC' in 2005"), ("obsI", 9, "'obsI' in 2004.75")]
)
def test_a_slip_within_a_year_is_named(column, row, words):
    table = quarterly()
    table.loc[row, column] *= 1000
    found, said = outcome("calibrate", table, {"model": "spict"})
    assert found == UNTRUSTED and words in said[0], said


@pytest.mark.parametrize(
    ("values", "expected"),
    [([0.3, -0.2, -999, 0.1, -0.4, 0.2], UNTRUSTED), ([3, 4, 5000, 4, 6, 5], WARNED)],
)
def test_a_slip_in_an_own_models_series_is_named(values, expected):
    table = read_observations(pd.DataFrame({"year": range(2001, 2007), "seen": values}))
    found, said = outcome("fit_model", table, {"build": dict})
    assert found == expected and "'seen' in 2003" in said[0]


@pytest.mark.parametrize(
    ("settings", "expected"),
    [({"M": 20}, UNTRUSTED), ({"catch_sd": 15}, WARNED), ({"maturity": [0, 0]}, REFUSED)],
)
def test_a_slip_in_a_setting_is_named(settings, expected):
    found, said = outcome("calibrate", COD.reset_index(), settings)
    assert found == expected and next(iter(settings)) in said[0]


def test_a_slip_in_a_saved_fit_or_a_fleet_is_named():
    stock = fa.read_stock(
        Path(__file__).parents[2] / "families/catch_at_age/saved_fits/fleets.RData"
    )
    assert outcome("assess", stock) == (None, [])
    stock.fisheries[1].values[9] *= 1000
    found, said = outcome("assess", stock)
    assert found == UNTRUSTED and f"the catch 2 in {stock.years[9]} is" in said[0]


@pytest.mark.parametrize("factor", [0, 1000])
def test_a_slip_in_the_weights_for_a_forecast_is_named(factor):
    stock = fa.datasets.example_stock()
    future = stock.biology["stock_weight"][-1] * np.array([[np.nan], [1], [factor]])
    object.__setattr__(stock, "future_biology", {"stock_weight": future})
    (said,), warnings = judged(stock_slips(stock), [])
    assert "sw.dat: the stock weight in 2026" in said and not warnings


def test_no_real_data_set_raises_an_alarm(shared):
    inputs = real_inputs(shared)
    doubts = {
        name: prepare(command, source, settings, sam_config=config).doubts
        for name, (command, source, settings, config) in inputs.items()
    }
    assert len(doubts) >= 60
    assert {name: found for name, found in doubts.items() if any(found)} == {}


STEADY = [900, 1100, 1000, 1200, 800, 1000, 950, 1050]
SURPRISES = {
    "closure": {"catch": [*STEADY, 0, 0, 0, *STEADY]},
    "closure with a token catch": {"catch": [*STEADY, 0.001, 0.001, *STEADY]},
    "moratorium with bycatch": {"catch": [*STEADY, 200, 12, 8, 9, 11, 10, 14]},
    "sudden moratorium": {"catch": [*STEADY, *STEADY, 9, 7, 12]},
    "collapse and recovery": {"catch": [*STEADY, *STEADY, 2, 9, 40, 150, 600, 900]},
    "long closure": {"catch": [*STEADY, *[0.01] * 12]},
    "new fishery": {"catch": [0.1, 0.3, 25, 110, 400, *STEADY]},
    "fleet joins a small fishery": {"catch": [8, 11, 9, 12, 10, 9, 13, 10, 11, 12, *STEADY]},
    "a real 999": {"catch": [*STEADY, 999, *STEADY]},
    "closure with its effort": {
        "catch": [*STEADY, 1, 1.2, 900],
        "effort": [50] * 8 + [0.05] * 2 + [50],
    },
    "spasmodic recruits": {"catch": STEADY * 2, "index_r": [3, 1, 9, 2, 700, 4, 1, 30] * 2},
}


@pytest.mark.parametrize("name", SURPRISES)
def test_what_real_fisheries_do_raises_no_alarm(name):
    table = pd.DataFrame(SURPRISES[name])
    table = table.assign(year=2000 + table.index, **{} if table.shape[1] > 1 else {"cpue": 1.0})
    assert outcome("calibrate", table) == (None, [])


def test_what_real_stocks_do_raises_no_alarm():
    stock = fa.datasets.example_stock()
    for age in range(6):
        stock.catch[10 + age, age] *= 150  # One huge year class.
    stock.catch[22] = 1.0  # A closure, written as the manual says.
    stock.catch[24] = stock.biology["catch_weight"][24] = 0.0
    stock.biology["natural_mortality"][15] *= 8  # A die-off.
    assert outcome("assess", stock) == (None, [])
    stock.catch[:, 0] = 0.0  # An age that is neither fished nor mature has no weights.
    for table in ("catch_weight", "landed_weight", "stock_weight", "maturity"):
        stock.biology[table][:, 0] = 0.0
    assert outcome("assess", stock) == (None, [])


def test_only_what_the_model_uses_is_screened(tmp_path):
    folder = edited_stock(tmp_path, "sw.dat", 2024, ALL, set_to(0))
    assert outcome("assess", folder, {"years": "1995-2023"}) == (None, [])
    assert outcome("assess", folder, {"biology": {"stock_weight": {}}}) == (None, [])
    folder = edited_stock(tmp_path, "nm.dat", 2024, ALL, set_to(0))
    assert outcome("assess", folder, {"M": 0.2}) == (None, [])
    assert outcome("assess", folder, {"M": 20})[0] == UNTRUSTED
    in_per_cent = COD.assign(**COD[F] * 100).reset_index()
    assert outcome("calibrate", in_per_cent, {"f_multiplier": 0.01}) == (None, [])


@pytest.mark.long
def test_a_fit_of_a_slip_is_not_trusted(caplog):
    table = schaefer_table(0)
    table.loc[29, "catch"] *= 1000  # The last catch follows the last index, so no misfit shows it.
    fit = fa.calibrate(table, method="mode")
    offer = """--set 'confirmed=["catch 2019"]'"""
    assert not fit.converged and offer in " ".join(fit.warnings) and offer in caplog.text


def test_confirming_one_value_confirms_no_other():
    table = schaefer_table(0)
    table.loc[29, "catch"] *= 1000
    faults, warnings = prepare("calibrate", table, {"confirmed": ["catch 2019", "x"]}).doubts
    assert not faults and "you confirmed it: 'catch 2019'" in warnings[0]
    assert "no effect on 'x'" in warnings[1]
    assert prepare("calibrate", table, {"confirmed": ["catch 2018"]}).doubts.faults
    table.loc[5, "index_a"] *= 1000
    (fault,) = prepare("calibrate", table, {"confirmed": ["catch 2019"]}).doubts.faults
    assert """confirmed=["catch 2019", "index_a 1995"]""" in fault


def test_an_observers_run_of_a_slip_is_not_trusted():
    cod = fa.datasets.ices_cod()
    slipped = {key: cod.columns[key] * np.where(cod.years == 2000, 1000, 1) for key in CATCH}
    fit = fa.observe(dataclasses.replace(cod, columns=cod.columns | slipped))
    assert not fit.converged and "'catch_mature') in 2000" in fit.warnings[0]


def test_a_refusal_comes_before_jax_loads(tmp_path):
    program = (
        "import sys, fishassim as fa\n"
        "try: fa.assess(sys.argv[1])\n"
        "except fa.InputError as error: print(error, 'jax' in sys.modules)"
    )
    folder = edited_stock(tmp_path, "sw.dat", 2024, ALL, set_to(0))
    said = subprocess.check_output([sys.executable, "-c", program, folder], text=True)
    assert said.startswith("sw.dat: the stock weight in 2024") and said.endswith("False\n")
