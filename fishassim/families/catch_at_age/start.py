"""A first guess for the catch-at-age model, from the data alone."""

import numpy as np
from numpy.typing import NDArray

from fishassim.io.stocks.stock import Stock
from fishassim.models.catch_at_age import AgeStructure


def cohort_analysis(stock: Stock, structure: AgeStructure) -> tuple[NDArray, NDArray]:
    """N and F by Pope's backward recursion, with a moderate F at the edges of the table."""
    mortality, years = stock.biology["natural_mortality"], np.arange(len(stock.years))
    fished = np.array([state is not None for state in structure.f_states])
    catch = np.zeros_like(mortality)
    for age, column in enumerate(stock.catch.T):
        if fished[age] and (seen := column > 0).any():
            catch[:, age] = np.exp(np.interp(years, years[seen], np.log(column[seen])))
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
    states = np.array([-1 if state is None else state for state in structure.f_states])
    by_state = [
        np.log(fishing[:, states == state]).mean(axis=1) for state in range(states.max() + 1)
    ]
    return np.column_stack([np.log(numbers), *by_state])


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
    timings = [0.0, *(survey.timing for survey in stock.surveys)]
    return np.column_stack(
        [
            (
                (numbers * np.exp(-timing * total))[:, fleet.ages]
                if fleet.ages
                else whole.get(fleet.follows, yield_)
            )
            for fleet, timing in zip(structure.fleets, timings, strict=True)
        ]
    )
