"""Numbers and years as people write them. What could be read two ways is refused."""

import datetime
import math
import re
from collections.abc import Iterable

from fishassim.errors import InputError

_MISSING = {
    "",
    "na",
    "n/a",
    "n.a.",
    "nan",
    "null",
    "none",
    "#n/a",
    "-",
    "--",
    "\u2013",
    "\u2014",
    ".",
    "..",
}
_GROUPED = r"[1-9]\d{{0,2}}(?:{0}\d{{3}})+|[1-9]\d?(?:{0}\d\d)+{0}\d{{3}}"


def is_missing(cell: object) -> bool:
    return cell.lower() in _MISSING if isinstance(cell, str) else cell is None


def _parse(text: str, decimal: str) -> float | None:
    thousands = r"[,\s'\u2019]" if decimal == "." else r"[.\s'\u2019]"
    pattern = (
        rf"([-+]?)({_GROUPED.format(thousands)}|\d*)(?:{re.escape(decimal)}(\d*))?(e[-+]?\d+)?"
    )
    found = re.fullmatch(pattern, text.replace("\u2212", "-"), re.IGNORECASE)
    if not found or not (found[2] or found[3]):
        return None
    return float(f"{found[1]}{re.sub(thousands, '', found[2])}.{found[3] or 0}{found[4] or ''}")


def decimal_mark(cells: Iterable[tuple[str, object]], delimiter: str | None) -> str:
    """The decimal mark that a table's (place, cell) pairs show."""
    proof: dict[str, tuple[str, str]] = {}
    doubtful = None
    for place, cell in cells:
        if isinstance(cell, str) and ("," in cell or "." in cell):
            marks = [mark for mark in ".," if _parse(cell, mark) is not None]
            if len(marks) == 1:
                proof.setdefault(marks[0], (place, cell))
            # A lone point is a decimal point, except where semicolons hint at a European locale.
            elif marks and ("," in cell or delimiter == ";"):
                doubtful = doubtful or (place, cell)
    if len(proof) == 2:
        raise InputError(
            f"{proof[','][0]}: '{proof[','][1]}' has a decimal comma, but '{proof['.'][1]}' "
            f"({proof['.'][0]}) has a decimal point. Use one of them throughout."
        )
    if doubtful and not proof:
        raise InputError(
            f"{doubtful[0]}: '{doubtful[1]}' could have a decimal mark or a thousands separator. "
            "Say which mark is decimal: --set decimal=point or --set decimal=comma."
        )
    return next(iter(proof), ".")


def number(cell: object, decimal: str, place: str) -> float:
    """A cell's value, or NaN where it is missing."""
    if is_missing(cell):
        return math.nan
    value = _parse(cell, decimal) if isinstance(cell, str) else cell
    if isinstance(value, bool) or not isinstance(value, int | float) or not abs(value) < 1e100:
        raise InputError(
            f"{place}: '{str(cell)[:40]}' is not a number. Correct it, or write NA if it is"
            " missing."
        )
    return float(value)


def fractional_year(cell: object) -> float | None:
    """The time of 1990.25 or 1990,25. None for anything else."""
    written = re.fullmatch(r"[12]\d{3}[.,]\d+", str(cell))
    return float(written[0].replace(",", ".")) if written else None


def year(cell: object) -> int | None:
    """The year of 1990, 1990.0 or a date. None for anything else."""
    if isinstance(cell, datetime.date):
        return cell.year
    if isinstance(cell, int | float):
        return int(cell) if abs(cell) < 1e4 and float(cell).is_integer() else None
    text = str(cell)
    if whole := re.fullmatch(
        r"(\d{1,4})(?:[.,]0{0,2}|\.0+)?|([12])[,.\s'\u2019](\d{3})(?:[.,]0+)?", text
    ):
        return int(whole[1] or whole[2] + whole[3])
    part = r"(?:\d{1,2}(?:st|nd|rd|th)?|(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*)"
    gap, clock = r"[-/., ]+", r"(?:[T ]\d\d?:\d\d[\d:.+\-Z APM]*)?"
    date = re.fullmatch(
        rf"(?:(\d{{4}})(?:[-/]{part}|(?:{gap}{part}){{2}})|(?:{part}{gap}){{1,2}}(\d{{4}})){clock}",
        text,
        re.IGNORECASE,
    )
    return int(date[1] or date[2]) if date else None
