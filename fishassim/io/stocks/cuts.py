"""Fewer years, ages or surveys of a stock. Cutting twice is the same as cutting once."""

import dataclasses
from collections.abc import Callable
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from fishassim.errors import InputError
from fishassim.io.stocks.age_groups import format_group, parse_group
from fishassim.io.stocks.stock import Fishery, Stock, Survey

_Fleet = TypeVar("_Fleet", Fishery, Survey)


def run_of(text: str, allowed: list[int], place: str, least: int) -> list[int]:
    members = parse_group(text, allowed, place)
    if len(members) < least or members[-1] - members[0] >= len(members):
        raise InputError(f"{place}: '{text}' should be one range of at least {least}. Widen it.")
    return members


def _fleet_rows(fleet: _Fleet, change: Callable[[NDArray], NDArray]) -> _Fleet:
    supplied = fleet.supplied and fleet.supplied.changed(change)
    return dataclasses.replace(fleet, values=change(fleet.values), supplied=supplied)


def _each(tables: dict[str, NDArray], change: Callable[[NDArray], NDArray]) -> dict[str, NDArray]:
    return {name: change(table) for name, table in tables.items()}


def in_years(stock: Stock, years: list[int]) -> Stock:
    """A stock that is cut at its end loses its future biology, as it does its later data."""
    kept = np.isin(stock.years, years)
    first, last = max(stock.catch_years[0], years[0]), min(stock.catch_years[1], years[-1])
    if last - first < 2:
        raise InputError(f"{format_group(years)} has under 3 years of catch. Widen years.")

    def rows(table: NDArray) -> NDArray:
        return table[kept]

    tags, notes = stock.tags, stock.notes
    if not kept[-1] and (stock.future_biology or any(f.future_biology for f in stock.fisheries)):
        notes += (f"The years are cut at {years[-1]}, so a forecast uses no later biology.",)
    if tags is not None:
        tags = tags[(tags[:, 0] >= years[0]) & ((tags[:, 1] <= years[-1]) | kept[-1])]
    return dataclasses.replace(
        stock,
        years=rows(stock.years),
        catch=rows(stock.catch),
        catch_years=(first, last),
        surveys=tuple(_fleet_rows(survey, rows) for survey in stock.surveys),
        biology=_each(stock.biology, rows),
        fisheries=tuple(
            dataclasses.replace(
                _fleet_rows(fleet, rows),
                biology=_each(fleet.biology, rows),
                future_biology=fleet.future_biology if kept[-1] else {},
            )
            for fleet in stock.fisheries
        ),
        supplied=stock.supplied and stock.supplied.changed(rows),
        tags=tags if tags is not None and len(tags) else None,
        filled=_each(stock.filled, rows),
        notes=notes,
        future_biology=stock.future_biology if kept[-1] else {},
    )


def fleet_in_years(fleet: _Fleet, kept: NDArray) -> _Fleet:
    return dataclasses.replace(fleet, values=np.where(kept[:, None], fleet.values, np.nan))


def fleet_at_ages(fleet: _Fleet, ages: list[int], fold: bool) -> _Fleet:
    """With `fold`, the last of the ages takes in all older ones, and keeps its own weights."""
    kept, values = np.isin(fleet.ages, ages), fleet.values.copy()
    if not kept.any():
        raise InputError(
            f"'{fleet.name}' has none of the ages {format_group(ages)}. Widen them, or set the"
            " fleet's use to false."
        )
    if fold:
        older = values[:, np.array(fleet.ages) >= ages[-1]]
        total = np.where(np.isnan(older).all(axis=1), np.nan, np.nansum(older, axis=1))
        values[:, np.array(fleet.ages) == ages[-1]] = total[:, None]
    return dataclasses.replace(
        fleet,
        ages=tuple(age for age in fleet.ages if age in ages),
        values=values[:, kept],
        supplied=fleet.supplied and fleet.supplied.of_ages(kept),
    )


def at_ages(stock: Stock, ages: list[int], fold: bool) -> Stock:
    """With `fold`, older fish join the last age, whose biology is then their mean by catch."""
    kept, older = np.isin(stock.ages, ages), stock.ages >= ages[-1]
    fold = fold and older.sum() > 1
    caught = np.nan_to_num(stock.catch[:, older])
    if len(fished := np.flatnonzero(caught.any(axis=1))):
        # A year without catch, as the last often is, takes the numbers of the nearest with some.
        caught = caught[fished[np.abs(np.arange(len(caught))[:, None] - fished).argmin(axis=1)]]
    else:
        caught[:, 0] = 1.0

    def columns(table: NDArray, numbers: NDArray = caught) -> NDArray:
        cut = table[:, kept].copy()
        if fold:
            shares = np.where(numbers > 0, table[:, older] * numbers, 0.0)
            cut[:, -1] = shares.sum(axis=1) / numbers.sum(axis=1)
        return cut

    def future(tables: dict[str, NDArray]) -> dict[str, NDArray]:
        return _each(tables, lambda table: columns(table, caught[-1:]))

    whole = Fishery("catch", tuple(stock.ages.tolist()), stock.catch)
    notes = [
        f"Ages {format_group(stock.ages[older].tolist())} are one plus group: catches and indices"
        " are summed, and biology is averaged by the numbers caught."
    ] * int(fold)
    notes += [
        f"'{s.name}' ends at age {s.ages[-1]}, but is now taken to see the whole plus group."
        for s in stock.surveys
        if fold
        and not (s.part or s.plus_group)
        and s.ages
        and ages[-1] <= s.ages[-1] < stock.ages[-1]
    ]
    tags = stock.tags
    tags = None if tags is None else tags[tags[:, 0] - tags[:, 2] >= ages[0]]
    own = fleet_at_ages(dataclasses.replace(stock, fisheries=()).catch_fleets[0], ages, fold)
    return dataclasses.replace(
        stock,
        ages=stock.ages[kept],
        catch=fleet_at_ages(whole, ages, fold).values,
        catch_ages=own.ages,
        surveys=tuple(
            fleet_at_ages(s, ages, fold) if s.ages and not s.part else s for s in stock.surveys
        ),
        biology=_each(stock.biology, columns),
        notes=(*stock.notes, *notes),
        fisheries=tuple(
            dataclasses.replace(
                fleet_at_ages(fleet, ages, fold),
                biology=_each(fleet.biology, columns),
                future_biology=future(fleet.future_biology),
            )
            for fleet in stock.fisheries
        ),
        supplied=own.supplied,
        tags=tags if tags is not None and len(tags) else None,
        filled=_each(stock.filled, lambda table: table[:, kept]),
        future_biology=future(stock.future_biology),
    )
