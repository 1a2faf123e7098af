"""A delimited file, a spreadsheet or a DataFrame as a header and rows of cells."""

import csv
import dataclasses
import datetime
import io
import re
import unicodedata
from pathlib import Path
from typing import Any

from fishassim.errors import InputError
from fishassim.io.text import read_bytes, read_lines
from fishassim.limits import within_limit

TIME_HEADERS = ("year", "years", "yr", "date", "time")
_SPREADSHEETS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
Row = tuple[int, list[Any]]


@dataclasses.dataclass(frozen=True)
class Grid:
    """Rows carry their line numbers. `units` holds what headers gave in brackets."""

    origin: str
    header: list[str]
    units: list[str]
    rows: list[Row]
    delimiter: str | None

    def place(self, line: int, column: int | None = None) -> str:
        where = f"{self.origin}, {'line' if self.delimiter else 'row'} {line}"
        return where if column is None else f"{where}, column '{self.header[column]}'"


def tidy(cell: Any) -> Any:
    """Text without padding, invisible marks or a spreadsheet's protective quote."""
    if not isinstance(cell, str):
        return cell
    text = unicodedata.normalize("NFC", re.sub("[\u200b-\u200f\u2060\ufeff]", "", cell)).strip()
    quoted = re.fullmatch(r'="(.*)"|\'(.*?)\'?', text, re.DOTALL)
    return (quoted[1] or quoted[2] or "") if quoted else text


def heading(cell: Any) -> tuple[str, str]:
    """A header in lower case with underscores, and any unit in brackets after it."""
    cell = int(cell) if isinstance(cell, float) and cell.is_integer() else cell
    text = " ".join(str(cell).split()).lstrip("# ").rstrip(":*")
    unit = re.fullmatch(r"(.+?) ?[(\[](.*)[)\]]", text)
    name = re.sub(r"[\s_]+", "_", (unit[1] if unit else text).strip().lower())
    return name, unit[2] if unit else ""


def read_grid(
    source: Any, notes: list[str], encoding: str | None = None, sheet: str | None = None
) -> Grid:
    if hasattr(source, "itertuples"):
        named = any(heading(name)[0] in TIME_HEADERS for name in source.index.names)
        frame = source.reset_index() if named else source
        cells = frame.astype(object).where(frame.notna(), "").to_numpy().tolist()
        return _grid("the DataFrame", [(0, list(frame.columns)), *enumerate(cells, 1)], None)
    path = Path(source)
    raw = read_bytes(path)
    if raw.startswith(_SPREADSHEETS):
        return _spreadsheet(path, raw, sheet)
    lines = read_lines(path, notes, encoding)
    for delimiter in "\t;,| ":
        try:
            rows = _split(lines, delimiter)
        except csv.Error as error:
            raise InputError(f"{path}: {error}. Check its quotation marks.") from None
        if _header_row(rows) is not None:
            return _grid(str(path), rows, delimiter)
    return _grid(str(path), [], None)


def _split(lines: list[str], delimiter: str) -> list[Row]:
    if delimiter == " ":
        lines = [" ".join(line.split()) for line in lines]
    reader = csv.reader((line + "\n" for line in lines), delimiter=delimiter, skipinitialspace=True)
    return [(reader.line_num, cells) for cells in reader]


def _spreadsheet(path: Path, raw: bytes, sheet: str | None) -> Grid:
    from python_calamine import CalamineWorkbook

    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(raw))
        sheets = {
            name: list(enumerate(book.get_sheet_by_name(name).to_python(skip_empty_area=False), 1))
            for name in book.sheet_names
        }
    except BaseException as error:  # A damaged file can make the Rust reader panic.
        if isinstance(error, KeyboardInterrupt):
            raise
        raise InputError(f"{path} is not a readable workbook ({error}). Save it again.") from None
    tables = [name for name, rows in sheets.items() if _header_row(rows) is not None]
    if sheet not in sheets and (sheet is not None or len(tables) > 1):
        raise InputError(f"{path} has tables on the sheets {tables}. Set sheet to one of them.")
    chosen = sheet or next(iter(tables), None)
    return _grid(
        f"{path}, sheet '{chosen}'" if chosen else str(path), sheets.get(chosen or "", []), None
    )


def _header_row(rows: list[Row]) -> int | None:
    """The last row with a year heading above the first numbers; titles may mention years too."""
    found = None
    for index, (_, cells) in enumerate(rows):
        filled = [cell for cell in map(tidy, cells) if cell != ""]
        if len(filled) > 1 and any(heading(cell)[0] in TIME_HEADERS for cell in filled):
            found = index
        elif found is not None and any(is_numeric(cell) for cell in filled):
            break
    return found


def is_numeric(cell: Any) -> bool:
    if isinstance(cell, str):
        return (
            re.fullmatch(r"[-+\u2212]?[\d.,'\s]*\d[.,]?(e[-+]?\d+)?", cell, re.IGNORECASE)
            is not None
        )
    return isinstance(cell, int | float | datetime.date)


def _grid(origin: str, rows: list[Row], delimiter: str | None) -> Grid:
    start = _header_row(rows)
    if start is None:
        raise InputError(
            f"{origin}: no header row with a 'year' column and at least one other was found. "
            "Head the columns year, catch or catch_CLASS, and effort or f_CLASS."
        )
    rows = [(line, [tidy(cell) for cell in cells]) for line, cells in rows[start:]]
    rows = [row for row in rows if any(cell != "" for cell in row[1])]
    width = max(len(cells) for _, cells in rows)
    within_limit("columns", width, origin)
    filled = [cell for cell in rows[0][1] if cell != ""]
    if len(filled) > 2 and all(is_numeric(cell) for cell in filled[1:]) and _has_years(filled[1:]):
        padded = [cells + [""] * (width - len(cells)) for _, cells in rows]
        rows = list(enumerate(map(list, zip(*padded, strict=True)), 1))
        rows = [row for row in rows if any(cell != "" for cell in row[1])]
        origin, delimiter = f"{origin} (years across, so rows here are its columns)", None
    names, units = zip(*map(heading, rows[0][1]), strict=True)
    return Grid(origin, list(names), list(units), rows[1:], delimiter)


def _has_years(cells: list[Any]) -> bool:
    return all(re.fullmatch(r"[12]\d{3}([.,]0*)?", str(cell)) for cell in cells)
