"""The result of `forecast`."""

import dataclasses
from pathlib import Path

import pandas as pd

from fishassim.advice.kobe import green_matrices
from fishassim.advice.sheet import fished_before_spawning
from fishassim.advice.standing import is_trusted
from fishassim.advice.workbook import Block, write_workbook
from fishassim.errors import in_full
from fishassim.io.runs import run_folder, stored

_FILES = {
    "reference_points": "reference_points.csv",
    "options": "catch_options.csv",
    "paths": "forecast.csv",
}
# Forecasts of format 1 have none of these.
_SHEET_FILES = {
    "catch_table": "catch_table.csv",
    "intermediate": "intermediate_year.csv",
    "stock_summary": "stock_summary.csv",
}
_HEADINGS = {
    "option": "Basis",
    "year": "Year",
    "catch": "Total catch",
    "landings": "Landings",
    "discards": "Discards",
    "fbar": "F",
    "ssb": "That year's SSB",
    "next_ssb": "Next year's SSB",
    "ssb_change": "SSB change, %",
    "tac_change": "TAC change, %",
    "advice_change": "Advice change, %",
    "p_below_blim": "P(SSB < Blim)",
    "note": "Note",
}
_KOBE_FILE = {"kobe": "kobe.csv"}
_SHOWN = "option year target requested achieved fbar catch next_ssb p_below_blim note"


def as_text(table: pd.DataFrame) -> str:
    return table.to_string(index=False, float_format=in_full, na_rep="")


@dataclasses.dataclass(frozen=True, repr=False, eq=False)
class Forecast:
    """Reference points and catch options.

    Attributes:
        options: a row for each option and target: requested beside achieved, catch, the next
            year's SSB and its probability of being below Blim.
        paths: each option's catch, SSB, mean F and recruitment by year.
        record: settings, seed, the points used, assumptions and warnings, as in forecast.json.
        catch_table, intermediate, stock_summary: the tables of an ICES advice sheet.
        kobe: for a production model, the Kobe II table of chances by constant catch and year.
    """

    reference_points: pd.DataFrame
    options: pd.DataFrame
    paths: pd.DataFrame
    record: run_folder.Record
    catch_table: pd.DataFrame | None = None
    intermediate: pd.DataFrame | None = None
    stock_summary: pd.DataFrame | None = None
    kobe: pd.DataFrame | None = None

    @property
    def trusted(self) -> bool:
        """False if the fit had not converged, or had failed a check."""
        return is_trusted(self.record)

    def __repr__(self) -> str:
        # Beside a simulated or agreed Fmsy, the equilibrium's would only confuse.
        sheet = self.record.get("advised") == "MSY approach"
        above = self.intermediate if sheet else self.reference_points.iloc[:7]
        shown = self.options[_SHOWN.split()]
        if self.catch_table is not None and fished_before_spawning(self.catch_table):
            shown.insert(shown.columns.get_loc("next_ssb"), "ssb", self.options.ssb)
        tables = [table for table in (above, shown) if table is not None and len(table)]
        kobe = [f"{title}\n{as_text(table)}" for title, table in green_matrices(self.kobe).items()]
        warnings = [f"Warning: {warning}" for warning in self.record["warnings"]]
        return "\n\n".join(
            [*map(as_text, tables), *kobe, "\n".join(self.record["assumptions"] + warnings)]
        )

    def write(self, folder: Path) -> None:
        for name, file in (_FILES | _SHEET_FILES | _KOBE_FILE).items():
            if (table := getattr(self, name)) is not None:
                stored.write_csv(table, folder / file)
        if self.catch_table is not None:
            write_workbook(folder / "advice.xlsx", self._sheets(self.catch_table))
        run_folder.write_json(folder / "forecast.json", self.record)

    def _sheets(self, options: pd.DataFrame) -> dict[str, list[Block]]:
        record = self.record
        rows = [(name, value, record["origins"][name]) for name, value in record["points"].items()]
        return {
            "Catch table": [
                *[f"Warning: {warning}" for warning in record["warnings"]],
                ("Assumptions for the intermediate year", self.intermediate),
                (f"Catch options for {record['advice_year']}", options.rename(columns=_HEADINGS)),
                *record["assumptions"],
            ],
            "Stock summary": [("", self.stock_summary)],
            "Reference points": [("", pd.DataFrame(rows, columns=["point", "value", "origin"]))],
        }

    @classmethod
    def read(cls, folder: Path) -> "Forecast | None":
        if not (folder / "forecast.json").exists():
            return None
        record = run_folder.read_json(folder / "forecast.json")
        files = _FILES | (_SHEET_FILES if "points" in record else {})
        files |= _KOBE_FILE if "quadrants" in record else {}
        return cls(
            **{name: stored.read_csv(folder / f) for name, f in files.items()}, record=record
        )
