"""The working groups' assessments in ../shared, with what SAM was told and what it found."""

import itertools
import re
from pathlib import Path

import numpy as np
import pandas as pd

from fishassim.families.table import build_case
from fishassim.fitting.request import prepare
from fishassim.inference.mode import evaluate
from fishassim.io.stocks.sam_config import Translation
from fishassim.io.stocks.sam_keys import Config
from fishassim.io.stocks.sam_parameters import natural_values
from fishassim.io.stocks.stock import Stock

NAMES = (
    "neasaithe2020",
    "tur2018",
    "ple420_2022",
    "whb2025",
    "pok2025",
    "herringVar",
    "neahad2020",
    "nscodSR3",
    "sepF",
    "nscodXtraSd",
    "wbss_4fleets",
    "wbss_multifleet",
    "nsas_multifleet",
    "nscodsw",
    "nscodbiopro",
    "mack_tags",
    "nsas2021",
    "nscodALN",
)


def fixed_outside(case: Path) -> dict[str, float]:
    """The parameters that SAM was told to keep fixed, on its own scale."""
    line = (case / "SOURCE.txt").read_text().partition("parameters fixed outside")[2]
    return {name: float(value) for name, value in re.findall(r"(\w+_\d+) = (\S+)", line)}


def sam_nll(case: Path) -> float:
    return float((case / "sam" / "nll.txt").read_text())


def nll_at(folder: Path, config: Path, values: dict[str, float]) -> float:
    """Our objective at SAM's parameters."""
    request = prepare("assess", folder, {"method": "mode"}, sam_config=config)
    assert isinstance(request.data, Stock)
    names = Translation(Config.read(config), request.data).names
    natural, problem = natural_values(names, values, "SAM"), build_case(request).problem
    position = problem.parameters.position(np.array([natural[n] for n in problem.parameters.free]))
    return evaluate(problem, position).value


def nll_at_sams_parameters(case: Path) -> float:
    table = pd.read_csv(case / "sam" / "parameters.csv")
    values = fixed_outside(case)
    for name, value in zip(table.iloc[:, 0], table.iloc[:, 1], strict=True):
        # The table numbers only the parameters that were free.
        places = (f"{name.rpartition('_')[0]}_{place}" for place in itertools.count())
        values[next(place for place in places if place not in values)] = value
    return nll_at(case / "input", case / "input" / "model.cfg", values)
