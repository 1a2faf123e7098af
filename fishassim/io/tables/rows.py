"""Which rows of a table hold data, and how their numbers are written."""

import re
from collections.abc import Sequence

from fishassim.errors import InputError, listed
from fishassim.io import numbers
from fishassim.io.tables.cells import Grid, Row, are_years, is_numeric

_DECIMALS = {"point": ".", "comma": ","}
# A lone cell this many rows below the one before belongs to no table.
_STRAY = 20
# A spreadsheet's error, such as #DIV/0!, is no remark.
_REMARK = re.compile(r"#(?!N/A$|[A-Z/0]+[!?]$)")


def data_rows(
    grid: Grid, time: int, notes: list[str], other_times: Sequence[int] | None = None
) -> list[Row]:
    """The rows that hold data, as wide as the header. Text and totals around them are noted.

    With `other_times`, the columns that date single series, a year may have a fraction or be
    missing where one of those is not.
    """
    width, rows, passed = len(grid.header), list[Row](), []
    needed = max(i for i, name in enumerate(grid.header) if name or i == time) + 1
    for line, cells in grid.rows:
        padded = cells[:width] + [""] * (width - len(cells))
        filled = [cell for cell in cells if cell != ""]
        stamp, first = padded[time], str(filled[0])
        dated = (
            is_numeric(stamp) if grid.header[time] == "time" else numbers.year(stamp) is not None
        )
        if other_times is not None:
            dated |= numbers.fractional_year(stamp) is not None
            dated |= numbers.is_missing(stamp) and any(is_numeric(padded[i]) for i in other_times)
        if rows and line > rows[-1][0] + _STRAY and len(filled) == 1 and not are_years([stamp]):
            passed.append(line)
        elif dated:
            if len(cells) < needed or any(cell != "" for cell in cells[width:]):
                raise InputError(
                    f"{grid.place(line)}: {len(cells)} cells under {width} headings. Write NA for a"
                    " missing value, and put quotation marks round any number with a comma in it."
                )
            rows.append((line, padded))
        elif _REMARK.match(first) or not any(map(is_numeric, cells)) or _is_total(first):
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
    pattern = r"(grand )?(totals?|sum|mean|average|source|notes?)\b"
    return re.match(pattern, text, re.IGNORECASE) is not None


def find_decimal(grid: Grid, rows: list[Row], time: int, decimal: str | None) -> str:
    """The mark that is set, or else the one that the columns with a heading show."""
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
