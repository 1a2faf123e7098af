"""Labelled catch-at-age data, and the checks that its parts fit together."""

import dataclasses

import numpy as np
from numpy.typing import NDArray

from fishassim.errors import InputError, listed
from fishassim.io.stocks.landings import mean_catch_weight, with_total_catch
from fishassim.io.stocks.table import Table, span
from fishassim.limits import within_limit

# For each table, the one that stands in where it is absent: another table, or a constant.
BIOLOGY: dict[str, str | float | None] = {
    "natural_mortality": None,
    "maturity": None,
    "stock_weight": "catch_weight",
    "catch_weight": "stock_weight",
    "landed_fraction": 1.0,
    "landed_weight": "catch_weight",
    "discard_weight": "catch_weight",
    "f_before_spawning": 0.0,
    "m_before_spawning": 0.0,
}
_OF_THE_CATCH = ("catch_weight", "landed_fraction", "landed_weight", "discard_weight")
_SHARES = ("maturity", "landed_fraction", "f_before_spawning", "m_before_spawning")


@dataclasses.dataclass(frozen=True, eq=False)
class Survey:
    """An index per unit of effort, over the stock's years. A biomass index has no ages."""

    name: str
    ages: tuple[int, ...]
    timing: float
    values: NDArray
    plus_group: bool = False


@dataclasses.dataclass(frozen=True, eq=False)
class Stock:
    """Everything that a catch-at-age assessment takes. Tables are years by ages, NaN if missing."""

    name: str
    years: NDArray
    ages: NDArray
    catch: NDArray
    catch_years: tuple[int, int]
    catch_ages: tuple[int, ...]
    surveys: tuple[Survey, ...]
    biology: dict[str, NDArray]
    notes: tuple[str, ...] = ()
    # Each file or sheet that was read, and the role that it was given.
    roles: dict[str, str] = dataclasses.field(default_factory=dict)

    @property
    def weights(self) -> dict[str, NDArray]:
        return {name: self.biology[name] for name in ("stock_weight", "catch_weight")}


def assemble(
    name: str,
    tables: dict[str, Table],
    surveys: list[tuple[str, float, Table]],
    notes: list[str],
    cure: str,
    roles: dict[str, str],
) -> Stock:
    """Put tables on common years and ages. `cure` says how to supply a missing one."""
    tables = with_total_catch(tables, notes)
    absent = [role for role in ("catch", "natural_mortality", "maturity") if role not in tables]
    if not {"stock_weight", "catch_weight", "landed_weight"} & set(tables):
        absent.append("stock_weight")
    if absent:
        raise InputError(f"{name}: there is no {absent[0].replace('_', ' ')}. {cure}")
    within_limit("fleets", len(surveys), name)
    catch = tables["catch"]
    fleets = [catch, *(table for _, _, table in surveys)]
    years = range(min(t.years.start for t in fleets), max(t.years.stop for t in fleets))
    aged = [table.ages for table in fleets if table.ages]
    ages = range(min(a.start for a in aged), max(a.stop for a in aged))
    within_limit("years", len(years), name)
    within_limit("classes", len(ages), name)
    if len(ages) < 2 or len(catch.years) < 3:
        raise InputError(
            f"{catch.origin}: an assessment needs at least 2 ages and 3 years of catch."
        )
    given = {
        role: _biology(role, table, years, ages, fleets, notes)
        for role, table in tables.items()
        if role != "catch"
    }
    given |= mean_catch_weight(given, notes)
    biology: dict[str, NDArray] = {}
    for role, stand_in in BIOLOGY.items():
        if role in given:
            biology[role] = given[role]
            continue
        other = (given | biology).get(stand_in) if isinstance(stand_in, str) else None
        biology[role] = np.full((len(years), len(ages)), stand_in) if other is None else other
        if role not in ("landed_weight", "discard_weight"):
            notes.append(f"No {role} was given, so it is taken as {stand_in}.".replace("_", " "))
    names = ["catch"]
    for title, _, table in surveys:
        title = " ".join(title.split())
        names.append(title if title not in names else f"{title} ({len(names)})")
        if names[-1] != title:
            notes.append(
                f"{table.origin}: the name '{title}' is taken, so this fleet is '{names[-1]}'."
            )
    return Stock(
        name,
        np.array(years),
        np.array(ages),
        _placed(catch, years, ages),
        (catch.years[0], catch.years[-1]),
        tuple(catch.ages),
        tuple(
            Survey(
                title,
                tuple(table.ages),
                timing,
                _placed(table, years, table.ages),
                table.plus_group and table.ages[-1] < ages[-1],
            )
            for title, (_, timing, table) in zip(names[1:], surveys, strict=True)
        ),
        biology,
        tuple(notes),
        roles,
    )


def _placed(table: Table, years: range, ages: range) -> NDArray:
    placed = np.full((len(years), max(len(ages), 1)), np.nan)
    first = table.ages.start - ages.start if ages else 0
    for year, row in zip(table.years, table.values, strict=True):
        if year in years:
            placed[year - years.start, first : first + len(row)] = row
    return placed


def _biology(
    role: str, table: Table, years: range, ages: range, fleets: list[Table], notes: list[str]
) -> NDArray:
    catch, label = fleets[0], role.replace("_", " ")
    of_catch = role in _OF_THE_CATCH
    if table.ages != ages and not (of_catch and table.ages == catch.ages):
        beyond = [t for t in fleets if t.ages and not set(t.ages) <= set(table.ages)]
        other = beyond[0] if beyond else catch
        raise InputError(
            f"{table.origin}: {label} is for ages {span(table.ages)}, but {other.origin} has ages "
            f"{span(other.ages)}. Make the ages agree."
        )
    for fleet in fleets[:1] if of_catch else fleets:
        # A survey in the year after the last catch commonly comes before that year's biology.
        grace = 0 if fleet is catch else 1
        if fleet.years[0] < table.years[0] or fleet.years[-1] > table.years[-1] + grace:
            raise InputError(
                f"{table.origin}: {label} is for the years {span(table.years)}, but {fleet.origin} "
                f"has the years {span(fleet.years)}. Make the years agree."
            )
    values = _placed(table, years, ages)
    for row, column in np.argwhere((table.values > 1 + 1e-6) & (role in _SHARES))[:1]:
        raise InputError(
            f"{table.place(row)}: {label} at age {table.ages[column]} is"
            f" {table.values[row, column]:g}. It is a share, so give it between 0 and 1."
        )
    inside = np.isin(table.years, years)[:, None]
    holes = np.argwhere(np.isnan(table.values) & inside)
    if len(holes) and not of_catch:
        row, column = holes[0]
        raise InputError(
            f"{table.place(row)}: {label} is missing or negative at age {table.ages[column]} in "
            f"{table.years[row]}. The model needs every value: fill it in."
        )
    if len(holes):
        where = listed(sorted({table.years[row] for row in holes[:, 0]}))
        notes.append(
            f"{len(holes)} missing values of {label} ({where}) are filled from nearby years."
        )
    if not of_catch and years[-1] > table.years[-1]:
        notes.append(f"The {label} of {table.years[-1]} is carried forward to {years[-1]}.")
    for column in values.T:
        known = np.isfinite(column)
        column[:] = np.interp(years, np.array(years)[known], column[known]) if known.any() else 0.0
    return values
