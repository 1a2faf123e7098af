"""A delimited file, a spreadsheet or a DataFrame as a header and rows of cells."""

import csv
import dataclasses
import datetime
import re
import unicodedata
from collections.abc import Collection
from pathlib import Path
from typing import TYPE_CHECKING, TypeAlias

from fishassim.errors import InputError
from fishassim.io.tables import workbook
from fishassim.io.text import read_bytes, read_lines
from fishassim.limits import within_limit

if TYPE_CHECKING:
    import pandas as pd

TIME_HEADERS = ("year", "years", "yr", "date", "time")
Row = tuple[int, list[object]]
Source: TypeAlias = "str | Path | pd.DataFrame"


@dataclasses.dataclass(frozen=True)
class Grid:
    """Rows carry their line numbers. `units` holds what headers gave in brackets.

    `written` has the headings as the file spells them, and `sheet` is a workbook's.
    """

    origin: str
    header: list[str]
    units: list[str]
    rows: list[Row]
    delimiter: str | None
    written: list[str] = dataclasses.field(default_factory=list)
    sheet: str = ""

    def place(self, line: int, column: int | None = None) -> str:
        where = f"{self.origin}, {'line' if self.delimiter else 'row'} {line}"
        return where if column is None else f"{where}, column '{self.header[column]}'"


def tidy(cell: object) -> object:
    """Text without padding, invisible marks or a spreadsheet's protective quote."""
    if not isinstance(cell, str):
        return cell
    text = unicodedata.normalize("NFC", re.sub("[\u200b-\u200f\u2060\ufeff]", "", cell)).strip()
    if re.fullmatch("[\\uff0b-\\uff0e\\uff10-\\uff19]+", text):  # Full-width digits.
        text = unicodedata.normalize("NFKC", text)
    quoted = re.fullmatch(r'="(.*)"|\'(.*?)\'?', text, re.DOTALL)
    return (quoted[1] or quoted[2] or "") if quoted else text


def label(cell: object) -> str:
    """A cell as one line of text. A spreadsheet's 3.0 is 3."""
    cell = int(cell) if isinstance(cell, float) and cell.is_integer() else cell
    return " ".join(str(cell).split())


def heading(cell: object) -> tuple[str, str]:
    """A header in lower case with underscores, and any unit in brackets after it."""
    text = unicodedata.normalize("NFKC", label(cell))[:200].lstrip("# ").rstrip(":*")
    unit = re.fullmatch(r"(.+?) ?[(\[](.*)[)\]]", text)
    name = re.sub(r"[\s_]+", "_", (unit[1] if unit else text).strip().lower())
    return name, unit[2] if unit else ""


def read_grid(
    source: Source,
    notes: list[str],
    encoding: str | None = None,
    sheet: str | None = None,
    times: Collection[str] = TIME_HEADERS,
) -> Grid:
    """The one table of a source, whose header has one of the headings `times`."""
    grids = read_grids(source, notes, encoding, sheet, times)
    dated = [grid for grid in grids if set(grid.header) & set(times)]
    if not dated:
        raise _no_header(grids[0].origin)
    if len(dated) > 1:
        raise several_sheets(source, dated)
    return dated[0]


def several_sheets(source: Source, grids: list[Grid]) -> InputError:
    sheets = [grid.sheet for grid in grids]
    return InputError(f"{source} has tables on the sheets {sheets}. Set sheet to one of them.")


def read_grids(
    source: Source,
    notes: list[str],
    encoding: str | None = None,
    sheet: str | None = None,
    times: Collection[str] = TIME_HEADERS,
) -> list[Grid]:
    """A source's tables: one, or in a workbook one for each sheet that has a table.

    Where no header has one of the headings `times`, it is the row above the first years.
    """
    if not isinstance(source, str | Path):
        candidates = [("the DataFrame", "", _frame_rows(source, times), None)]
    elif (raw := read_bytes(Path(source))).startswith(workbook.SIGNATURES):
        sheets = workbook.read_sheets(Path(source), raw)
        if sheet is not None and sheet not in sheets:
            raise InputError(f"{source} has the sheets {list(sheets)}. Set sheet to one of them.")
        found = [
            _grid(f"{source}, sheet '{name}'", name, rows[start:], None)
            for name, rows in sheets.items()
            if sheet in (None, name) and (start := _header_row(rows, times)) is not None
        ]
        if found:
            return found
        candidates = [
            (f"{source}, sheet '{name}'", name, rows, None)
            for name, rows in sheets.items()
            if sheet in (None, name)
        ]
    else:
        return [_text_grid(Path(source), notes, encoding, sheet, times)]
    for origin, name, rows, delimiter in candidates:
        start = _header_row(rows, times)
        if (start := _above_the_years(rows) if start is None else start) is not None:
            return [_grid(origin, name, rows[start:], delimiter)]
    raise _no_header(str(source) if isinstance(source, str | Path) else "the DataFrame")


def _no_header(origin: str) -> InputError:
    return InputError(
        f"{origin}: no header row with a 'year' column and at least one other was found. "
        "Head the columns year, catch or catch_CLASS, and index_NAME, effort or f_CLASS."
    )


def _frame_rows(frame: "pd.DataFrame", times: Collection[str]) -> list[Row]:
    if not hasattr(frame, "itertuples"):
        raise InputError(f"A {type(frame).__name__} is not a table. Give a path or a DataFrame.")
    if any(heading(name)[0] in times for name in frame.index.names):
        frame = frame.reset_index()
    cells = frame.astype(object).where(frame.notna(), "").to_numpy().tolist()
    return [(0, list(frame.columns)), *enumerate(cells, 1)]


def _text_grid(
    path: Path, notes: list[str], encoding: str | None, sheet: str | None, times: Collection[str]
) -> Grid:
    lines = read_lines(path, notes, encoding)
    if sheet is not None:
        notes.append(f"Setting 'sheet' has no effect: {path.name} is not a workbook.")
    undated = []
    for delimiter in "\t;,| ":
        try:
            rows = _split(lines, delimiter)
        except csv.Error as error:
            raise InputError(f"{path}: {error}. Check its quotation marks.") from None
        if (start := _header_row(rows, times)) is not None:
            return _grid(str(path), "", rows[start:], delimiter)
        if (start := _above_the_years(rows)) is not None:
            undated.append((rows[start:], delimiter))
    if not undated:
        raise _no_header(str(path))
    return _grid(str(path), "", *undated[0])


def _split(lines: list[str], delimiter: str) -> list[Row]:
    if delimiter == " ":
        lines = [" ".join(line.split()) for line in lines]
    reader = csv.reader((line + "\n" for line in lines), delimiter=delimiter, skipinitialspace=True)
    return [(reader.line_num, list[object](cells)) for cells in reader]


def _header_row(rows: list[Row], times: Collection[str]) -> int | None:
    """The last row with a year heading above the first numbers; titles may mention years too."""
    found = None
    for index, (_, cells) in enumerate(rows):
        filled = [tidy(cell) for cell in cells if cell != ""]
        filled = [cell for cell in filled if cell != ""]
        words = (cell for cell in filled if isinstance(cell, str) and not cell[0].isdigit())
        if len(filled) > 1 and any(heading(cell)[0] in times for cell in words):
            found = index
        elif found is not None and any(is_numeric(cell) for cell in filled):
            break
    return found


def _above_the_years(rows: list[Row]) -> int | None:
    """The row of words that lies just above the first row with a year and another number."""
    above = None
    for index, (_, cells) in enumerate(rows[:100]):
        filled = [cell for cell in map(tidy, cells) if cell != ""]
        if filled and not any(map(is_numeric, filled)):
            above = index if len(cells) > 1 else None
        elif len(filled) > 1 and any(are_years([cell]) for cell in filled):
            return above
    return None


def is_numeric(cell: object) -> bool:
    if isinstance(cell, str):
        pattern = r"[-+\u2212]?[\d.,'\s]*\d[.,]?(e[-+]?\d+)?"
        return len(cell) < 400 and re.fullmatch(pattern, cell, re.IGNORECASE) is not None
    return isinstance(cell, int | float | datetime.date)


def are_years(cells: Collection[object]) -> bool:
    return all(re.fullmatch(r"[12]\d{3}([.,]0*)?", str(cell)) for cell in cells)


def _grid(origin: str, sheet: str, rows: list[Row], delimiter: str | None) -> Grid:
    """From the header row and those below it."""
    rows = [(line, [tidy(cell) for cell in cells]) for line, cells in rows]
    rows = [row for row in rows if any(cell != "" for cell in row[1])]
    width = max(len(cells) for _, cells in rows)
    within_limit("columns", width, origin)
    (first, header), body = rows[0], rows[1:]
    filled = [cell for cell in header if cell != ""]
    if len(filled) > 2 and are_years(filled[1:]):
        within_limit("columns", len(rows), origin)
        padded = [cells + [""] * (width - len(cells)) for _, cells in rows]
        rows = list(enumerate(map(list, zip(*padded, strict=True)), 1))
        rows = [row for row in rows if any(cell != "" for cell in row[1])]
        origin, delimiter = f"{origin} (years across, so rows here are its columns)", None
    elif body and all(len(cells) == len(header) + 1 for _, cells in body) and _counted(body):
        rows = [(first, ["", *header]), *body]  # R's write.table puts no heading over row names.
    names, units = zip(*map(heading, rows[0][1]), strict=True)
    written = list(map(label, rows[0][1]))
    return Grid(origin, list(names), list(units), rows[1:], delimiter, written, sheet)


def _counted(rows: list[Row]) -> bool:
    return [label(cells[0]) for _, cells in rows] == [str(n + 1) for n in range(len(rows))]
