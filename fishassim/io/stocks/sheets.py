"""Tables by year and age in CSV files and workbooks, as one entry for each value.

A table is long, with a row for each value, or wide, with ages across or down. Its quantity is in a
column, or is the name of its file or sheet. FLR's names are known.
"""

import csv
import math
import os
import re
from collections.abc import Collection, Iterator, Mapping
from pathlib import Path
from typing import NamedTuple

from fishassim.errors import InputError, listed, suggest
from fishassim.io import numbers
from fishassim.io.stocks.lowestoft_folder import ROLES, UNUSED, files_in
from fishassim.io.stocks.wide_tables import (
    AGE,
    NO_AGE,
    YEAR,
    fitted_row,
    is_aside,
    require_row_labels,
)
from fishassim.io.tables import workbook
from fishassim.io.tables.cells import Grid, Row, Source, heading, label, read_grid, tidy
from fishassim.io.tables.rows import data_rows, find_decimal
from fishassim.io.text import read_bytes, read_lines
from fishassim.limits import within_limit

SUFFIXES = (".csv", ".tsv", ".xlsx", ".xlsm", ".xls", ".ods")
_FLR = {
    "catch": "catch_n catch_at_age catch_numbers",
    "catch_weight": "catch_wt",
    "stock_weight": "stock_wt",
    "natural_mortality": "m",
    "f_before_spawning": "harvest_spwn",
    "m_before_spawning": "m_spwn",
    "landed_numbers": "landings_n",
    "discard_numbers": "discards_n",
    "landed_weight": "landings_wt",
    "discard_weight": "discards_wt",
}
QUANTITIES = (*(role for role in ROLES if role != "surveys"), "survey", "observation_weight")
_NAMES = {
    name: role
    for role in QUANTITIES
    for name in (role, *ROLES.get(role, (0, ""))[1].split(), *_FLR.get(role, "").split())
} | {"index": "survey"}
# FLR's slots that hold totals or results, and so are no input.
_RESULTS = (
    "landings",
    "discards",
    "stock",
    "stock_n",
    "harvest",
    "effort",
    "sel_pattern",
    "index_q",
    "index_var",
)
_COLUMNS = {
    "quantity": "quantity slot qname",
    "year": "year years yr",
    "age": "age ages quant",
    "value": "value data index",
    "fleet": "fleet cname survey",
    "timing": "timing",
    "start": "startf",
    "end": "endf",
}
_DIMENSIONS = ("unit", "season", "area", "iter")


class Entry(NamedTuple):
    """`age` is as it was written, or empty. `timing` is NaN where none is given."""

    place: str
    quantity: str
    fleet: str
    year: int
    age: str
    value: float
    timing: float = math.nan


def plain_name(text: object) -> str:
    return re.sub(r"[\W_]+", "_", heading(text)[0]).strip("_")


class Sheets:
    """`columns` gives headings, slots, files and sheets their meaning, where names do not.

    `passed` lists the files and sheets that were not used.
    """

    def __init__(
        self, decimal: str | None, encoding: str | None, columns: Mapping[str, str]
    ) -> None:
        self.decimal, self.encoding = decimal, encoding
        self.meanings = {plain_name(name): role for name, role in columns.items()}
        self.notes, self.roles, self.met = list[str](), dict[str, str](), set[str]()
        self.keys, self.passed = list(columns), list[str]()
        known = (*_COLUMNS, *QUANTITIES, "ignore")
        for name, role in [(n, role) for n, role in columns.items() if role not in known]:
            raise InputError(
                f"Setting 'columns' gives '{name}' the role '{role}'. {suggest(role, known)}"
            )

    def entries(self, source: Source, sheet: str | None) -> list[Entry]:
        if not isinstance(source, str | Path):
            grid = read_grid(source, self.notes, times=self._year_headings)
            entries = list(self._long(grid, "", ""))
        else:
            path = Path(source)
            files = self._files(path) if path.is_dir() else [path]
            tables = [table for file in files for table in self._tables(file, sheet)]
            entries = [
                entry for table in tables for entry in self._entries(*table, len(tables) == 1)
            ]
        self.notes += self.unmatched()
        return entries

    def unmatched(self) -> list[str]:
        """A sentence on the keys of `columns` that have met nothing, if there are any."""
        idle = [f"'{key}'" for key in self.keys if plain_name(key) not in self.met]
        sentence = f"Setting 'columns' names {listed(idle)}, which the data do not have."
        return [sentence] if idle else []

    def _files(self, folder: Path) -> list[Path]:
        """The folder's tables, but for those that are to be ignored, which are never opened."""
        files = table_files(folder, self.keys)
        if others := [file.name for file in files_in(folder) if file not in files]:
            self.notes.append(f"{UNUSED}{', '.join(others)}.")
        ignored = [file for file in files if self.meanings.get(plain_name(file.name)) == "ignore"]
        self.met |= {plain_name(file.name) for file in ignored}
        self.passed += others + [file.name for file in ignored]
        return [file for file in files if file not in ignored]

    @property
    def _year_headings(self) -> list[str]:
        return [
            *_COLUMNS["year"].split(),
            *(n for n, role in self.meanings.items() if role == "year"),
        ]

    def _tables(
        self, path: Path, sheet: str | None
    ) -> Iterator[tuple[str, str, list[Row], str | None]]:
        """Each table's name, origin, rows and delimiter."""
        own = path.name if plain_name(path.name) in self.meanings else path.stem
        if (raw := read_bytes(path)).startswith(workbook.SIGNATURES):
            sheets = {name: rows for name, rows in workbook.read_sheets(path, raw).items() if rows}
            if sheet is not None and sheet not in sheets:
                raise InputError(f"{path} has the sheets {list(sheets)}. Set sheet to one of them.")
            for name in [name for name in sheets if sheet in (None, name)]:
                named = name if len(sheets) > 1 or not self._quantity(own)[0] else own
                yield named, f"{path}, sheet '{name}'", sheets[name], None
            return
        if sheet is not None:
            self.notes.append(f"Setting 'sheet' has no effect: {path.name} is not a workbook.")
        lines = read_lines(path, self.notes, self.encoding)
        data = [line for line in lines if re.search(r"\d", line)] or lines
        delimiter = next(
            (d for d in "\t;|," if sum(d in line for line in data) > len(data) / 2), " "
        )
        if delimiter == " ":
            lines = [" ".join(line.split()) for line in lines]
        reader = csv.reader(
            (f"{line}\n" for line in lines), delimiter=delimiter, skipinitialspace=True
        )
        try:
            rows = [(reader.line_num, list[object](cells)) for cells in reader]
        except csv.Error as error:
            raise InputError(f"{path}: {error}. Check its quotation marks.") from None
        yield own, str(path), rows, delimiter

    def _quantity(self, name: str) -> tuple[str, str]:
        """The quantity and the fleet that a name stands for; empty if it stands for none."""
        plain = plain_name(name)
        if plain in self.meanings:
            self.met.add(plain)
            fleet = Path(name).stem if name.lower().endswith(SUFFIXES) else name
            return self.meanings[plain], fleet if self.meanings[plain] == "survey" else ""
        if plain in _RESULTS:
            return "ignore", ""
        survey = re.fullmatch(
            r"(?:index|survey|idx)[\W_]*(.+)|(.+?)[\W_]+(?:index|survey)", name, re.I
        )
        if plain not in _NAMES and survey:
            numbered = re.fullmatch(r".\d*", survey[1] or "")
            return "survey", name if numbered else survey[1] or survey[2]
        # The stock's name may come first, as in cod_catch.n.
        endings = [known for known in _NAMES if "_" in known and plain.endswith(f"_{known}")]
        return _NAMES.get(max(endings, key=len, default=plain), ""), ""

    def _entries(
        self, name: str, origin: str, rows: list[Row], delimiter: str | None, alone: bool
    ) -> list[Entry]:
        rows = [(line, [tidy(cell) for cell in cells]) for line, cells in rows]
        rows = [(line, cells) for line, cells in rows if any(cell != "" for cell in cells)]
        quantity, fleet = self._quantity(name)
        # A long table may be called stock, though FLR's slot of that name is no input.
        unwanted, quantity = (
            self.meanings.get(plain_name(name)) == "ignore",
            quantity * (quantity != "ignore"),
        )
        for start, (_, cells) in enumerate([] if unwanted else rows[:50]):
            within_limit("columns", len(cells), origin)
            body, roles = rows[start + 1 :], set(map(self._column, cells))
            # R's write.table puts no heading over its row names.
            shifted = bool(body) and all(len(row) == len(cells) + 1 for _, row in body)
            written = [""] * shifted + list(map(label, cells))
            grid = Grid(
                origin, [heading(cell)[0] for cell in written], [], body, delimiter, written
            )
            if "quantity" in roles or ({"year", "value"} <= roles and quantity):
                return list(self._long(grid, quantity, fleet, name))
            if quantity and (entries := self._wide(grid, quantity, fleet)):
                self.roles[name] = quantity.replace("_", " ")
                return entries
        if alone or quantity:
            raise InputError(
                f"{origin} has no column 'quantity' or 'slot' beside year, age and value, and is no"
                " table of years by ages under the name of a quantity. If the names are your own,"
                ' give their meaning, as in\n\n[columns]\n"Yr" = "year"\n"Catch numbers" = "catch"'
                + "".join(f"\n\n{sentence}" for sentence in (self.unmatched() if alone else []))
            )
        self.passed.append(origin.rpartition(os.sep)[2])
        self.notes.append(f"'{name}' is no quantity that an assessment takes, and was not used.")
        return []

    def _column(self, written: object) -> str:
        plain = plain_name(written)
        self.met |= {plain} & self.meanings.keys()
        own = next((role for role, names in _COLUMNS.items() if plain in names.split()), plain)
        return self.meanings.get(plain, own)

    def _long(self, grid: Grid, quantity: str, fleet: str, name: str = "") -> Iterator[Entry]:
        roles = [self._column(written) for written in grid.header]
        if "slot" in grid.header and "qname" in grid.header:
            roles[grid.header.index("qname")] = "fleet"
        for role in (
            "year",
            "value",
            *(() if quantity else ("quantity",)),
            *set(roles) & _COLUMNS.keys(),
        ):
            if roles.count(role) != 1:
                raise InputError(
                    f"{grid.origin} needs one column '{role}', and has {roles.count(role)}. A long"
                    " table has quantity, year, age, value, fleet and timing; the setting columns"
                    " gives other headings these roles."
                )
        for role in [role for role in roles if role not in ("", "ignore", *_COLUMNS, *_DIMENSIONS)]:
            self.notes.append(
                f"The column '{role}' is unknown and was not used. {suggest(role, _COLUMNS)}"
            )
        rows = data_rows(grid, roles.index("year"), self.notes)
        records = [(grid.place(line), dict(zip(roles, cells, strict=True))) for line, cells in rows]
        counted = [i for i, role in enumerate(roles) if role in ("value", "timing", "start", "end")]
        mark = self._mark(
            grid, [(line, ["", *(cells[i] for i in counted)]) for line, cells in rows]
        )
        slots = {label(r["quantity"]) for _, r in records if "quantity" in r}
        named = {slot: self._quantity(slot) for slot in slots}
        indices = {
            label(r.get("fleet", ""))
            for _, r in records
            if plain_name(r.get("quantity")) == "index"
        }
        passed, seen = set[str](), dict[tuple[str, str, str], str]()
        for place, row in records:
            slot, age = label(row.get("quantity", name)), label(row.get("age", ""))
            kind, owner = named.get(slot, (quantity, fleet))
            owner = owner if numbers.is_missing(row.get("fleet")) else label(row["fleet"])
            age = "" if numbers.is_missing(age) or age.lower() in NO_AGE else age
            if not kind:
                raise InputError(
                    f"{place}: the quantity '{slot[:40]}' is unknown. {suggest(slot, QUANTITIES)}"
                    " The setting columns can give it a role, or have it ignored."
                )
            # An FLIndex has catches of its own, and FLR's catch without ages is the tonnage.
            of_index = (
                bool(owner) and owner in indices and kind not in ("survey", "observation_weight")
            )
            if kind == "ignore" or of_index or (kind == "catch" and label(row.get("age")) == "all"):
                passed.add(slot)
                continue
            for dimension in [dimension for dimension in _DIMENSIONS if dimension in row]:
                if seen.setdefault((kind, owner, dimension), label(row[dimension])) != label(
                    row[dimension]
                ):
                    raise InputError(
                        f"{place}: '{slot}' has more than one {dimension}. Export one, or a total."
                    )
            value, timing, start, end = (
                numbers.number(row.get(role), mark, place)
                for role in ("value", "timing", "start", "end")
            )
            self.roles[owner if kind == "survey" and owner else slot] = kind.replace("_", " ")
            timing = (start + end) / 2 if math.isnan(timing) else timing
            yield Entry(place, kind, owner, numbers.year(row["year"]) or 0, age, value, timing)
        if passed:
            self.notes.append(f"Totals and results were not used: {listed(sorted(passed), 20)}.")

    def _mark(self, grid: Grid, rows: list[Row]) -> str:
        """The decimal mark of all but the first cell in each row."""
        if not rows:
            raise InputError(f"{grid.origin} has no rows of data. Fill it, or leave it out.")
        width = max(len(cells) for _, cells in rows)
        return find_decimal(
            Grid(grid.origin, ["value"] * width, [], rows, grid.delimiter), rows, 0, self.decimal
        )

    def _wide(self, grid: Grid, quantity: str, fleet: str) -> list[Entry]:
        """Nothing, unless the header is a run of years or of ages."""
        # R puts an X before a heading that is a number, and may number the rows too.
        labels = [re.sub(r"^[Xx](?=\d)", "", text) for text in grid.written]
        key = next((i for i, text in enumerate(labels) if self._column(text) in ("year", "age")), 0)
        headed = {i: text for i, text in enumerate(labels) if text and i != key}
        aside = [i for i, text in headed.items() if is_aside(text, i, grid.rows)]
        across = {i: text for i, text in headed.items() if i not in aside}
        by_year, by_age = (all(map(kind.fullmatch, across.values())) for kind in (YEAR, AGE))
        if not across or not (by_year or by_age):
            return []
        if self._column(labels[key]) not in ("year", "age"):
            require_row_labels(grid, labels[key], by_age)
        if by_age:
            rows = data_rows(grid, key, self.notes)
        else:
            rows = [
                (line, cells) for line, cells in grid.rows if sum(cell != "" for cell in cells) > 1
            ]
            if remarks := sorted({line for line, _ in grid.rows} - {line for line, _ in rows}):
                self.notes.append(f"{grid.origin}: passed over line {listed(remarks)} as a remark.")
        if aside:
            names = listed([f"'{labels[i]}'" for i in aside])
            self.notes.append(f"{grid.origin}: {names} is no year or age, and was not used.")
        rows = [(line, fitted_row(grid, line, cells, key, headed)) for line, cells in rows]
        mark = self._mark(grid, [(line, ["", *(cells[i] for i in across)]) for line, cells in rows])
        entries = []
        for line, cells in rows:
            for i, text in across.items():
                year, age = (text, label(cells[key])) if by_year else (cells[key], text)
                age = "" if age.lower() in NO_AGE else age.removesuffix(".")
                value = numbers.number(cells[i], mark, place := grid.place(line))
                entries.append(Entry(place, quantity, fleet, numbers.year(year) or 0, age, value))
        return entries


def table_files(folder: Path, named: Collection[str]) -> list[Path]:
    """The files with a table's extension, and any that is `named` with its own."""
    wanted = {name.lower() for name in named if "." in name}
    files = files_in(folder)
    return [f for f in files if f.suffix.lower() in SUFFIXES or f.name.lower() in wanted]
