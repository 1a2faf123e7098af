"""Biology for the years after the data: read, stored, cut and written."""

import numpy as np
import pandas as pd
import pytest

import fishassim as fa
from fishassim.fitting.request import prepare
from fishassim.io.runs.stored import data_from_json, data_hash, data_to_json

STOCK = fa.datasets.example_stock()
LATER = np.array([[0.0, 0.1, 0.3, 0.6, 0.9, 1.0], [0.0, 0.05, np.nan, 0.5, 0.8, 1.0]])
BLANK = np.full((1, 6), np.nan)


def frame(values):
    return pd.DataFrame(values, STOCK.years[0] + np.arange(len(values)), STOCK.ages)


def read(catch_years=30, leave_out=(), **later):
    """The example's tables to 2024, or to the last catch, with `later` rows after them."""
    tables = {"catch": frame(STOCK.catch[:catch_years])}
    for role, table in STOCK.biology.items():
        past = table[:catch_years] if role == "catch_weight" else table
        if role not in ("landed_weight", "discard_weight", *leave_out):
            tables[role] = frame(np.vstack([past, later.get(role, BLANK[:0])]))
    surveys = {
        s.name: (pd.DataFrame(s.values, STOCK.years, s.ages), s.timing) for s in STOCK.surveys
    }
    return fa.read_stock(tables | {"surveys": surveys})


def test_later_rows_are_kept_stored_and_hashed():
    stock = read(maturity=LATER)
    assert list(stock.future_biology) == ["maturity"]
    np.testing.assert_array_equal(stock.biology["maturity"], STOCK.biology["maturity"])
    restored = data_from_json(data_to_json(stock))
    np.testing.assert_array_equal(restored.future_biology["maturity"], np.vstack([BLANK, LATER]))
    assert data_hash(restored) == data_hash(stock) != data_hash(read())
    assert "future_biology" not in data_to_json(read())


def test_rows_that_say_nothing_are_not_kept():
    steady = STOCK.biology["m_before_spawning"][-2:]
    stock = read(maturity=BLANK, m_before_spawning=steady, stock_weight=np.zeros((2, 6)))
    assert not stock.future_biology
    assert sum("2025-2026 are all zero" in note for note in stock.notes) == 1


def test_a_table_that_stands_in_for_another_does_so_in_the_future_too():
    future = read(leave_out=["catch_weight"], stock_weight=LATER).future_biology
    for role in ("stock_weight", "catch_weight", "landed_weight"):
        np.testing.assert_array_equal(future[role][1:], LATER)


def test_a_last_year_without_catch_may_have_its_catch_weights():
    np.testing.assert_array_equal(
        read(29, catch_weight=LATER).future_biology["catch_weight"], LATER
    )
    assert "catch_weight" not in read(29).future_biology


@pytest.mark.parametrize("catch_years", [29, 30])
@pytest.mark.parametrize("later", [{}, {"catch_weight": LATER, "maturity": LATER[::-1]}])
def test_a_folder_holds_what_was_supplied_and_no_more(tmp_path, catch_years, later):
    stock = read(catch_years, **later)
    fa.write_lowestoft(stock, tmp_path)
    assert data_hash(fa.read_stock(tmp_path)) == data_hash(stock)


def test_cuts():
    stock = read(maturity=LATER)

    def cut(**settings):
        return prepare("assess", stock, settings).data

    np.testing.assert_array_equal(cut(years="2000-2024").future_biology["maturity"][1:], LATER)
    earlier = cut(years="1995-2020")
    assert not earlier.future_biology
    assert "no later biology" in earlier.notes[-1]
    folded = cut(ages="2-5").future_biology["maturity"]
    np.testing.assert_array_equal(folded[1:, :-1], LATER[:, 1:4])
    np.testing.assert_allclose(folded[1:, -1], np.average(LATER[:, 4:], 1, STOCK.catch[-1, 4:]))
    assert np.isnan(folded[0]).all()


def test_a_plus_group_in_a_year_without_catch_is_averaged_by_the_last_catch():
    folded = prepare("assess", read(29), {"ages": "1-4"}).data.biology["stock_weight"][-1, -1]
    by_hand = np.average(STOCK.biology["stock_weight"][-1, 3:], weights=STOCK.catch[-2, 3:])
    assert folded == pytest.approx(by_hand)
