"""The headings, row labels and margins of a table of years by ages."""

import itertools
import re
from collections.abc import Collection

from fishassim.errors import InputError
from fishassim.io import numbers
from fishassim.io.tables.cells import Grid, Row, is_numeric, label

NO_AGE = ("-1", "all")
YEAR = re.compile(r"[12]\d{3}([.,]0*)?")
AGE = re.compile(r"(?:age[ _.]?|a)?(\d\d?)(?:[.,]0*)? ?(?:\+|plus)?|all", re.IGNORECASE)


def require_row_labels(grid: Grid, corner: str, by_age: bool) -> None:
    """Refuse a wide table whose first column, headed `corner`, holds values or R's row numbers."""
    cells = [label(row[0]) for _, row in grid.rows if is_numeric(row[0])]
    stamps = [numbers.year(cell) or 0 for cell in cells]
    if by_age and AGE.fullmatch(corner):
        # Values can look like years, as 1510 or 1.204 do, but they do not run as years.
        steps = {abs(later - earlier) for earlier, later in itertools.pairwise(stamps)}
        lacking = min(stamps, default=0) < 1000 or 1 not in steps or 0 in steps
    elif by_age:
        lacking = len(stamps) > 1 and stamps == list(range(1, len(stamps) + 1))
    else:
        lacking = bool(YEAR.fullmatch(corner)) and not (
            all(map(AGE.fullmatch, cells)) and len(set(cells)) == len(cells) > 1
        )
    if lacking:
        across, down = ("ages", "year") if by_age else ("years", "age")
        raise InputError(
            f"{grid.origin} has {across} across the top, but no column of {down}s. Add one, headed"
            f" '{down}'."
        )


def is_aside(text: str, column: int, rows: list[Row]) -> bool:
    """Whether a wide table's column is one of totals or of remarks."""
    cells = (row[column] for _, row in rows if column < len(row))
    wordy = not re.search(r"\d", text) and text.lower() not in NO_AGE
    return wordy and (text.lower() in ("total", "sum") or not any(map(is_numeric, cells)))


def fitted_row(
    grid: Grid, line: int, cells: list[object], key: int, headed: Collection[int]
) -> list[object]:
    """A wide table's row, with a cell under each heading. R's row names may come before `key`."""
    width = len(grid.written)
    padded = cells + [""] * (width - len(cells)) * (grid.delimiter is None)
    stray = any(cell != "" for i, cell in enumerate(cells) if i not in (0, key, *headed))
    if stray or len(padded) <= max(key, *headed):
        raise InputError(
            f"{grid.place(line)}: {len(cells)} cells under {len(headed) + 1} headings. Head each"
            " column, and write NA in a gap."
        )
    return padded
