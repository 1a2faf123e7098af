"""North Sea cod as ICES assessed it in 2018, from `../shared/mse`, and the published evaluation."""

import dataclasses
from pathlib import Path

import pandas as pd

import fishassim as fa

FOLDER = Path(__file__).resolve().parents[2] / "shared" / "mse"
SETTINGS = {
    "fbar": "2-4",
    "f_states": ["1", "2", "3", "4", "5", "6"],
    "f_sd": ["1", "2-6"],
    "catch_scaling": [str(year) for year in range(1993, 2006)],
    "fleets": {
        "catch": {"sd": ["1", "2", "3-6"]},
        "IBTS_Q1_gam": {"sd": ["1", "2-5"], "catchability": ["1", "2", "3", "4", "5"]},
        "IBTS_Q3_gam": {"sd": ["1", "2-4"], "catchability": ["1", "2", "3", "4"]},
    },
}
# The working group's: recruits from 1998 on, Blim, and the catch of the intermediate year.
EVALUATION = {"recruitment_years": 21, "blim": 107_000, "intermediate_catch": 53_058}
_COLUMNS = {
    "catch": "catch_n",
    "catch_weight": "catch_weight",
    "stock_weight": "stock_weight",
    "natural_mortality": "M",
    "maturity": "maturity",
}


def stock():
    table = pd.read_csv(FOLDER / "cod2018" / "at_age.csv")
    frames = {
        name: table.pivot(index="year", columns="age", values=column).dropna(how="all")
        for name, column in _COLUMNS.items()
    }
    frames["surveys"] = {
        name: (
            rows.pivot(index="year", columns="age", values="value"),
            (rows.start + rows.end).mean() / 2,
        )
        for name, rows in pd.read_csv(FOLDER / "cod2018" / "surveys.csv").groupby("survey")
    }
    return dataclasses.replace(fa.read_stock(frames), name="North Sea cod, 2018")


def fit():
    return fa.assess(stock(), settings=SETTINGS, method="mode")


def published():
    """The base operating model without limits or banking, in our names, for the long term."""
    table = pd.read_csv(FOLDER / "published.csv").query("OM == 'cod4' and not TACconstr and not BB")
    names = {"HCR": "rule", "Ftrgt": "f_target", "Btrigger": "btrigger"}
    names |= {f"{name}_median_long": name for name in ("catch", "ssb", "fbar")}
    names |= {"risk1_long": "prob1", "risk3_long": "prob3", "iav_long": "variability"}
    return (
        table[list(names)].rename(columns=names).drop_duplicates(["rule", "f_target", "btrigger"])
    )
