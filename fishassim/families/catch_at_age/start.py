"""A first guess for the catch-at-age model, from the data alone."""

import numpy as np
from numpy.typing import NDArray

from fishassim.families.catch_at_age.observed import field_table, single_fleets
from fishassim.io.stocks.stock import Stock
from fishassim.models.age_structure import AgeStructure


def cohort_analysis(stock: Stock, structure: AgeStructure) -> tuple[NDArray, NDArray]:
    """N and F by Pope's backward recursion, with a moderate F at the edges of the table."""
    mortality, years = stock.biology["natural_mortality"], np.arange(len(stock.years))
    fished = np.any([[k is not None for k in states] for states in structure.fisheries], axis=0)
    catch = fished * _bridged(stock.catch)
    fishing, numbers = np.full_like(catch, 0.3), np.zeros_like(catch)
    floor = 1e-3 * catch[catch > 0].min()
    for _ in range(4):
        fishing[-1] = np.clip(fishing[-6:-1].mean(axis=0), 1e-4, 1.0)
        fishing[:, -2:] = (
            np.clip(fishing[:, -4:-2].mean(axis=1, keepdims=True), 0.1, 1.0)
            if len(fished) > 2
            else 0.3
        )
        total = fishing + mortality
        numbers = np.maximum(catch * total / (fishing * -np.expm1(-total)), floor)
        for age in np.flatnonzero(catch[-1] == 0)[::-1]:
            numbers[-1, age] = numbers[-1, age + 1 :][:1].sum() * np.exp(mortality[-1, age]) + floor
        for year in years[-2::-1]:
            half = np.exp(mortality[year, :-2] / 2)
            numbers[year, :-2] = (numbers[year + 1, 1:-1] * half + catch[year, :-2]) * half
            lost = np.log(numbers[year, :-2] / numbers[year + 1, 1:-1]) - mortality[year, :-2]
            fishing[year, :-2] = np.clip(lost, 1e-6, 2.0)
    return numbers, np.where(fished, fishing, 0.0)


def first_path(structure: AgeStructure, numbers: NDArray, fishing: NDArray) -> NDArray:
    """Log N and log F. With several catch fleets, `fishing` is by year, fleet and age."""
    states = np.array([-1 if k is None else k for states in structure.fisheries for k in states])
    fishing = fishing.reshape(len(numbers), -1)
    by_state = [np.log(fishing[:, states == k]).mean(axis=1) for k in range(states.max() + 1)]
    return np.column_stack([np.log(numbers), *by_state])


def whole_path(
    stock: Stock, structure: AgeStructure, numbers: NDArray, fishing: NDArray
) -> NDArray:
    """With F split among the fleets as the catch is, equal parts, and fields at their tables."""
    if stock.fisheries:
        catches = np.zeros((len(stock.years), len(structure.fisheries), len(stock.ages)))
        for number, fleet in enumerate(single_fleets(stock)):
            catches[:, number, np.isin(stock.ages, fleet.ages)] = _bridged(fleet.values)
        shares = catches / np.maximum(catches.sum(axis=1, keepdims=True), 1e-300)
        fishing = fishing[:, None, :] * np.maximum(shares, 1e-4)
    columns = [first_path(structure, numbers, fishing)]
    columns.append(np.zeros((len(numbers), max(structure.parts - 1, 0))))
    for name, owner in structure.fields:
        table = field_table(stock, name, owner)[0]
        if name == "maturity":
            share = np.clip(table, 1e-3, 1 - 1e-3)
            table = share / (1 - share)
        bridged = _bridged(table)
        columns.append(np.log(np.maximum(bridged, bridged[bridged > 0].min())))
    return np.hstack(columns)


def _bridged(table: NDArray) -> NDArray:
    """Gaps and zeros interpolated on the log scale. A column with nothing else is zero."""
    years, bridged = np.arange(len(table)), np.zeros_like(table)
    for age, column in enumerate(table.T):
        if (seen := column > 0).any():
            bridged[:, age] = np.exp(np.interp(years, years[seen], np.log(column[seen])))
    return bridged


def spawners(stock: Stock, numbers: NDArray) -> NDArray:
    return (numbers * stock.biology["maturity"] * stock.biology["stock_weight"]).sum(axis=1)


def rough_abundances(
    stock: Stock, structure: AgeStructure, numbers: NDArray, fishing: NDArray
) -> NDArray:
    """Roughly what each series follows, by year, so that an index over it is a catchability."""
    total, weight = fishing + stock.biology["natural_mortality"], stock.biology["catch_weight"]
    yield_ = (numbers * fishing * np.exp(-total / 2) * weight).sum(axis=1)
    whole = {
        "ssb": spawners(stock, numbers),
        "fbar": fishing[:, structure.fbar].mean(axis=1),
        "fishable-biomass": yield_ / fishing.sum(axis=1),
        "total-biomass": (numbers * stock.biology["stock_weight"]).sum(axis=1),
        "total-numbers": numbers.sum(axis=1),
    }
    timings = [0.0] * len(stock.catch_fleets) + [survey.timing for survey in stock.surveys]
    columns = []
    for fleet, timing in zip(
        structure.fleets, timings + [0.0] * len(structure.fleets), strict=False
    ):
        if fleet.follows == "part":
            columns += [whole["ssb"] / structure.parts / len(fleet.ages)] * len(fleet.ages)
        elif fleet.ages:
            columns.append((numbers * np.exp(-timing * total))[:, fleet.ages])
        else:
            columns.append(whole.get(fleet.follows, yield_))
    return np.column_stack(columns)
