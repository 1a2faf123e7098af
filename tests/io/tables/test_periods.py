"""Catches of unequal lengths, and years that are given in part."""

import numpy as np
import pandas as pd
import pytest

import fishassim as fa
from fishassim.families.table import build_case
from fishassim.fitting.request import prepare

YEARS, HALVES, QUARTERS, MONTHS = [1.0] * 5, [0.5] * 6, [0.25] * 12, [1 / 12] * 24


def steady_fishery(lengths):
    """100 a year, reported over periods of these lengths."""
    times = (2000 + np.cumsum([0, *lengths[:-1]])).round(3)
    index = pd.DataFrame({"timeI": 2000.5 + np.arange(4), "obsI": [5, 4, 5, 6]})
    return pd.concat(
        [pd.DataFrame({"timeC": times, "obsC": 100 * np.array(lengths)}), index], axis=1
    )


@pytest.mark.parametrize(
    "lengths",
    [
        YEARS + QUARTERS,
        QUARTERS + YEARS,
        [1.0, *QUARTERS],
        YEARS + HALVES + QUARTERS,
        QUARTERS + MONTHS,
        QUARTERS + YEARS + QUARTERS,
    ],
)
def test_each_catch_of_a_mixed_record_gets_its_own_length(lengths):
    table = fa.read_table(steady_fishery(lengths))
    np.testing.assert_allclose(table.samples("catch")[:, 1], lengths, atol=2e-3)
    np.testing.assert_allclose(table.total_catch, 100)
    assert f"Assumed: {lengths[0]:g} year for those of 2000 to" in table.notes[0]


def test_even_or_given_lengths_need_no_note():
    assert fa.read_table(steady_fishery(QUARTERS * 2)).notes == ()
    given = steady_fishery(YEARS + QUARTERS).assign(dtc=YEARS + QUARTERS)
    assert fa.read_table(given).notes == ()


@pytest.mark.parametrize("absent", [[9], [5, 6, 7, 9, 10, 11, 13, 14, 15]])
def test_quarters_that_are_left_out_lengthen_no_other(absent):
    table = fa.read_table(steady_fishery(QUARTERS * 2).drop(absent))
    assert set(table.samples("catch")[:, 1]) == {0.25}
    assert "Assumed: 0.25 year" in table.notes[0]


def test_the_rows_of_a_survey_do_not_shorten_yearly_catches():
    rows = {"time": 2000 + np.arange(10) / 2, "catch": [100, None] * 5, "cpue": [None, 3] * 5}
    np.testing.assert_array_equal(fa.read_table(pd.DataFrame(rows)).total_catch, [100] * 5)


PART = pd.DataFrame({"year": 2000 + np.arange(21) // 4, "quarter": np.arange(21) % 4 + 1})


@pytest.mark.parametrize(
    ("columns", "settings", "warned"),
    [
        (["catch_young", "catch_old", "effort"], {}, True),
        (["catch", "effort"], {"classes": ["young", "old"]}, True),
        (["catch", "cpue"], {}, True),
        (["catch", "cpue"], {"model": "spict"}, False),
    ],
)
def test_a_part_year_that_is_left_out_is_named(columns, settings, warned):
    request = prepare("calibrate", PART.assign(**dict.fromkeys(columns, 2.0)), settings)
    said = " ".join([*request.data.notes, *build_case(request).warnings])
    assert ("The rows for 2005 cover only part of the year, for catch" in said) == warned
