"""The result of `forecast`."""

import dataclasses
from pathlib import Path
from typing import Any

import pandas as pd

from fishassim.io.runs import run_folder, stored

_FILES = {
    "reference_points": "reference_points.csv",
    "options": "catch_options.csv",
    "paths": "forecast.csv",
}


@dataclasses.dataclass(frozen=True, repr=False, eq=False)
class Forecast:
    """Reference points and catch options.

    Attributes:
        options: a row for each option and target: requested beside achieved, catch, the next
            year's SSB and its probability of being below Blim.
        paths: each option's catch, SSB, mean F and recruitment by year.
        record: settings, seed, Blim, assumptions and warnings, as in forecast.json.
    """

    reference_points: pd.DataFrame
    options: pd.DataFrame
    paths: pd.DataFrame
    record: dict[str, Any]

    def __repr__(self) -> str:
        shown = [
            "option",
            "year",
            "target",
            "requested",
            "achieved",
            "fbar",
            "catch",
            "next_ssb",
            "p_below_blim",
            "note",
        ]
        tables = (self.reference_points.iloc[:7], self.options[shown])
        texts = [
            table.to_string(index=False, float_format="{:.6g}".format, na_rep="")
            for table in tables
        ]
        return "\n\n".join(
            [*texts, "\n".join(self.record["assumptions"] + self.record["warnings"])]
        )

    def write(self, folder: Path) -> None:
        for name, file in _FILES.items():
            stored.write_csv(getattr(self, name), folder / file)
        run_folder.write_json(folder / "forecast.json", self.record)

    @classmethod
    def read(cls, folder: Path) -> "Forecast | None":
        if not (folder / "forecast.json").exists():
            return None
        tables = {name: stored.read_csv(folder / file) for name, file in _FILES.items()}
        return cls(**tables, record=run_folder.read_json(folder / "forecast.json"))
