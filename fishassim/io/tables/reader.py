"""Reading a user's tables of catches, indices and effort, wide or long."""

import collections
import dataclasses
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from fishassim.errors import InputError, listed, suggest
from fishassim.io.tables import joining
from fishassim.io.tables.by_year import by_year
from fishassim.io.tables.cells import TIME_HEADERS, Source, heading
from fishassim.io.tables.classes import life_order
from fishassim.io.tables.entries import Entries, read_entries
from fishassim.io.tables.headings import DETAILS, LAYOUT, SPICT_TIMES, UNITS, UNUSED, Role, tokens
from fishassim.io.tables.roles import assign_roles, not_understood, note_unknown
from fishassim.io.tables.rows import data_rows, find_decimal
from fishassim.io.tables.series import BY_CLASS, CatchSeries
from fishassim.io.tables.sources import read_tables
from fishassim.io.tables.table import Table
from fishassim.io.tables.totals import gap_notes, total_notes
from fishassim.limits import within_limit

__all__ = ["Entries", "data_rows", "find_decimal", "read_table"]

_IDLE = ("unused", "unknown", "row names")


def read_table(
    source: "Source | Sequence[str | Path]",
    *,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    columns: Mapping[str, str] | None = None,
    stock: str | None = None,
    covariates: Collection[str] = (),
) -> CatchSeries:
    """Read a delimited file, a workbook, a DataFrame, a folder or a list of files.

    `decimal` ("point" or "comma"), `encoding` and `sheet` settle what a file leaves open.
    `columns` gives headings their roles, `stock` picks one from a file of many, and `covariates`
    names the columns to keep as such.
    """
    notes: list[str] = []
    chosen = dict(columns or {})
    dating = [key for key, role in chosen.items() if role.lower() in ("year", "time")]
    times = {*TIME_HEADERS, *SPICT_TIMES}
    times |= {heading(key.rpartition(": ")[2])[0] for key in dating}
    name, tables = read_tables(source, notes, encoding, sheet, times)
    _give_roles(tables, chosen, stock, covariates, notes)
    entries: Entries = {}
    for table in tables:
        entries |= read_entries(table, decimal)
    joining.add_fleets(entries, notes)
    dropped = joining.as_cvs(entries, notes)
    origin = listed([table.grid.origin for table in tables])
    series = _series(name if stock is None else stock, origin, tables, entries, notes)
    roles = {
        table.prefix + column.written: str(
            UNUSED if role.kind == "unknown" or role in dropped else role
        )
        for table in tables
        for column in table.columns
        if (role := column.role) is not None
    }
    return dataclasses.replace(series, unit=_unit(tables), roles=roles)


def _give_roles(
    tables: list[Table],
    chosen: dict[str, str],
    stock: str | None,
    covariates: Collection[str],
    notes: list[str],
) -> None:
    applied: set[str] = set()
    for table in tables:
        applied |= table.choose(chosen)
        table.find_layout()
    if not all(table.clock for table in tables):
        raise not_understood(tables, "no column is headed 'year'.")
    for table in tables:
        table.keep_data(stock, notes)
        if len(tables) > 1 and not any(column.cells for column in table.columns):
            raise InputError(f"{table.grid.origin} has no rows of data. Fill it, or leave it out.")
        table.widen()
        applied |= table.choose({k: v for k, v in chosen.items() if k not in applied})
        assign_roles(table, covariates, notes)
    for key in [key for key in chosen if key not in applied]:
        written = [table.prefix + column.written for table in tables for column in table.columns]
        raise InputError(f"Setting 'columns': no column is headed '{key}'. {suggest(key, written)}")
    if stock is not None and not any(table.find("stock") for table in tables):
        raise not_understood(tables, f"stock is set to '{stock}', but no column names the stocks.")
    roles = [column.role for table in tables for column in table.columns if column.role]
    indices = sum(role.kind == "index" for role in roles)
    within_limit("fleets", indices, f"The indices of {tables[0].grid.origin}")
    joining.match_errors(tables, notes)
    note_unknown(tables, notes)
    _require_a_catch(tables)


def _require_a_catch(tables: list[Table]) -> None:
    """And one column for each role."""
    roles = [column.role for table in tables for column in table.columns if column.role]
    used = [role for role in roles if role.kind not in (*LAYOUT, *_IDLE)]
    kinds = {role.kind for role in used}
    if not kinds & {"catch", "fleet"}:
        cause = "there is no catch." if used else "no column was recognised, but for the year."
        raise not_understood(tables, cause)
    if "fleet" in kinds and "catch" in kinds:
        raise not_understood(tables, "there is a catch, and fleets to add up as well.")
    errors = {"sd": "cv", "error": "cv"}
    counts = collections.Counter(Role(errors.get(r.kind, r.kind), r.name) for r in used)
    for role in [role for role, count in counts.items() if count > 1]:
        raise not_understood(tables, f"'{role.key}' is repeated: several columns have that role.")
    for role in [role for role in used if role.kind in BY_CLASS[1:] and not role.name]:
        raise not_understood(tables, f"'{role.kind}' needs a class, as in {role.kind}_adult.")


def _series(
    name: str, origin: str, tables: list[Table], entries: Entries, notes: list[str]
) -> CatchSeries:
    timed = {role.key: values for role, values in entries.items()}
    times = sorted({time for values in timed.values() for time in values})
    if len(times) < 3:
        raise InputError(f"{origin}: {len(times)} rows of data are too few. Give at least 3 years.")
    within: dict[str, NDArray] = {}
    yearly = any(role.kind in ("index", *DETAILS) for role in entries)
    if yearly or any(table.find("year") for table in tables):
        years, columns, within = by_year(timed, origin, notes)
        listed_years = {time // 1 for time in times}
        if absent := [year for year in years.tolist() if year not in listed_years]:
            notes.append(f"The table has no row for {listed(absent)}; they count as missing.")
    else:  # Samples of the continuous model, unless a family takes them by year.
        within_limit("years", len(times), origin)
        years = np.array(times, dtype=float)
        columns = {k: np.array([v.get(time, np.nan) for time in times]) for k, v in timed.items()}
    series = CatchSeries(name, years, _classes(origin, columns), columns, within_year=within)
    caught = [time for key, values in timed.items() if key.startswith("catch") for time in values]
    gaps = [] if "catch" in within else gap_notes(series, caught)
    return dataclasses.replace(series, notes=(*notes, *total_notes(series), *gaps))


def _unit(tables: list[Table]) -> str:
    """That of the first catch: in brackets, or after its name."""
    for table in tables:
        if column := table.find("catch", "fleet"):
            plain = column.role == Role("catch")
            return column.unit or " ".join(w for w in tokens(column.name) if plain and w in UNITS)
    return ""


def _classes(origin: str, columns: dict[str, NDArray]) -> tuple[str, ...]:
    """The classes youngest first where their labels say, else in the order of the columns."""
    labels = {
        quantity: [name[len(quantity) + 1 :] for name in columns if name.startswith(f"{quantity}_")]
        for quantity in BY_CLASS
    }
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
