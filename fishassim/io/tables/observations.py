"""Reading a table whose columns mean whatever a user's own model says."""

from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from fishassim.errors import InputError, listed
from fishassim.io import numbers
from fishassim.io.tables.cells import TIME_HEADERS, is_numeric, read_grid
from fishassim.io.tables.reader import data_rows, find_decimal
from fishassim.io.tables.series import CatchSeries
from fishassim.limits import within_limit

if TYPE_CHECKING:
    import pandas as pd

_PADDED, _SORTED = "The table has no row for", "The table's rows were sorted by year."


def was_rearranged(table: CatchSeries) -> bool:
    """Whether `read_observations` made other steps than the rows that it was given."""
    return any(note.startswith((_PADDED, _SORTED)) for note in table.notes)


def read_observations(
    source: "str | Path | pd.DataFrame",
    *,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
) -> CatchSeries:
    """A column of whole years, and a column for each series. Values may be negative."""
    notes: list[str] = []
    grid = read_grid(source, notes, encoding, sheet)
    time = next(grid.header.index(name) for name in TIME_HEADERS if name in grid.header)
    rows = data_rows(grid, time, notes)
    mark, by_year = find_decimal(grid, rows, time, decimal), {}
    for line, cells in rows:
        if (year := numbers.year(cells[time])) is None or year in by_year:
            raise InputError(
                f"{grid.place(line, time)}: '{cells[time]}' is repeated, or not a whole number."
                " Give one row for each step of the model."
            )
        by_year[year] = line, cells
    if len(by_year) < 3:
        raise InputError(f"{grid.origin}: {len(by_year)} rows are too few. Give at least 3.")
    years = np.arange(min(by_year), max(by_year) + 1)
    within_limit("years", len(years), grid.origin)
    if absent := sorted(set(years.tolist()) - set(by_year)):
        notes.append(f"{_PADDED} {listed(absent)}; they count as missing.")
    if list(by_year) != sorted(by_year):
        notes.append(_SORTED)
    columns = {}
    for column, name in enumerate(grid.header):
        filled = [cells[column] for _, cells in rows if not numbers.is_missing(cells[column])]
        if column == time or not (name or filled):
            continue
        if not name or (filled and not any(map(is_numeric, filled))):
            notes.append(f"The column '{name or '(no heading)'}' is no series, and was not used.")
            continue
        if name in columns:
            raise InputError(f"{grid.origin}: two columns are headed '{name}'. Rename one.")
        columns[name] = np.full(len(years), np.nan)
        for year, (line, cells) in by_year.items():
            columns[name][year - years[0]] = numbers.number(
                cells[column], mark, grid.place(line, column)
            )
    name = Path(source).stem if isinstance(source, str | Path) else "table"
    roles = {grid.header[time]: "the step"} | dict.fromkeys(columns, "a series")
    return CatchSeries(name, years, (), columns, notes=tuple(notes), roles=roles)
