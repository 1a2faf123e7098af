"""Catch-at-age data from any source, and from tables in particular."""

import math
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, TypeAlias

import numpy as np

from fishassim.errors import InputError, listed, suggest
from fishassim.io import numbers
from fishassim.io.other_formats import is_r_file
from fishassim.io.stocks import r_data
from fishassim.io.stocks.assembly import FleetTables, assemble
from fishassim.io.stocks.lowestoft_folder import OF_A_FLEET, holds_lowestoft, read_lowestoft
from fishassim.io.stocks.sam_fit import read_sam_fit
from fishassim.io.stocks.sheets import QUANTITIES, Entry, Sheets, table_files
from fishassim.io.stocks.side_files import checked_errors
from fishassim.io.stocks.stock import Stock
from fishassim.io.stocks.table import Supplied, Table
from fishassim.io.tables.cells import heading, label
from fishassim.io.tables.classes import ages_of
from fishassim.limits import within_limit

if TYPE_CHECKING:
    import pandas as pd

StockSource: TypeAlias = "str | Path | pd.DataFrame | Mapping[str, object]"
Cells = dict[tuple[int, int | None], float]


def read_stock(
    source: StockSource,
    *,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    columns: Mapping[str, str] | None = None,
    fit: str | None = None,
) -> Stock:
    """Read Lowestoft files, a saved SAM fit, tables in files or sheets, or DataFrames.

    A long table has the columns quantity, year, age and value, and for surveys fleet and timing.
    A mapping has a DataFrame of years by ages, or one number, for each quantity, and under
    "surveys" a mapping from each name to (DataFrame, timing). A Series is a biomass index.
    `columns` gives other names their meaning, and `fit` chooses among the fits in an R file.
    """
    return read_with_gaps(source, decimal, encoding, sheet, columns, fit, gaps=False)


def read_with_gaps(
    source: StockSource,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    columns: Mapping[str, str] | None = None,
    fit: str | None = None,
    gaps: bool = True,
) -> Stock:
    """With `gaps`, biology may have holes, for the caller to refuse or to model."""
    path = Path(source) if isinstance(source, str | Path) else None
    given = {
        "decimal": decimal,
        "encoding": encoding,
        "sheet": sheet,
        "columns": columns,
        "fit": fit,
    }

    def unused(*used: str) -> list[str]:
        idle = [name for name, value in given.items() if value is not None and name not in used]
        return [f"Setting '{name}' has no effect on this source." for name in idle]

    if isinstance(source, Mapping):
        return _from_frames(source, unused(), gaps)
    if path and not path.exists():
        raise InputError(
            f"{source} does not exist. Give a folder of Lowestoft files, a saved fit or a table."
        )
    if path and not path.is_dir() and (path.suffix.lower() in r_data.SUFFIXES or is_r_file(path)):
        return read_sam_fit(path, fit, unused("fit"), gaps)
    if path and (holds_lowestoft(path) or (path.is_dir() and not table_files(path, columns or ()))):
        return read_lowestoft(path, encoding=encoding, notes=unused("encoding"), gaps=gaps)
    sheets = Sheets(decimal, encoding, columns or {})
    entries = sheets.entries(source, sheet)
    name = "stock" if path is None else path.resolve().name if path.is_dir() else path.stem
    cure = "Add rows, a sheet or a file for it, or name one of yours in the setting columns."
    passed = [f"Passed over: {listed(sheets.passed, 20)}."] if sheets.passed else []
    cure = " ".join([cure, *passed, *sheets.unmatched()])
    notes = sheets.notes + unused("decimal", "encoding", "sheet", "columns")
    return _from_entries(name, entries, notes, cure, sheets.roles, gaps)


def _from_entries(
    name: str, entries: list[Entry], notes: list[str], cure: str, roles: dict[str, str], gaps: bool
) -> Stock:
    fleets = {entry.fleet for entry in entries if entry.quantity in ("catch", "landed_numbers")}
    fleets = fleets if len(fleets) > 1 else set()
    if "" in fleets:
        raise InputError(
            f"{name}: some catches have a fleet and some have none. Name all, or none."
        )
    strays = {(e.quantity, e.fleet) for e in entries if e.quantity in OF_A_FLEET and e.fleet}
    notes += [
        f"The {quantity.replace('_', ' ')} of '{fleet}' is taken as common to all fleets, since no"
        f" catch has that name. {suggest(fleet, sorted(fleets))}"
        for quantity, fleet in sorted(strays)
        if fleets and fleet not in fleets
    ]
    groups: dict[tuple[str, str], list[Entry]] = {}
    for entry in entries:
        own = entry.quantity in OF_A_FLEET and entry.fleet in fleets
        fleet = entry.fleet if own or entry.quantity in ("survey", "observation_weight") else ""
        groups.setdefault(
            (entry.quantity, fleet or "survey" * (entry.quantity == "survey")), []
        ).append(entry)
    tables = {
        key: _table(f"{name} ({' '.join(key).strip()})", group) for key, group in groups.items()
    }
    for key in [
        key for key, table in tables.items() if key[0] != "survey" and np.isnan(table.values).all()
    ]:
        notes.append(f"{tables.pop(key).origin} holds no value, and was not used.")
    for _, fleet in [key for key in tables if key[0] == "observation_weight"]:
        weights = tables.pop(("observation_weight", fleet))
        keys = [("survey", fleet), ("catch", "" if fleet == "catch" else fleet)]
        key = next((key for key in keys if key in tables), keys[0])
        if key not in tables or (weights.years, weights.ages) != (
            tables[key].years,
            tables[key].ages,
        ):
            raise InputError(
                f"{weights.origin}: give weights the name, years and ages of one fleet."
            )
        tables[key] = checked_errors(
            tables[key]._replace(supplied=Supplied(weights.values)), weights.origin
        )
    surveys = [
        (key[1], _timing(groups[key]), table) for key, table in tables.items() if key[0] == "survey"
    ]
    by_fleet = {
        fleet: FleetTables(
            {q: t for (q, owner), t in tables.items() if owner == fleet and q != "survey"}
        )
        for fleet in sorted(fleets, key=str.lower)
    }
    common = {quantity: table for (quantity, fleet), table in tables.items() if not fleet}
    return assemble(name, common, surveys, notes, cure, roles, by_fleet, gaps)


def _from_frames(frames: Mapping[str, object], notes: list[str], gaps: bool) -> Stock:
    surveys, entries = frames.get("surveys", {}), list[Entry]()
    if not isinstance(surveys, Mapping) or any(
        not isinstance(s, tuple | list) or len(s) != 2 for s in surveys.values()
    ):
        raise InputError("The mapping: under surveys, give each name a (DataFrame, timing).")
    for name, (frame, timing) in surveys.items():
        when = numbers.number(timing, ".", name)
        entries += [entry._replace(timing=when) for entry in _frame_entries("survey", name, frame)]
    given = {name: frame for name, frame in frames.items() if name != "surveys"}
    for name in [name for name in given if name not in QUANTITIES[:-2]]:
        raise InputError(
            f"The mapping: the quantity '{name}' is unknown. {suggest(name, QUANTITIES[:-2])}"
        )
    constants = {name: value for name, value in given.items() if isinstance(value, int | float)}
    for name in [name for name in given if name not in constants]:
        entries += _frame_entries(name, "", given[name])
    years = [entry.year for entry in entries if entry.quantity in ("catch", "survey")]
    ages = {entry.age for entry in entries if entry.quantity == "catch"}
    for name, value in constants.items() if ages else ():
        entries += [
            Entry(name, name, "", y, a, value)
            for y in range(min(years), max(years) + 1)
            for a in ages
        ]
    roles = {name: name.replace("_", " ") for name in given} | dict.fromkeys(surveys, "survey")
    return _from_entries("stock", entries, notes, "Add it to the mapping.", roles, gaps)


def _frame_entries(quantity: str, fleet: str, frame: object) -> list[Entry]:
    import pandas as pd

    origin = fleet or quantity
    if not isinstance(frame, pd.DataFrame | pd.Series) or frame.empty:
        raise InputError(
            f"{origin}: give a DataFrame with years as its index and ages as its columns."
        )
    ages = list(map(label, frame.columns)) if isinstance(frame, pd.DataFrame) else [""]
    values = frame.astype(object).where(frame.notna(), None).to_numpy().reshape(len(frame), -1)
    years = [numbers.year(stamp) for stamp in frame.index.tolist()]
    if None in years or len(set(years)) < len(years) or len(set(ages)) < len(ages):
        raise InputError(
            f"{origin}: the index must hold each year once, and the columns each age once."
        )
    return [
        Entry(place, quantity, fleet, year or 0, age, numbers.number(value, ".", place))
        for year, row in zip(years, values.tolist(), strict=True)
        for age, value in zip(ages, row, strict=True)
        for place in [f"{origin}, {year}, age {age}"]
    ]


def _timing(entries: list[Entry]) -> float:
    """NaN where none is given, since FLR's tables hold none. A setting must then give it."""
    timed = [entry for entry in entries if not math.isnan(entry.timing)]
    for entry in timed:
        if not 0 <= entry.timing <= 1:
            raise InputError(
                f"{entry.place}: a survey's timing is a fraction of the year, from 0 to 1."
            )
        if entry.timing != timed[0].timing:
            raise InputError(
                f"{entry.place}: '{entry.fleet}' had the timing {timed[0].timing:g}. Give one."
            )
    return timed[0].timing if timed else math.nan


def _age(entry: Entry) -> int | None:
    if not entry.age and entry.quantity in ("survey", "observation_weight"):
        return None
    ages = ages_of([heading(entry.age)[0].removesuffix(".0").removesuffix(",0").replace(".", "_")])
    if ages is None:
        raise InputError(f"{entry.place}: '{entry.age[:40]}' is not an age. Write it like 3 or 7+.")
    return ages[0]


def _table(origin: str, entries: list[Entry]) -> Table:
    cells: Cells = {}
    by_label = {entry.age: entry for entry in reversed(entries)}
    found = {text: _age(entry) for text, entry in by_label.items()}
    for entry in entries:
        if (entry.year, found[entry.age]) in cells:
            raise InputError(
                f"{entry.place}: this {entry.quantity} is repeated. Keep one a year and age."
            )
        if entry.value < 0 and entry.value != -1:
            raise InputError(
                f"{entry.place}: {entry.value:g} is negative. Correct it, or write NA."
            )
        cells[entry.year, found[entry.age]] = np.nan if entry.value == -1 else entry.value
    whole = [age for age in found.values() if age is not None]
    if 0 < len(whole) < len(found):
        raise InputError(f"{origin}: give values with an age on every row, or on none.")
    ages = range(min(whole), max(whole) + 1) if whole else range(0)
    years = range(min(year for year, _ in cells), max(year for year, _ in cells) + 1)
    within_limit("years", len(years), origin)
    within_limit("classes", len(ages), origin)
    values = np.full((len(years), max(len(ages), 1)), np.nan)
    for (year, age), value in cells.items():
        values[year - years.start, 0 if age is None else age - ages.start] = value
    plus_ages = {age for text, age in found.items() if text.lower().endswith(("+", "plus"))}
    if early := plus_ages - set(ages[-1:]):
        raise InputError(
            f"{origin}: age {early.pop()} is marked as a plus group, but older ages follow. Use one"
            " plus group for all years."
        )
    return Table(origin, years, ages, values, plus_group=bool(plus_ages))
