"""The result of `forecast`."""

import dataclasses
from pathlib import Path

import pandas as pd

from fishassim.advice.kobe import green_matrices
from fishassim.advice.sheet import fished_before_spawning
from fishassim.advice.standing import caveats, fit_ids, is_trusted
from fishassim.advice.workbook import Alert, Block, write_workbook
from fishassim.errors import in_full
from fishassim.io.runs import run_folder, stored

WORKBOOK = "advice.xlsx"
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
# These tables are stored with a column of the caveats, if there are any.
_MARKED = ("catch_table", "options", "paths", "kobe")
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
        """False if the fit did not converge or failed a check, or `msy` has since moved a point."""
        return is_trusted(self.record)

    @property
    def fit_ids(self) -> set[str]:
        return fit_ids(self.record)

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
        caveat = " ".join(caveats(self.record))
        for name, file in (_FILES | _SHEET_FILES | _KOBE_FILE).items():
            if (table := getattr(self, name)) is not None:
                marked = table.assign(caveat=caveat) if caveat and name in _MARKED else table
                stored.write_csv(marked, folder / file)
        if self.catch_table is not None:
            write_workbook(folder / WORKBOOK, self._sheets(self.catch_table))
        run_folder.write_json(folder / "forecast.json", self.record)

    def _sheets(self, options: pd.DataFrame) -> dict[str, list[Block]]:
        record, alerts = self.record, caveats(self.record)
        rows = [(name, value, record["origins"][name]) for name, value in record["points"].items()]
        kobe = green_matrices(self.kobe)
        stale = [Alert(record["outdated"])] if "outdated" in record else []
        sheets: dict[str, list[Block]] = {
            "Catch table": [
                *[(Alert if w in alerts else str)(f"Warning: {w}") for w in record["warnings"]],
                ("Assumptions for the intermediate year", self.intermediate),
                (f"Catch options for {record['advice_year']}", options.rename(columns=_HEADINGS)),
                *record["assumptions"],
            ],
            "Stock summary": [("", self.stock_summary)],
            "Reference points": [
                *stale,
                ("", pd.DataFrame(rows, columns=["point", "value", "origin"])),
            ],
            "Kobe II": [*map(Alert, alerts if kobe else ()), *kobe.items()],
            "Basis": _basis(record),
        }
        return {name: blocks for name, blocks in sheets.items() if blocks}

    @classmethod
    def read(cls, folder: Path) -> "Forecast | None":
        if not (folder / "forecast.json").exists():
            return None
        record = run_folder.read_json(folder / "forecast.json")
        files = _FILES | (_SHEET_FILES if "points" in record else {})
        files |= _KOBE_FILE if "quadrants" in record else {}
        tables = {name: stored.read_csv(folder / file) for name, file in files.items()}
        unmarked = {name: t.drop(columns="caveat", errors="ignore") for name, t in tables.items()}
        return cls(**unmarked, record=record)


def _basis(record: run_folder.Record) -> list[Block]:
    """The fit and the checks that the advice rests on."""
    if "rests_on" not in record:
        return []
    checks = pd.DataFrame(record["rests_on"]["checks"].items(), columns=["check", "verdict"])
    return [
        f"This advice is from the fit {record['rests_on']['fit']} (fit_id in run.json).",
        ("Checks", checks) if len(checks) else "The fit has not been checked.",
        *[f"Warning of the fit: {warning}" for warning in record.get("fit_warnings", ())],
    ]
