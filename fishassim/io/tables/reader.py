"""Reading a user's table of catches, wide or long."""

import dataclasses
import re
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fishassim.errors import InputError, listed, suggest
from fishassim.io import numbers
from fishassim.io.tables.cells import TIME_HEADERS, Grid, Row, heading, is_numeric, read_grid
from fishassim.io.tables.classes import life_order
from fishassim.io.tables.series import BY_CLASS, CatchSeries
from fishassim.limits import within_limit

_CLASS_HEADERS, _NAME_HEADERS = ("class", "age", "stage"), ("quantity", "variable", "name")
_DECIMALS = {"point": ".", "comma": ","}
Entries = dict[str, dict[float, tuple[str, Any]]]


def read_table(
    source: Any,
    *,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
) -> CatchSeries:
    """Read a delimited file, a workbook or a DataFrame.

    `decimal` ("point" or "comma"), `encoding` and `sheet` settle what the file leaves open.
    """
    notes: list[str] = []
    grid = read_grid(source, notes, encoding, sheet)
    time = next(grid.header.index(name) for name in TIME_HEADERS if name in grid.header)
    rows = data_rows(grid, time, notes)
    mark = find_decimal(grid, rows, time, decimal)
    entries = _entries(grid, rows, time, mark, notes)
    times = sorted({moment for column in entries.values() for moment in column})
    if len(times) < 3:
        raise InputError(
            f"{grid.origin}: {len(times)} rows of data are too few. Give at least 3 years."
        )
    years = np.array(times)
    if grid.header[time] != "time":
        within_limit("years", times[-1] - times[0] + 1, f"{grid.origin}, {times[0]} to {times[-1]}")
        years = np.arange(times[0], times[-1] + 1, dtype=int)
        if absent := sorted(set(years.tolist()) - set(times)):
            notes.append(f"The table has no row for {listed(absent)}; they count as missing.")
    within_limit("years", len(years), grid.origin)
    columns = {name: _column(name, cells, years, mark) for name, cells in entries.items()}
    classes = _classes(grid.origin, columns)
    units = [u for name, u in zip(grid.header, grid.units, strict=True) if name.startswith("catch")]
    series = CatchSeries(
        Path(source).stem if isinstance(source, str | Path) else "table",
        years,
        classes,
        columns,
        unit=next(iter(units), ""),
    )
    return dataclasses.replace(
        series, notes=(*notes, *_total_notes(series), *_gap_notes(series, times))
    )


def data_rows(grid: Grid, time: int, notes: list[str]) -> list[Row]:
    """The rows that hold data, as wide as the header. Text and totals around them are noted."""
    width, rows, passed = len(grid.header), [], []
    sampled = grid.header[time] == "time"
    for line, cells in grid.rows:
        stamp = cells[time] if time < len(cells) else ""
        first = str(next(cell for cell in cells if cell != ""))
        if is_numeric(stamp) if sampled else numbers.year(stamp) is not None:
            needed = max(i for i, name in enumerate(grid.header) if name) + 1
            if len(cells) < needed or any(cell != "" for cell in cells[width:]):
                raise InputError(
                    f"{grid.place(line)}: {len(cells)} cells under {width} headings. Write NA for a"
                    " missing value, and put quotation marks round any number with a comma in it."
                )
            rows.append((line, cells[:width] + [""] * (width - len(cells))))
        elif first.startswith("#") or not any(map(is_numeric, cells)) or _is_total(first):
            passed.append(line)
        else:
            raise InputError(
                f"{grid.place(line, time)}: '{str(stamp)[:40]}' is not a year. Write all four"
                " digits, start a remark with #, or head the column 'time' for samples within a"
                " year."
            )
    if passed:
        notes.append(f"Passed over as remarks or totals: line {listed(passed)} of the table.")
    return rows


def _is_total(text: str) -> bool:
    return (
        re.match(r"(grand )?(totals?|sum|mean|average|source|notes?)\b", text, re.IGNORECASE)
        is not None
    )


def find_decimal(grid: Grid, rows: list[Row], time: int, decimal: str | None) -> str:
    if decimal is not None:
        if decimal not in _DECIMALS:
            raise InputError(f"decimal is 'point' or 'comma', not '{decimal}'.")
        return _DECIMALS[decimal]
    skipped = time if grid.header[time] != "time" else None
    cells = (
        (grid.place(line, column), cell)
        for line, cells in rows
        for column, cell in enumerate(cells)
        if column != skipped and grid.header[column]
    )
    return numbers.decimal_mark(cells, grid.delimiter)


def _entries(grid: Grid, rows: list[Row], time: int, mark: str, notes: list[str]) -> Entries:
    """Each column's cells by year. A long table's labels become part of the column names."""
    header = grid.header
    label = next((header.index(name) for name in _CLASS_HEADERS if name in header), None)
    named = next((header.index(name) for name in _NAME_HEADERS if name in header), None)
    named = named if "value" in header else None
    entries: Entries = {}
    known: dict[str, str | None] = {}
    for line, cells in rows:
        moment: Any = numbers.year(cells[time])
        if header[time] == "time":
            moment = numbers.number(cells[time], mark, grid.place(line, time))
        for column, cell in enumerate(cells):
            name = header[column]
            if column in (time, label, named) or (not name and cell == ""):
                continue
            name = heading(cells[named])[0] if named is not None and name == "value" else name
            shared = label is not None and (name not in BY_CLASS or cells[label] == "")
            if label is not None and not shared:
                name = f"{name}_{heading(cells[label])[0]}"
            if name not in known:
                known[name] = _known_name(name, grid.origin, notes)
            if (name := known[name] or "") == "":
                continue
            earlier = entries.setdefault(name, {}).get(moment)
            if earlier and not (shared and earlier[1] == cell):
                raise InputError(
                    f"{grid.place(line)}: '{name}' for {moment:g} is repeated (first at "
                    f"{earlier[0]}). Keep one row for each year, and one column of each name."
                )
            entries[name][moment] = (grid.place(line, column), cell)
    return entries


def _known_name(name: str, origin: str, notes: list[str]) -> str | None:
    """A column's name as we know it, or None for one that is plainly not meant for us."""
    prefixes = (*BY_CLASS, "index")
    if name in ("catch", "effort"):
        return name
    if name in ("cpue", "index"):
        return f"index_{name}"
    if found := re.fullmatch(rf"({'|'.join(prefixes)})(?:[-_.]|(?=\d))(.+)", name):
        return f"{found[1]}_{found[2]}"
    if found := re.fullmatch(r"((?i:catch|index|weight|reference))([a-z].{2,})", name):
        return f"{found[1]}_{found[2]}"
    head, _, rest = name.partition("_")
    patterns = ["catch", "effort", *(f"{prefix}_{rest or 'CLASS'}" for prefix in prefixes)]
    advice = suggest(head, [word for word in ("effort", *prefixes) if len(word) > 1])
    if advice.startswith("Did you mean") or name in BY_CLASS:
        advice = f"Name it {name}_CLASS." if name in BY_CLASS else suggest(name, patterns)
        raise InputError(f"{origin}: the column '{name}' is unknown. {advice} Rename or remove it.")
    notes.append(
        f"The column '{name or '(no heading)'}' is unknown and was not used."
        f" {suggest(name, patterns)}"
    )
    return None


def _column(name: str, cells: dict[float, tuple[str, Any]], years: NDArray, mark: str) -> NDArray:
    values = dict.fromkeys(years.tolist(), np.nan)
    for moment, (place, cell) in cells.items():
        value = values[moment] = numbers.number(cell, mark, place)
        if value < 0:
            raise InputError(
                f"{place}: {name} in {moment:g} is negative ({value:g}). Correct it, or write NA if"
                " it is missing."
            )
        if name.startswith("p_") and value > 1:
            raise InputError(f"{place}: {value:g} is a share, so it must lie between 0 and 1.")
    return np.array(list(values.values()))


def _classes(origin: str, columns: dict[str, NDArray]) -> tuple[str, ...]:
    """The classes youngest first where their labels say, else in the order of the columns."""
    labels = {
        quantity: [name[len(quantity) + 1 :] for name in columns if name.startswith(f"{quantity}_")]
        for quantity in BY_CLASS
    }
    if "catch" not in columns and not labels["catch"]:
        raise InputError(
            f"{origin} has no catch. Head a column 'catch', or one 'catch_CLASS' for each class."
        )
    classes = next((found for found in labels.values() if found), [])
    within_limit("classes", len(classes), origin)
    classes = life_order(classes) or classes
    for quantity, found in labels.items():
        expected = classes[:-1] if quantity == "p" else classes
        if found and set(found) != set(expected):
            raise InputError(
                f"{origin}: there are {quantity}_ columns for {listed(found)}, but they are needed"
                f" for {listed(expected)}. Give one for each of those classes."
            )
    if labels["f"] and "effort" in columns:
        raise InputError(f"{origin} has both effort and f_ columns. Keep the one that you trust.")
    return tuple(classes)


def _gap_notes(series: CatchSeries, rows: list[float]) -> list[str]:
    """A blank catch may be a slip, or a spreadsheet's error cell, which reads as blank."""
    blank = series.years[np.isnan(series.total_catch) & np.isin(series.years, rows)]
    return (
        [f"Catch is missing, wholly or in part, in {listed(blank.tolist())}."] if len(blank) else []
    )


def _total_notes(series: CatchSeries) -> list[str]:
    if "catch" not in series.columns or series.by_class("catch") is None:
        return []
    differing = ~np.isclose(series.columns["catch"], series.total_catch, rtol=1e-3, equal_nan=True)
    if not differing.any():
        return []
    return [
        f"'catch' is not the sum over classes in {listed(series.years[differing].tolist())}; the"
        " classes are used."
    ]
