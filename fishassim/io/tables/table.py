"""One table as columns, each with its role. A long table's labels split its columns."""

import dataclasses
from collections.abc import Mapping

from fishassim.errors import InputError, listed, suggest
from fishassim.io import numbers
from fishassim.io.tables.cells import TIME_HEADERS, Grid, are_years, heading, is_numeric, label
from fishassim.io.tables.headings import SPICT_TIMES, UNUSED, Role, chosen_role, detail, measure
from fishassim.io.tables.rows import data_rows
from fishassim.io.tables.series import BY_CLASS

_LAYOUT_HEADINGS = {
    "year": TIME_HEADERS[:-1],
    "class": ("class", "age", "stage"),
    "value": ("value",),
}
_QUANTITIES = ("quantity", "variable", "name")
_FLEETS = ("fleet", "gear")
# These count only where a year has several rows.
_SPLITTING = {
    "stock": ("stock", "stock_id", "stockid", "fishstock", "stockkeylabel", "assessid", "species"),
    "quarter": ("quarter", "qtr", "season"),
    "month": ("month",),
    "series": ("series", "survey", "index_name", "name", *_FLEETS),
}


@dataclasses.dataclass(eq=False)
class Column:
    """`cells` are by line. A `shared` column may repeat its value in each of a year's rows."""

    written: str
    name: str
    unit: str
    position: int
    cells: dict[int, object]
    role: Role | None = None
    shared: bool = False

    @property
    def filled(self) -> list[object]:
        return [cell for cell in self.cells.values() if not numbers.is_missing(cell)]


@dataclasses.dataclass(eq=False)
class Table:
    """`holds` is what the name of its file or sheet says: "catch", "index", "cv" or nothing.

    `prefix` sets its headings apart from those of the other tables that are read with it.
    """

    grid: Grid
    holds: str
    prefix: str
    columns: list[Column]

    @classmethod
    def of(cls, grid: Grid, holds: str = "", prefix: str = "") -> "Table":
        columns, seen = [], list[str]()
        for i, text in enumerate(grid.written):
            cells = {line: row[i] if i < len(row) else "" for line, row in grid.rows}
            if text or any(cell != "" for cell in cells.values()):
                repeat = f" #{seen.count(text) + 1}" if text in seen else ""
                written = text + repeat if text else f"column {i + 1}"
                columns.append(Column(written, grid.header[i], grid.units[i], i, cells))
                seen.append(text)
        return cls(grid, holds, prefix, columns)

    def find(self, *kinds: str) -> Column | None:
        found = (c for kind in kinds for c in self.columns if c.role and c.role.kind == kind)
        return next(found, None)

    @property
    def open(self) -> list[Column]:
        """The columns that have no role yet."""
        return [column for column in self.columns if column.role is None]

    @property
    def clock(self) -> Column | None:
        """The column that dates the rows."""
        return self.find("year", "time", "timing")

    def choose(self, chosen: Mapping[str, str]) -> set[str]:
        """Give the roles that the setting `columns` names, and return the keys that applied."""
        used = set()
        for key, text in chosen.items():
            bare = key.removeprefix(self.prefix)
            exact = [c for c in self.columns if c.written.lower() == bare.lower()]
            for column in exact or [c for c in self.columns if c.name == bare.lower()]:
                column.role = chosen_role(text, key)
                used.add(key)
        return used

    def _name(self, kind: str, headings: tuple[str, ...]) -> None:
        named = (column for name in headings for column in self.open if column.name == name)
        if not self.find(kind) and (column := next(named, None)):
            column.role = Role(kind)

    def find_layout(self) -> None:
        """Find the columns that say which row is which."""
        for kind, headings in _LAYOUT_HEADINGS.items():
            if kind != "year" or not self.find("time"):
                self._name(kind, headings)
        if not self.find("year"):
            self._name("time", ("time", *SPICT_TIMES))
        if self.find("value"):
            self._name("quantity", _QUANTITIES)
            if not self.find("quantity"):
                self._name("series", ("index", *_SPLITTING["series"]))
        for column in self.open:
            if not self.clock and not column.name and are_years(column.filled):
                column.role = Role("year")
            elif not column.name and column.position == 0:
                column.role = Role("row names")

    def keep_data(self, stock: str | None, notes: list[str]) -> None:
        """Keep the rows of data, and of a file of many stocks those of one."""
        clock = self.clock
        assert clock is not None and clock.role is not None
        header = list(self.grid.header)
        header[clock.position] = "year" if clock.role.kind == "year" else "time"
        others = [
            column.position
            for column in self.columns
            if (column.role or detail(column.name, "") or UNUSED)[0] == "timing"
        ]
        grid = dataclasses.replace(self.grid, header=header)
        self._keep({line for line, _ in data_rows(grid, clock.position, notes, others)})
        if stock is not None or _repeats(clock):
            self._name("stock", _SPLITTING["stock"])
        if column := self.find("stock"):
            self._keep(self._lines_of(column, stock))
        for column in self.open:  # Spring and Fall name surveys, and no share of the year.
            named = all(label(cell).isalpha() for cell in column.filled)
            if column.name == "season" and named and _repeats(clock) and not self.find("series"):
                rivals = any(other.name in _SPLITTING["series"] for other in self.open)
                column.role = Role("unknown" if rivals or self.find("quantity") else "series")
        for kind in ("quarter", "month", "series"):
            if _repeats(clock) and not self.find("class", "quantity"):
                self._name(kind, _SPLITTING[kind])
        worded = [c for c in self.open if c.name == "index" and not any(map(is_numeric, c.filled))]
        if worded and _repeats(clock):
            self._name("series", ("index",))

    def _keep(self, lines: set[int]) -> None:
        for column in self.columns:
            column.cells = {line: cell for line, cell in column.cells.items() if line in lines}
        self.columns = [c for c in self.columns if c.name or c.role or c.filled]

    def _lines_of(self, column: Column, stock: str | None) -> set[int]:
        names = list(dict.fromkeys(map(label, column.cells.values())))
        if stock is None and len(names) > 1:
            raise InputError(
                f"{self.grid.origin} holds {len(names)} stocks: {listed(names, 12)}. Choose one, as"
                f" in --set 'stock={names[0]}'."
            )
        wanted = [name for name in names if stock is None or name.lower() == stock.lower()]
        if stock is not None and not wanted:
            raise InputError(
                f"{self.grid.origin} has no stock '{stock}'. {suggest(stock, names[:3000])[:600]}"
            )
        return {line for line, cell in column.cells.items() if label(cell) in wanted}

    def widen(self) -> None:
        """Split a long table's columns by its labels, so that each holds one series."""
        value, quantity = self.find("value"), self.find("quantity")
        if value and quantity:
            self._split(value, quantity, "")
        elif value:
            series = self.find("series")
            fleets = series is not None and series.name in _FLEETS and self.holds != "index"
            fallback = ("catch" if fleets else "index") if series else ""
            value.role, value.name = None, self.holds or fallback or value.name
        if classes := self.find("class"):
            for column in list(self.columns):
                name = column.role.key if column.role else column.name
                if name in BY_CLASS:
                    self._split(column, classes, name)
                column.shared = True
        if series := self.find("series"):
            self._split_series(series)

    def _split_series(self, series: Column) -> None:
        """A series that is the same in all of a year's rows is one series, written out again."""
        described, split = list[tuple[Column, str]](), False
        for column in list(self.columns):
            role = column.role or measure(column.name)
            about = detail(column.name, column.unit) if column.role is None else None
            column.shared = True
            if about and about[0] != "unused":
                described.append((column, about[0]))
            elif role and role.kind in ("index", "catch") and not about and self._varies(column):
                self._split(column, series, "index" if role.kind == "index" else "fleet")
                split |= role.kind == "index"
        for column, kind in described if split else []:
            if "catch" not in column.name:
                self._split(column, series, kind)

    def _varies(self, column: Column) -> bool:
        clock = self.clock
        assert clock is not None
        pairs = {(clock.cells[line], cell) for line, cell in column.cells.items()}
        return not _repeats(clock) or len(pairs) > len(set(clock.cells.values()))

    def _split(self, column: Column, labels: Column, kind: str) -> None:
        """Replace a column by one for each label, of the given kind or else as the label says."""
        parts: dict[str, Column] = {}
        for line, cell in column.cells.items():
            text = label(labels.cells[line])
            name, unit = heading(text)
            if name not in parts:
                parts[name] = (
                    Column(f"{column.written} of {text}", f"{kind}_{name}", column.unit, 0, {})
                    if kind
                    else Column(text, name, unit, 0, {})
                )
                parts[name].position, parts[name].shared = column.position, not name
                parts[name].role = Role(kind, name) if kind else None
            parts[name].cells[line] = cell
        place = self.columns.index(column)
        self.columns[place : place + 1] = parts.values()


def _repeats(clock: Column) -> bool:
    return len(set(clock.filled)) < len(clock.filled)
