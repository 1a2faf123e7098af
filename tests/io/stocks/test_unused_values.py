"""Values that a reader does not use, or makes up, are named."""

import numpy as np
import pandas as pd
import pytest

import fishassim as fa

STOCK = fa.datasets.example_stock()
CATCH = pd.DataFrame(STOCK.catch, STOCK.years, STOCK.ages)
COMMON = {"natural_mortality": 0.2, "maturity": 1.0, "stock_weight": 1.0}


def notes(**tables):
    return " ".join(fa.read_stock(COMMON | {"catch": CATCH} | tables).notes)


@pytest.mark.parametrize(
    ("other", "agreeing", "contradicting"),
    [("discard_numbers", 0.21 * CATCH, 0.4 * CATCH), ("landed_fraction", 0.8, 1.0)],
)
def test_a_redundant_table_that_contradicts_the_others(other, agreeing, contradicting):
    assert "disagree" not in notes(landed_numbers=0.8 * CATCH, **{other: agreeing})
    assert "first at age 1 in 1995" in notes(landed_numbers=0.8 * CATCH, **{other: contradicting})


def test_an_age_without_any_catch_weight():
    weights = pd.DataFrame(STOCK.biology["catch_weight"], STOCK.years, STOCK.ages)
    weights[6] = np.nan
    assert "no value in any year at age 6, and is taken as 0" in notes(catch_weight=weights)


@pytest.mark.parametrize(
    ("owner", "note"),
    [("Trwal", "common to all fleets.*Did you mean 'Trawl'"), ("sum", "catch weight was not used")],
)
def test_weights_of_no_single_fleet(owner, note):
    tables = [("catch", fleet, 5.0) for fleet in ("Trawl", "Nets", "sum")]
    tables += [(quantity, "", value) for quantity, value in COMMON.items()]
    rows = [
        (quantity, fleet, year, age, value)
        for quantity, fleet, value in [*tables, ("catch_weight", owner, 2.0)]
        for year in (2000, 2001, 2002)
        for age in (1, 2)
    ]
    stock = fa.read_stock(pd.DataFrame(rows, columns=["quantity", "fleet", "year", "age", "value"]))
    assert pd.Series(stock.notes).str.contains(note).sum() == 1
