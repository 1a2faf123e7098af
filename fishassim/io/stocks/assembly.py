"""Putting a stock's tables on common years and ages, and checking that they fit together."""

import dataclasses
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fishassim.errors import InputError, listed
from fishassim.io.stocks.age_groups import format_group
from fishassim.io.stocks.future_biology import beyond_the_fit, rows_in
from fishassim.io.stocks.landings import mean_catch_weight, with_total_catch
from fishassim.io.stocks.stock import BIOLOGY, OF_THE_CATCH, Fishery, Stock, Survey
from fishassim.io.stocks.table import Supplied, Table, span
from fishassim.limits import within_limit

_SHARES = ("maturity", "landed_fraction", "f_before_spawning", "m_before_spawning")
SUM = "sum"


class FleetTables(NamedTuple):
    """One catch fleet's tables, by role. A fleet named `SUM` is by default the sum of all."""

    tables: dict[str, Table]
    sum_of: tuple[str, ...] = ()


def assemble(
    name: str,
    tables: dict[str, Table],
    surveys: list[tuple[str, float, Table]],
    notes: list[str],
    cure: str,
    roles: Mapping[str, str] = {},
    fleets: Mapping[str, FleetTables] = {},
    gaps: bool = False,
) -> Stock:
    """`cure` says how to supply a missing table. With `gaps`, any biology may have holes."""
    fleets = {
        key: f._replace(tables=with_total_catch(f.tables, notes)) for key, f in fleets.items()
    }
    tables = with_total_catch(tables, notes) | _total_of(fleets, name)
    _require(name, tables, cure)
    within_limit("fleets", len(surveys) + len(fleets), name)
    catch = tables["catch"]
    frame = _Frame(name, [catch, *(table for _, _, table in surveys)], notes, gaps)
    given = {role: frame.biology(role, table) for role, table in tables.items() if role != "catch"}
    fisheries = [_fishery(key, fleets, frame) for key in fleets]
    biology, fisheries = _completed(given, fisheries, notes)
    future, fisheries = _future(tables, fleets, frame, biology, fisheries)
    own = {_fleet_name(key): fleet.tables["catch"] for key, fleet in fleets.items()} or {
        "catch": catch
    }
    placed = _surveys(surveys, ["catch", *own], frame)
    own |= {survey.name: table for survey, (_, _, table) in zip(placed, surveys, strict=True)}
    return Stock(
        name,
        np.array(frame.years),
        np.array(frame.ages),
        frame.placed(catch, frame.ages),
        (catch.years[0], catch.years[-1]),
        tuple(catch.ages),
        placed,
        biology,
        tuple(notes),
        dict(roles),
        tuple(sorted(fisheries, key=lambda fishery: bool(fishery.sum_of))),
        frame.supplied(catch),
        filled=frame.filled,
        listed_years={key: (table.years[0], table.years[-1]) for key, table in own.items()},
        future_biology=future,
    )


def _completed(
    given: dict[str, NDArray], fisheries: list[Fishery], notes: list[str]
) -> tuple[dict[str, NDArray], list[Fishery]]:
    """Every table of the stock's biology, and the fleets with those that their own imply."""
    given = given | mean_catch_weight(given, notes)
    own = [fishery.biology | mean_catch_weight(fishery.biology, []) for fishery in fisheries]
    single = [tables for tables, f in zip(own, fisheries, strict=True) if not f.sum_of]
    for role in BIOLOGY.keys() - given.keys():
        if single and all(role in tables for tables in single):
            given[role] = np.mean([tables[role] for tables in single], axis=0)
    biology: dict[str, NDArray] = {}
    for role, stand_in in BIOLOGY.items():
        if role in given:
            biology[role] = given[role]
            continue
        other = (given | biology).get(stand_in) if isinstance(stand_in, str) else None
        biology[role] = np.full(given["maturity"].shape, stand_in) if other is None else other
        if role not in ("landed_weight", "discard_weight"):
            notes.append(f"No {role} was given, so it is taken as {stand_in}.".replace("_", " "))
    for tables in own:
        if "catch_weight" in tables and "landed_weight" not in given:
            tables.setdefault("landed_weight", tables["catch_weight"])
    return biology, [
        dataclasses.replace(fishery, biology=tables)
        for fishery, tables in zip(fisheries, own, strict=True)
    ]


def _future(
    tables: dict[str, Table],
    fleets: Mapping[str, FleetTables],
    frame: "_Frame",
    biology: dict[str, NDArray],
    fisheries: list[Fishery],
) -> tuple[dict[str, NDArray], list[Fishery]]:
    """The stock's future biology, and the fleets with theirs. Stand-ins are those of the past."""
    groups = [tables, *(fleet.tables for fleet in fleets.values())]
    last, last_catch = frame.years[-1], tables["catch"].years[-1]
    end = max(table.years[-1] for group in groups for table in group.values())
    years = range(last, max(end, last) + 1)
    common, *own = (
        {
            role: rows_in(
                table,
                years,
                frame.ages,
                1 + (last_catch if role in OF_THE_CATCH else last),
                frame.notes,
            )
            for role, table in group.items()
            if role != "catch"
        }
        for group in groups
    )
    ahead = [dataclasses.replace(f, biology=rows) for f, rows in zip(fisheries, own, strict=True)]
    common, ahead = _completed(common, ahead, [])
    return beyond_the_fit(common, biology, last == last_catch), [
        dataclasses.replace(
            fishery,
            future_biology=beyond_the_fit(later.biology, fishery.biology, last == last_catch),
        )
        for fishery, later in zip(fisheries, ahead, strict=True)
    ]


def _require(name: str, tables: dict[str, Table], cure: str) -> None:
    absent = [role for role in ("catch", "natural_mortality", "maturity") if role not in tables]
    weights = {"stock_weight", "catch_weight", "landed_weight"}
    if not weights & set(tables):
        absent.append("stock_weight")
    if absent:
        raise InputError(f"{name}: there is no {absent[0].replace('_', ' ')}. {cure}")


def _total_of(fleets: Mapping[str, FleetTables], name: str) -> dict[str, Table]:
    """The catch of all fleets together. Where a sum is given too, it is the larger of the two."""
    if not fleets:
        return {}
    for key in [key for key, fleet in fleets.items() if "catch" not in fleet.tables]:
        raise InputError(f"{name}: the fleet '{key}' has tables, but no catch. Add it.")
    catches = [fleet.tables["catch"] for fleet in fleets.values()]
    frame = _Frame(name, catches, [], False)
    placed = np.array([frame.placed(table, frame.ages) for table in catches])
    is_sum = np.array([key == SUM or bool(fleet.sum_of) for key, fleet in fleets.items()])
    if (~is_sum).sum() < 2:
        raise InputError(
            f"{name}: catch by fleet needs two fleets or more, beside any sum. Give a single"
            " fleet's catch with no fleet's name."
        )
    total = np.maximum(np.nansum(placed[is_sum], axis=0), np.nansum(placed[~is_sum], axis=0))
    total[np.isnan(placed).all(axis=0)] = np.nan
    return {"catch": Table(catches[0].origin, frame.years, frame.ages, total)}


def _fleet_name(key: str) -> str:
    """It becomes part of the names of stored variables, which can hold no slash."""
    return f"catch {key.replace('/', '-')}"


def _fishery(key: str, fleets: Mapping[str, FleetTables], frame: "_Frame") -> Fishery:
    tables, sum_of = fleets[key]
    if key == SUM:
        sum_of = sum_of or tuple(k for k, f in fleets.items() if k != SUM and not f.sum_of)
    catch, name = tables["catch"], _fleet_name(key)
    if sum_of and (idle := [role.replace("_", " ") for role in tables if role != "catch"]):
        frame.notes.append(f"'{name}' takes its fleets' tables: its {listed(idle)} was not used.")
    own = {
        role: frame.biology(role, table, name, catch)
        for role, table in tables.items()
        if role != "catch"
    }
    return Fishery(
        name,
        tuple(catch.ages),
        frame.placed(catch, catch.ages),
        own,
        tuple(map(_fleet_name, sum_of)),
        frame.supplied(catch),
    )


def _surveys(
    surveys: list[tuple[str, float, Table]], names: list[str], frame: "_Frame"
) -> tuple[Survey, ...]:
    placed: list[Survey] = []
    for title, timing, table in surveys:
        title = " ".join(title.split())
        names.append(title if title not in names else f"{title} ({len(placed) + 1})")
        if names[-1] != title:
            frame.notes.append(
                f"{table.origin}: the name '{title}' is taken, so this fleet is '{names[-1]}'."
            )
        placed.append(
            Survey(
                names[-1],
                tuple(table.ages),
                timing,
                frame.placed(table, table.ages),
                table.plus_group and table.ages[-1] < frame.ages[-1],
                frame.supplied(table),
                table.part,
            )
        )
    return tuple(placed)


class _Frame:
    """The years and ages that some fleets span together. The first of them is the catch."""

    def __init__(self, name: str, fleets: list[Table], notes: list[str], gaps: bool) -> None:
        self.fleets, self.notes, self.gaps = fleets, notes, gaps
        self.years = range(min(t.years.start for t in fleets), max(t.years.stop for t in fleets))
        aged = [table.ages for table in fleets if table.ages and not table.part] or [range(0)]
        self.ages = range(min(a.start for a in aged), max(a.stop for a in aged))
        self.filled: dict[str, NDArray] = {}
        within_limit("years", len(self.years), name)
        within_limit("classes", len(self.ages), name)
        if len(self.ages) < 2 or len(fleets[0].years) < 3:
            raise InputError(
                f"{fleets[0].origin}: an assessment needs at least 2 ages and 3 years of catch."
            )

    def _by_year(self, years: range, rows: NDArray) -> NDArray:
        placed = np.full((len(self.years), *rows.shape[1:]), np.nan)
        placed[np.isin(self.years, years)] = rows[np.isin(years, self.years)]
        return placed

    def placed(self, table: Table, ages: range) -> NDArray:
        placed = np.full((len(self.years), max(len(ages), 1)), np.nan)
        first = table.ages.start - ages.start if ages else 0
        placed[:, first : first + table.values.shape[1]] = self._by_year(table.years, table.values)
        return placed

    def supplied(self, table: Table) -> Supplied | None:
        return table.supplied and table.supplied.changed(lambda x: self._by_year(table.years, x))

    def biology(
        self, role: str, table: Table, fleet: str = "", own: Table | None = None
    ) -> NDArray:
        """`own` is the catch of the `fleet` that the table belongs to, if it belongs to one."""
        label, of_catch = role.replace("_", " "), role in OF_THE_CATCH
        self._check(role, label, table, own or self.fleets[0])
        holes = np.argwhere(np.isnan(table.values) & np.isin(table.years, self.years)[:, None])
        if len(holes) and not (of_catch or self.gaps):
            row, column = holes[0]
            raise InputError(
                f"{table.place(row)}: {label} is missing or negative at age {table.ages[column]}"
                f" in {table.years[row]}. The model needs every value: fill it in."
            )
        if len(holes) and of_catch:
            where = listed(sorted({table.years[row] for row in holes[:, 0]}))
            self.notes.append(
                f"{len(holes)} missing values of {label} ({where}) are filled from nearby years."
            )
        unknown = np.isnan(table.values[np.isin(table.years, self.years)]).all(axis=0)
        if of_catch and unknown.any():
            self.notes.append(
                f"{table.origin}: {label} has no value in any year at age"
                f" {format_group(np.array(table.ages)[unknown])}, and is taken as 0 there."
            )
        if not of_catch and self.years[-1] > table.years[-1]:
            self.notes.append(
                f"The {label} of {table.years[-1]} is carried forward to {self.years[-1]}."
            )
        values, years = self.placed(table, self.ages), np.array(self.years)
        if np.isnan(values).any():
            self.filled[f"{role} {fleet}".strip()] = np.isnan(values).astype(float)
        for column in values.T:
            known = np.isfinite(column)
            column[:] = np.interp(years, years[known], column[known]) if known.any() else 0.0
        return values

    def _check(self, role: str, label: str, table: Table, catch: Table) -> None:
        of_catch = role in OF_THE_CATCH
        if table.ages != self.ages and not (of_catch and table.ages == catch.ages):
            beyond = [t for t in self.fleets if not t.part and not set(t.ages) <= set(table.ages)]
            other = beyond[0] if beyond else catch
            raise InputError(
                f"{table.origin}: {label} is for ages {span(table.ages)}, but {other.origin} has"
                f" ages {span(other.ages)}. Make the ages agree."
            )
        for fleet in [catch] if of_catch else self.fleets:
            # A survey in the year after the last catch commonly comes before that year's biology.
            grace = 0 if fleet is catch else 1
            if fleet.years[0] < table.years[0] or fleet.years[-1] > table.years[-1] + grace:
                raise InputError(
                    f"{table.origin}: {label} is for the years {span(table.years)}, but"
                    f" {fleet.origin} has the years {span(fleet.years)}. Make the years agree."
                )
        for row, column in np.argwhere((table.values > 1 + 1e-6) & (role in _SHARES))[:1]:
            raise InputError(
                f"{table.place(row)}: {label} at age {table.ages[column]} is"
                f" {table.values[row, column]:g}. It is a share, so give it between 0 and 1."
            )
