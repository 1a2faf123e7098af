"""The numbers of a table's columns, each by the time that it belongs to."""

import dataclasses
import math

from fishassim.errors import InputError
from fishassim.io import numbers
from fishassim.io.tables.headings import DETAILS, LAYOUT, Role
from fishassim.io.tables.rows import find_decimal
from fishassim.io.tables.table import Column, Table

Entries = dict[Role, dict[float, float]]
_WITHOUT_NUMBERS = (*LAYOUT, "unused", "unknown", "row names", "timing")
_PARTS = {"quarter": 4, "month": 12}


def read_entries(table: Table, decimal: str | None) -> Entries:
    mark = _decimal_mark(table, decimal)
    rows = _row_times(table, mark)
    used = {c: c.role for c in table.columns if c.role and c.role.kind not in _WITHOUT_NUMBERS}
    timings = {c.role.name: c for c in table.columns if c.role and c.role.kind == "timing"}
    entries: Entries = {}
    for column, role in used.items():
        owner = role.name if role.kind in DETAILS else "catch" if role.kind == "fleet" else role.key
        times = _own_times(table, timings[owner], rows, mark) if owner in timings else rows
        entries[role] = _values(table, column, role, times, mark)
    return entries


def _decimal_mark(table: Table, decimal: str | None) -> str:
    """Columns that are not used have no say."""
    clock = table.clock
    assert clock is not None and clock.role is not None
    header = [""] * len(table.grid.header)
    for column in table.columns:
        if column.role and column.role.kind not in _WITHOUT_NUMBERS[:-1]:
            header[column.position] = table.grid.header[column.position] or column.written
    header[clock.position] = "year" if clock.role.kind == "year" else "time"
    rows = [(line, row[: len(header)]) for line, row in table.grid.rows if line in clock.cells]
    grid = dataclasses.replace(table.grid, header=header)
    return find_decimal(grid, rows, clock.position, decimal)


def _row_times(table: Table, mark: str) -> dict[int, float]:
    clock, part = table.clock, table.find(*_PARTS)
    assert clock is not None
    times = {}
    for line, cell in clock.cells.items():
        if clock.role != Role("year"):
            times[line] = numbers.number(cell, mark, table.grid.place(line, clock.position))
        elif (year := numbers.year(cell)) is not None:
            times[line] = year
        else:
            times[line] = numbers.fractional_year(cell) or math.nan
        if part and part.role:
            place, count = table.grid.place(line, part.position), _PARTS[part.role.kind]
            number = numbers.number(str(part.cells[line]).lower().removeprefix("q"), mark, place)
            if number not in range(1, count + 1):
                raise InputError(f"{place}: give a {part.role.kind} from 1 to {count}.")
            times[line] += (number - 1) / count
    return times


def _own_times(table: Table, timing: Column, rows: dict[int, float], mark: str) -> dict[int, float]:
    """A series' own time is a year with its fraction, or the fraction of the row's year."""
    times = dict(rows)
    for line, cell in timing.cells.items():
        place = table.grid.place(line, timing.position)
        moment = numbers.fractional_year(cell) or numbers.number(cell, mark, place)
        if 0 <= moment <= 1:
            times[line] = rows[line] // 1 + moment
        elif moment < 1000 <= rows[line]:
            raise InputError(
                f"{place}: {moment:g} is not a time. Write the year with its fraction, as in"
                " 2001.75, or the fraction alone."
            )
        elif not math.isnan(moment):
            times[line] = moment
        elif table.find("year") is None:
            times[line] = math.nan  # Series of unequal lengths share rows, but not times.
    return times


def _values(
    table: Table, column: Column, role: Role, times: dict[int, float], mark: str
) -> dict[float, float]:
    values: dict[float, float] = {}
    lines: dict[float, int] = {}
    own = any(other.role and other.role.kind == "timing" for other in table.columns)
    for line, cell in column.cells.items():
        place, moment = table.grid.place(line, column.position), times[line]
        value = numbers.number(cell, mark, place)
        if math.isnan(value) and (math.isnan(moment) or (own and moment in values)):
            continue
        if math.isnan(moment):
            raise InputError(f"{place}: this value has no time. Give it one, or write NA.")
        if value < 0 and role.kind != "covariate":
            raise InputError(
                f"{place}: {role.key} in {moment:g} is negative ({value:g}). Correct it, or write"
                " NA if it is missing."
            )
        if role.kind == "p" and value > 1:
            raise InputError(f"{place}: {value:g} is a share, so it must lie between 0 and 1.")
        if moment in lines and not (own and math.isnan(values[moment])):
            if column.shared and column.cells[lines[moment]] == cell:
                continue
            raise InputError(
                f"{table.grid.place(line)}: '{role.key}' for {moment:g} is repeated (first at"
                f" {table.grid.place(lines[moment], column.position)}). Keep one row for each"
                " year. If a column tells the rows apart, give it the role stock, series or class"
                " in `columns`."
            )
        values[moment], lines[moment] = value, line
    return values
