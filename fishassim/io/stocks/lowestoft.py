"""The Lowestoft (ICES, VPA) format, one file at a time."""

import re
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fishassim.errors import InputError, listed
from fishassim.io.stocks.table import Table, span
from fishassim.io.text import read_lines
from fishassim.limits import within_limit

_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([ed][-+]?\d+)?", re.IGNORECASE | re.ASCII)
_MISSING = ("na", "nan")


class _Line(NamedTuple):
    place: str
    text: str
    words: list[str]

    def numbers(self, count: int) -> list[float]:
        for word in self.words[:count]:
            if not _is_value(word):
                advice = (
                    "Use a decimal point."
                    if "," in word
                    else "Correct it, or write -1 if it is missing."
                )
                raise InputError(f"{self.place}: '{word[:40]}' is not a number. {advice}")
        return [
            np.nan if w.lower() in _MISSING else float(w.lower().replace("d", "e"))
            for w in self.words[:count]
        ]

    def header(self, count: int, meaning: str) -> list[float]:
        values = self.words[:count]
        if len(values) < count or not all(_NUMBER.fullmatch(w) and _is_value(w) for w in values):
            raise InputError(f"{self.place}: expected {meaning}, but found '{self.text[:60]}'.")
        return self.numbers(count)

    def range(self, what: str, limit: str) -> range:
        first, last = self.header(2, f"the first and last {what}")
        if not (first.is_integer() and last.is_integer() and 0 <= first <= last < 1e4):
            raise InputError(
                f"{self.place}: {first:g} to {last:g} is not a range of {what}s. Correct it."
            )
        within_limit(limit, last - first + 1, self.place)
        return range(int(first), int(last) + 1)

    @property
    def width(self) -> int:
        """How many words stand before a trailing remark."""
        values = [i for i, word in enumerate(self.words) if _is_value(word)]
        remark = next(
            (i for i, w in enumerate(self.words) if w[0].isalpha() and not _is_value(w)), None
        )
        return len(self.words) if remark is None or not values else remark


def _is_value(word: str) -> bool:
    if word.lower() in _MISSING:
        return True
    return bool(_NUMBER.fullmatch(word)) and abs(float(word.lower().replace("d", "e"))) < 1e100


def _lines(path: Path, notes: list[str], encoding: str | None) -> list[_Line]:
    """The lines after the title that hold anything but a comment."""
    numbered = [(n, text.strip()) for n, text in enumerate(read_lines(path, notes, encoding), 1)]
    kept = [(n, text) for n, text in numbered if text.strip(",; \t") and not text.startswith("#")]
    # The title may be blank or a comment; then the first line kept is already the codes.
    if kept and not (kept[0][0] > 1 and re.fullmatch(r"[\d\s,]+(#.*)?", kept[0][1])):
        kept = kept[1:]
    commas = any(re.match(r"\d{4}\s*,\s*\d{4}", text) for _, text in kept[:3])
    lines = []
    for number, text in kept:
        data = text.partition("#")[0]
        words = re.split(r"\s*,\s*|\s+", data.strip(", \t")) if commas else data.split()
        lines.append(_Line(f"{path}, line {number}", text, [word or "NA" for word in words]))
    return lines


def _rows(
    lines: list[_Line], count: int, width: int, end: str, notes: list[str]
) -> tuple[NDArray, tuple[str, ...]]:
    """`count` rows of `width` values. A row may wrap over lines, or have surplus columns."""
    rows: list[list[_Line]] = []
    wrapped = len(lines) > count and lines[0].width < width
    for line in lines:
        if wrapped and rows and sum(part.width for part in rows[-1]) < width:
            rows[-1].append(line)
        else:
            rows.append([line])
    values, widths = [], [sum(part.width for part in row) for row in rows]
    for row, found in zip(rows[:count], widths, strict=False):
        entries: list[float] = []
        for part in row:
            entries += part.numbers(width - len(entries))
        if len(entries) < width:
            raise InputError(
                f"{row[-1].place}: {len(entries)} values where the header asks for {width}. "
                "The row is cut short: complete it, or correct the header's ages."
            )
        if found != (usual := max(set(widths), key=widths.count)):
            raise InputError(
                f"{row[-1].place}: {found} values where the other rows have {usual}. "
                "A number may be split in two. Mend it, or start a remark with #."
            )
        values.append(entries)
    if len(rows) < count:
        raise InputError(
            f"{lines[-1].place if lines else end}: the data end after {len(rows)} of {count} rows. "
            "The file is truncated, or its header gives the wrong years."
        )
    if len(rows) > count:
        raise InputError(
            f"{rows[count][0].place}: there are more rows than the {count} that the header asks"
            " for. Correct the header's years, or start a remark with #."
        )
    if widths[0] > width:
        notes.append(
            f"{end}: {widths[0] - width} surplus column(s) after the last age were not used."
        )
    table = np.array(values)
    if odd := sorted(set(table[(table < 0) & (table != -1)].tolist())):
        notes.append(f"{end}: the negative values {listed(odd)} are taken as missing, like -1.")
    return np.where(table < 0, np.nan, table), tuple(row[0].place for row in rows)


def read_matrix(path: Path, notes: list[str], encoding: str | None = None) -> Table:
    """A file of values by year and age, in any of the layouts 1, 2, 3 and 5."""
    lines = _lines(path, notes, encoding)
    if len(lines) < 4:
        raise InputError(
            f"{lines[-1].place if lines else f'{path}, line 1'}: the file ends inside its header,"
            " which is five lines: title, codes, years, ages, layout. It is truncated, or not a"
            " Lowestoft file."
        )
    years, ages = lines[1].range("year", "years"), lines[2].range("age", "classes")
    layout = lines[3].header(1, "the layout code")[0]
    if layout not in (1, 2, 3, 5):
        raise InputError(
            f"{lines[3].place}: the layout code is {layout:g}. Use 1 (years by ages), 2 (one row of"
            " ages), 3 (one number) or 5 (one column of years)."
        )
    body = lines[4:]
    while body and not any(map(_is_value, body[-1].words)) and body[-1].text[0].isalpha():
        notes.append(f"{body.pop().place}: passed over as a remark.")
    shape = (len(years) if layout in (1, 5) else 1, len(ages) if layout in (1, 2) else 1)
    if shape[0] == 1 and len(body) == len(years) > 1 and body[0].width >= shape[1]:
        if layout == 3 and body[0].width > 1:
            shape = (1, len(ages))
        shape = (len(years), shape[1])
        notes.append(
            f"{lines[3].place}: the layout code {layout:g} means one row, but there is a row for"
            " each year. All were read."
        )
    elif (layout == 1 and len(body) == 1 < len(years)) or (
        shape[0] == 1 < len(body) and body[0].width >= shape[1]
    ):
        raise InputError(
            f"{lines[3].place}: the layout code {layout:g} asks for {shape[0]} row(s), but there"
            f" are {len(body)}. Use 1 for a row a year, 2 for one row of ages or 3 for one number,"
            " or restore the rows."
        )
    elif layout in (3, 5) and body and body[0].width == len(ages) > 1:
        raise InputError(
            f"{lines[3].place}: the layout code {layout:g} means one value a row, but there is one"
            " for each age. Use 1 for a row a year, or 2 for one row of ages."
        )
    values, places = _rows(body, *shape, lines[3].place, notes)
    origin = f"{lines[1].place}-{lines[2].place.rpartition(' ')[2]}"
    values = np.broadcast_to(values, (len(years), len(ages))).copy()
    return Table(origin, years, ages, values, places * (len(years) // len(places)))


def read_surveys(
    path: Path, notes: list[str], encoding: str | None = None
) -> list[tuple[str, float, Table]]:
    """Each fleet's name, timing and index per unit of effort."""
    lines = _lines(path, notes, encoding)
    if not lines:
        raise InputError(f"{path}, line 1: the file ends after its title. It is truncated.")
    declared = lines[0].header(1, "100 plus the number of fleets")[0] - 100
    starts = [i for i in range(1, len(lines)) if i == 1 or _starts_fleet(lines, i)]
    if declared != len(starts):
        notes.append(
            f"{lines[0].place}: the header declares {declared:g} fleets, but the file holds "
            f"{len(starts)}. Those were read; check that none is lost."
        )
    ends = [*starts[1:], len(lines)]
    return [_survey(lines[start:end], notes) for start, end in zip(starts, ends, strict=False)]


def _starts_fleet(lines: list[_Line], index: int) -> bool:
    """A name is a line that is not data. It may begin with a digit, so look at what follows."""
    line, following = lines[index], lines[index + 1 : index + 2]
    if all(map(_is_value, line.words)):
        return False
    years_follow = any(
        re.match(r"\d{4}[\s,]+\d{4}\b(?!\.)", after.text) and after.width == 2
        for after in following
    )
    return years_follow or (line.text[0].isalpha() and not any(map(_is_value, line.words)))


def _survey(lines: list[_Line], notes: list[str]) -> tuple[str, float, Table]:
    name = lines[0].text.strip('",\t ')
    if len(lines) < 4:
        raise InputError(
            f"{lines[-1].place}: the fleet '{name[:60]}' ends inside its header, which is four"
            " lines: name, years, timing, ages. The file is truncated, or this is a remark: start"
            " it with #."
        )
    years = lines[1].range("year", "years")
    start, end = lines[2].header(4, "two codes, then the start and end of the survey")[2:]
    if not 0 <= start <= end <= 1:
        raise InputError(
            f"{lines[2].place}: the survey runs from {start:g} to {end:g}. Give two fractions of"
            " the year, in order."
        )
    by_age = lines[3].header(1, "the first and last age")[0] >= 0
    ages = lines[3].range("age", "classes") if by_age else range(0)
    values, places = _rows(lines[4:], len(years), max(len(ages), 1) + 1, lines[3].place, notes)
    effort = np.where(values[:, :1] > 0, values[:, :1], np.nan)
    if lost := [
        y for y, row in zip(years, values, strict=True) if not row[0] > 0 and (row[1:] > 0).any()
    ]:
        notes.append(f"'{name}' has no effort in {listed(lost)}, so those years count as missing.")
    origin = f"{lines[1].place} ('{name}', {span(years)})"
    return name, (start + end) / 2, Table(origin, years, ages, values[:, 1:] / effort, places)


def format_rows(values: NDArray) -> list[str]:
    """Rows that read back to the same numbers."""
    return [
        " ".join("-1" if np.isnan(v) else repr(float(v)).removesuffix(".0") for v in row)
        for row in values
    ]
