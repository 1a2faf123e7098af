"""The files beside a Lowestoft folder's own: weights, covariances, partial indices and tags."""

import dataclasses
import itertools
import re
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from fishassim.errors import InputError, suggest
from fishassim.io import numbers
from fishassim.io.stocks.stock import TAG_COLUMNS, Stock
from fishassim.io.stocks.table import Supplied, Table, span
from fishassim.io.text import read_lines
from fishassim.limits import within_limit

Surveys = list[tuple[str, float, Table]]


class SideFiles:
    """Each file that is read is entered in `roles`."""

    def __init__(
        self, files: list[Path], roles: dict[str, str], notes: list[str], encoding: str | None
    ) -> None:
        self.files = {
            f.stem.lower(): f for f in files if f.suffix.lower() in (".txt", ".dat", ".csv")
        }
        self.roles, self.notes, self.encoding = roles, notes, encoding

    def _lines(self, stem: str, role: str) -> list[tuple[str, str]] | None:
        """The place and text of each line that holds more than a comment."""
        file = self.files.get(stem.lower())
        if file is None:
            return None
        self.roles[file.name] = role
        lines = enumerate(read_lines(file, self.notes, self.encoding), 1)
        texts = [(f"{file}, line {number}", text.partition("#")[0]) for number, text in lines]
        if not (kept := [(place, text) for place, text in texts if text.strip(",; \t")]):
            raise InputError(f"{file} holds no data. Fill it, or move it away.")
        return kept

    def _matrix(self, stem: str, role: str, table: Table, rows_a_year: int) -> NDArray | None:
        if (lines := self._lines(stem, role)) is None:
            return None
        count, width = len(table.years) * rows_a_year, table.values.shape[1]
        rows = _numbers(lines, width, "Give one for each of the fleet's ages, with no header.")
        if len(rows) != count:
            raise InputError(
                f"{lines[-1][0]}: there are {len(rows)} rows, but the fleet's years"
                f" {span(table.years)} ask for {count}. Give {rows_a_year} a year, with no header."
            )
        return rows

    def with_errors(self, table: Table, key: str, fleet: str) -> Table:
        """The table, with what weight_KEY or covariance_KEY says of its errors."""
        width = table.values.shape[1]
        weights = self._matrix(f"weight_{key}", f"weights of {fleet}", table, 1)
        stacked = self._matrix(f"covariance_{key}", f"covariances of {fleet}", table, width)
        if weights is not None and stacked is not None:
            raise InputError(f"'{fleet}' has both weights and covariances. Move one file away.")
        if stacked is not None:
            supplied = from_covariances(stacked.reshape(-1, width, width))
        elif weights is not None:
            supplied = Supplied(weights)
        else:
            return table
        return checked_errors(table._replace(supplied=supplied), f"'{fleet}'")

    def with_parts(self, surveys: Surveys) -> Surveys:
        """The surveys, with those that partial_indices lists marked as parts of one index."""
        names, order = [name for name, _, _ in surveys], dict[str, int]()
        for place, text in self._lines("partial_indices", "partial indices") or []:
            found = re.fullmatch(r'"?(.*?)"?[\s,;]+(\d{1,3})', text.strip())
            name = found[1] if found and text.strip() not in names else text.strip()
            if name not in names or name in order:
                raise InputError(
                    f"{place}: '{name[:60]}' is no survey, or is listed twice."
                    f" {suggest(name, names)}"
                )
            order[name] = int(found[2]) if found and name == found[1] else len(order) + 1
        ranked = sorted(order, key=order.__getitem__)
        return [
            (name, timing, table._replace(part=ranked.index(name) + 1 if name in order else 0))
            for name, timing, table in surveys
        ]

    def tags(self) -> tuple[NDArray, list[str]] | None:
        """The rows of the tag file, and the place of each."""
        lines = self._lines("tag", "tags") or self._lines("tags", "tags")
        if lines is None:
            return None
        start = next((n for n, (_, text) in enumerate(lines) if "nscan" in text.lower()), 0)
        (top, first), *body = lines[start:]
        # R and r, the released and the recaptured, differ only in case.
        spelt = {name.lower(): name for name in TAG_COLUMNS if len(name) > 1}
        header = [spelt.get(word.lower(), word) for word in _words(first)]
        if not body or any(header.count(name) != 1 for name in TAG_COLUMNS[:-1]):
            raise InputError(
                f"{top}: tags need rows under the headings {', '.join(TAG_COLUMNS)}. Give each."
            )
        if unknown := [word for word in header if word not in TAG_COLUMNS]:
            self.notes.append(f"{top}: the columns {', '.join(unknown)} were not used.")
        known = [word in TAG_COLUMNS for word in header]
        for place, text in [line for line in body if len(_words(line[1])) != len(header)]:
            raise InputError(
                f"{place}: {len(_words(text))} values under {len(header)} headings. Give a value"
                " for each, and write each heading as one word."
            )
        kept = [(place, ";".join(itertools.compress(_words(text), known))) for place, text in body]
        table = _numbers(kept, sum(known), "Correct the row.").T
        columns = dict(zip(itertools.compress(header, known), table, strict=True))
        rows = np.column_stack([columns.get(name, np.ones(len(body))) for name in TAG_COLUMNS])
        return rows, [place for place, _ in body]


def _words(text: str) -> list[str]:
    apart = next((mark for mark in ";\t," if mark in text.strip()), None)
    parts = text.split() if apart == "\t" else text.strip().split(apart)
    return [word.strip().strip('"') for word in parts]


def _numbers(lines: list[tuple[str, str]], width: int, cure: str) -> NDArray:
    rows = [(place, _words(text)) for place, text in lines]
    for place, words in [row for row in rows if len(row[1]) != width]:
        raise InputError(f"{place}: {len(words)} values where {width} are needed. {cure}")
    cells = [(place, word) for place, words in rows for word in words]
    commas = any("," in word for _, word in cells)
    try:
        mark = numbers.decimal_mark(cells, None) if commas else "."
    except InputError:
        raise InputError(f"{lines[0][0]}: its commas are unclear. Use decimal points.") from None
    return np.reshape([numbers.number(word, mark, place) for place, word in cells], (-1, width))


def from_covariances(covariances: NDArray) -> Supplied:
    variances = np.diagonal(covariances, axis1=1, axis2=2).copy()
    with np.errstate(all="ignore"):
        correlations = covariances / np.sqrt(variances[:, :, None] * variances[:, None, :])
    return Supplied(variances, correlations, variances=True)


def checked_errors(table: Table, fleet: str) -> Table:
    """The same table, once it is sure that its weights and correlations make a covariance."""
    if table.supplied is None:
        return table
    weights, correlations = table.supplied.weights, table.supplied.correlations
    bad = ((weights <= 0) | np.isinf(weights)) & (table.values > 0)
    for row, column in np.argwhere(bad)[:1]:
        raise InputError(
            f"{fleet} has the weight or variance {weights[row, column]:g} in {table.years[row]}."
            " Give a positive one or NA, or mark the observation as missing."
        )
    for year, matrix in zip(
        table.years, [] if correlations is None else correlations, strict=False
    ):
        if np.isfinite(matrix).all() and not (
            np.allclose(matrix, matrix.T, atol=1e-4) and np.linalg.eigvalsh(matrix)[0] > 0
        ):
            raise InputError(
                f"{fleet}: the covariance of {year} is not symmetric and positive definite. Correct"
                " it, or write NA throughout it."
            )
    return table


def with_tags(stock: Stock, rows: NDArray, places: list[str]) -> Stock:
    within_limit("replicates", len(rows), places[0])
    release, recapture, born, scanned, released, found, kind = rows.T
    whole = np.column_stack([release, recapture, born, found, kind])
    faults = {
        "a value is missing or negative": ~(rows >= 0).all(axis=1),
        "a year, a count of recaptures or a type is no whole number": (whole % 1 > 0).any(axis=1),
        "the recapture comes before the release": recapture < release,
        "fish were recaptured, but none were released or scanned": (found > 0)
        & (scanned * released == 0),
        "more fish were recaptured than released": found > released,
        "the fish were younger than the stock's first age": release - born < stock.ages[0],
        "the release is outside the stock's years": ~np.isin(release, stock.years),
    }
    for fault, where in faults.items():
        if where.any():
            raise InputError(f"{places[where.argmax()]}: {fault}. Correct the row, or remove it.")
    if not (scanned * released).any():
        raise InputError(f"{places[0]}: no tags were released and looked for. Remove the tags.")
    return dataclasses.replace(stock, tags=rows)


def with_tags_if_they_fit(stock: Stock, rows: NDArray, places: list[str]) -> Stock:
    """A programme's whole record often lies in a folder whose assessment does not use it."""
    outside = ~np.isin(rows[:, 0], stock.years) & np.isfinite(rows[:, 0])
    if not outside.any():
        return with_tags(stock, rows, places)
    note = (
        f"No tags were used, since {outside.sum()} releases are outside the stock's years, first at"
        f" {places[outside.argmax()]}. Remove those rows to use the others."
    )
    roles = {name: role for name, role in stock.roles.items() if role != "tags"}
    return dataclasses.replace(stock, notes=(*stock.notes, note), roles=roles)
