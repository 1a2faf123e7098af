"""Catch-at-age data from DataFrames, or from one long table."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from fishassim.errors import InputError, suggest
from fishassim.io import numbers
from fishassim.io.stocks.landings import PARTS
from fishassim.io.stocks.lowestoft_folder import is_index, read_lowestoft
from fishassim.io.stocks.stock import BIOLOGY, Stock, assemble
from fishassim.io.stocks.table import Table
from fishassim.io.tables.cells import heading, read_grid
from fishassim.io.tables.classes import ages_of
from fishassim.io.tables.reader import data_rows, find_decimal
from fishassim.limits import within_limit

_QUANTITIES = ("catch", "survey", *BIOLOGY, *PARTS)
Cells = dict[tuple[int, int | None], float]


def read_stock(
    source: Any,
    *,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
) -> Stock:
    """Read a Lowestoft folder or index file, a long table, or a mapping of DataFrames.

    A long table has the columns quantity, year, age and value, and for surveys fleet and timing.
    A mapping has a DataFrame of years by ages, or one number, for each quantity, and under
    "surveys" a mapping from each name to (DataFrame, timing). A Series is a biomass index.
    """
    return read_with_gaps(source, decimal=decimal, encoding=encoding, sheet=sheet)


def read_with_gaps(
    source: object,
    *,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
) -> Stock:
    if isinstance(source, Mapping):
        return _from_frames(source)
    if isinstance(source, str | Path):
        if not Path(source).exists():
            raise InputError(
                f"{source} does not exist. Give a folder of Lowestoft files, or a long table."
            )
        if Path(source).is_dir() or is_index(Path(source)):
            return read_lowestoft(source, encoding=encoding)
    notes: list[str] = []
    grid = read_grid(source, notes, encoding, sheet)
    columns = ("quantity", "year", "age", "value", "fleet", "timing")
    for name in [name for name in columns[:4] if name not in grid.header][:1]:
        raise InputError(
            f"{grid.origin} has no column '{name}'. A long table has {', '.join(columns)}."
        )
    notes += [
        f"The column '{name}' is unknown and was not used. {suggest(name, columns)}"
        for name in grid.header
        if name and name not in columns
    ]
    rows = data_rows(grid, grid.header.index("year"), notes)
    mark = find_decimal(grid, rows, grid.header.index("year"), decimal)
    groups: dict[tuple[str, str], Cells] = {}
    timings: dict[str, float] = {}
    plus_ages: dict[tuple[str, str], set[int | None]] = {}
    for line, cells in rows:
        row, place = dict(zip(grid.header, cells, strict=True)), grid.place(line)
        quantity = _quantity(heading(row["quantity"])[0], place)
        fleet = str(row.get("fleet") or "survey") if quantity == "survey" else ""
        if quantity == "survey":
            timing = _timing(numbers.number(row.get("timing"), mark, place), place)
            if timings.setdefault(fleet, timing) != timing:
                raise InputError(
                    f"{place}: '{fleet}' had the timing {timings[fleet]:g}. Give it one timing."
                )
        ageless = quantity == "survey" and (
            numbers.is_missing(row["age"]) or row["age"] in (-1, "-1")
        )
        cell = (numbers.year(row["year"]) or 0, None if ageless else _age(row["age"], place))
        if cell in groups.setdefault((quantity, fleet), {}):
            raise InputError(
                f"{place}: this {quantity} is repeated. Keep one row for each year and age."
            )
        groups[quantity, fleet][cell] = _value(row["value"], mark, place)
        if _is_plus(row["age"]):
            plus_ages.setdefault((quantity, fleet), set()).add(cell[1])
    tables = {
        key: _table(f"{grid.origin} ({key[1] or key[0]})", cells, plus_ages.get(key, set()))
        for key, cells in groups.items()
    }
    return assemble(
        Path(source).stem if isinstance(source, str | Path) else "stock",
        {quantity: table for (quantity, fleet), table in tables.items() if not fleet},
        [(fleet, timings[fleet], table) for (_, fleet), table in tables.items() if fleet],
        notes,
        "Add rows for that quantity.",
        {fleet or quantity: quantity.replace("_", " ") for quantity, fleet in tables},
    )


def _from_frames(frames: Mapping[str, Any]) -> Stock:
    def table(origin: str, frame: Any) -> Table:
        if not hasattr(frame, "index") or not hasattr(frame, "to_numpy"):
            raise InputError(
                f"{origin}: give a DataFrame with years as its index and ages as its columns."
            )
        ages: list[Any] = (
            [_age(age, origin) for age in frame.columns] if frame.ndim == 2 else [None]
        )
        values = frame.astype(object).where(frame.notna(), None).to_numpy().reshape(len(frame), -1)
        years = [numbers.year(label) for label in frame.index.tolist()]
        if None in years or len(set(years)) < len(years) or len(set(ages)) < len(ages):
            raise InputError(
                f"{origin}: the index must hold each year once, and the columns each age once."
            )
        return _table(
            origin,
            {
                (year or 0, age): _value(value, ".", f"{origin}, {year}, age {age}")
                for year, row in zip(years, values.tolist(), strict=True)
                for age, value in zip(ages, row, strict=True)
            },
            {_age(age, origin) for age in getattr(frame, "columns", ()) if _is_plus(age)},
        )

    surveys = [
        (name, _timing(timing, name), table(name, frame))
        for name, (frame, timing) in frames.get("surveys", {}).items()
    ]
    given = {_quantity(name, "The mapping"): v for name, v in frames.items() if name != "surveys"}
    tables = {name: table(name, v) for name, v in given.items() if not isinstance(v, int | float)}
    fleets = [t for name, t in tables.items() if name == "catch"] + [t for _, _, t in surveys]
    for name in given.keys() - tables.keys() if "catch" in tables else ():
        years = range(min(t.years.start for t in fleets), max(t.years.stop for t in fleets))
        ages = tables["catch"].ages
        tables[name] = Table(
            name, years, ages, np.full((len(years), len(ages)), _value(given[name], ".", name))
        )
    roles = {name: name.replace("_", " ") for name in tables} | {s[0]: "survey" for s in surveys}
    return assemble("stock", tables, surveys, [], "Add it to the mapping.", roles)


def _quantity(name: str, place: str) -> str:
    if name not in _QUANTITIES:
        raise InputError(f"{place}: the quantity '{name}' is unknown. {suggest(name, _QUANTITIES)}")
    return name


def _timing(timing: float, place: str) -> float:
    if not 0 <= timing <= 1:
        raise InputError(
            f"{place}: a survey needs a timing, as a fraction of the year from 0 to 1."
        )
    return float(timing)


def _age(cell: Any, place: str) -> int:
    ages = ages_of([heading(cell)[0].removesuffix(".0").removesuffix(",0")])
    if ages is None:
        raise InputError(f"{place}: '{cell}' is not an age. Write a whole number, such as 3 or 7+.")
    return ages[0]


def _value(cell: Any, mark: str, place: str) -> float:
    value = numbers.number(cell, mark, place)
    if value < 0 and value != -1:
        raise InputError(
            f"{place}: {value:g} is negative. Correct it, or write NA if it is missing."
        )
    return np.nan if value == -1 else value


def _is_plus(label: object) -> bool:
    return heading(label)[0].endswith(("+", "plus"))


def _table(origin: str, cells: Cells, plus_ages: set[int | None]) -> Table:
    found = {age for _, age in cells}
    if not cells or (None in found and len(found) > 1):
        raise InputError(f"{origin}: give values with an age on every row, or on none.")
    whole = [age for age in found if age is not None]
    ages = range(min(whole), max(whole) + 1) if whole else range(0)
    years = range(min(year for year, _ in cells), max(year for year, _ in cells) + 1)
    within_limit("years", len(years), origin)
    values = np.full((len(years), max(len(ages), 1)), np.nan)
    for (year, age), value in cells.items():
        values[year - years.start, 0 if age is None else age - ages.start] = value
    if early := plus_ages - set(ages[-1:]):
        raise InputError(
            f"{origin}: age {early.pop()} is marked as a plus group, but older ages follow. Use one"
            " plus group for all years."
        )
    return Table(origin, years, ages, values, plus_group=bool(plus_ages))
