"""The screening of a stock's weights, maturity, natural mortality and landed fractions."""

from collections.abc import Collection

import numpy as np
from numpy.typing import NDArray

from fishassim.io.screening import ranges
from fishassim.io.screening.passes import slips_in, without
from fishassim.io.screening.quantities import (
    Quantity,
    median,
    times_as_much,
)
from fishassim.io.screening.slips import Grade, Slip
from fishassim.io.screening.stock_files import WEIGHTS, biology_of
from fishassim.io.stocks.stock import Stock

_FILL = "Fill it in."
_ADVICE_YEARS = 15
_SHARES = ("maturity", "landed_fraction", "f_before_spawning", "m_before_spawning")


def biology_slips(stock: Stock, modelled: Collection[str]) -> list[Slip]:
    """In the tables of the whole stock, and in those of each catch fleet."""
    slips = _table_slips(stock, biology_of(stock), stock.catch, stock.biology, modelled)
    for fleet in stock.fisheries:
        caught = np.zeros(stock.catch.shape)
        caught[:, np.isin(stock.ages, fleet.ages)] = fleet.values
        own, biology = biology_of(stock, fleet), stock.biology | fleet.biology
        slips += _table_slips(stock, own, caught, biology, modelled)
    return slips


def _table_slips(
    stock: Stock,
    tables: dict[str, Quantity],
    catch: NDArray,
    biology: dict[str, NDArray],
    modelled: Collection[str],
) -> list[Slip]:
    caught, landed = np.nan_to_num(catch), np.nan_to_num(biology["landed_fraction"], nan=1.0)
    mature = np.nan_to_num(biology["maturity"])
    # Numbers fall with age, so the oldest count for little in the spawning stock.
    alive = np.exp(-0.4 * np.arange(len(stock.ages)))
    spawners = np.where(mature.any(axis=1, keepdims=True), mature, 1.0) * alive
    weighed = {
        "stock_weight": (spawners, "spawning biomass"),
        "catch_weight": (caught, "catch in weight"),
        "landed_weight": (caught * landed, "landings"),
        "discard_weight": (caught * (1 - landed), "discards"),
    }
    slips = []
    for role, table in tables.items():
        if role in weighed:
            fish, total = weighed[role]
            slips += _weight_slips(stock, role, table, fish, total, role in modelled)
        elif role == "natural_mortality" and "M" not in modelled:
            slips += slips_in(table, _FILL, in_range=ranges.rate_slips)
            slips += [] if role in modelled else ranges.immortal_slips(table)
        elif role in _SHARES:
            slips += ranges.share_slips(table) or _share_slips(role, table, caught)
    return slips + _unlike_weights(tables, weighed)


def _weight_slips(
    stock: Stock, role: str, weights: Quantity, fish: NDArray, total: str, modelled: bool
) -> list[Slip]:
    whole = fish if role == "stock_weight" else np.nan_to_num(stock.catch)
    if role in ("stock_weight", "catch_weight"):
        # No estimate rests on the catch weights, and no default of the advice on the early ones.
        early = (stock.years <= stock.years[-1] - _ADVICE_YEARS)[:, None] & (role == "catch_weight")
        zeros = ranges.weightless_slips(weights, fish * ~early, whole, total) + [
            slip._replace(grade=Grade.UNLIKELY)
            for slip in ranges.weightless_slips(weights, fish * early, whole, total)
        ]
        return ([] if modelled else zeros) + slips_in(weights, _FILL)
    # Landings and discards only divide the catch, and where they are few their weights are tokens.
    few = fish <= 0.01 * whole.sum(axis=1, keepdims=True)
    light = weights.values < 10 ** np.array([median(column) for column in weights.logs.T])
    effect = f"so there would be no {total}. {_FILL}"
    zeros = ranges.empty_years(weights, ~few, Grade.UNLIKELY, effect)
    return zeros + slips_in(without(weights, (fish <= 0) | (few & light)), _FILL)


def _share_slips(role: str, shares: Quantity, caught: NDArray) -> list[Slip]:
    if role == "landed_fraction":
        effect = f"so that all of the catch would be discarded. {_FILL}"
        slips = ranges.empty_years(shares, caught > 0, Grade.UNLIKELY, effect)
        return slips + _tiny_shares(without(shares, caught <= 0), Grade.UNLIKELY)
    if role != "maturity":
        return []
    effect = f"so there would be no spawning stock. {_FILL}"
    slips = ranges.empty_years(shares, np.ones(caught.shape, bool), Grade.IMPOSSIBLE, effect)
    return slips + _tiny_shares(shares, Grade.INCREDIBLE) + _lost_maturity(shares)


def _tiny_shares(shares: Quantity, grade: Grade) -> list[Slip]:
    """Shares that were divided by 100 once too often reach 0.01 at most."""
    highest = np.nan_to_num(shares.values).max(axis=1)
    cells = ((highest > 0) & (highest < 0.0101))[:, None] & np.isfinite(shares.values)
    finding = "is 0.01 at most. Give it as a share, with 1 for all."
    return [shares.slip(grade, cells, finding)] if cells.any() else []


def _lost_maturity(maturity: Quantity) -> list[Slip]:
    """Fish of an age are not all immature when most of the age before them are mature."""
    values = maturity.values
    cells = (values == 0) & (np.array([median(column) for column in values.T]) > 0.5)
    # One age can mature later than it used to, but hardly two.
    cells &= cells.sum(axis=1, keepdims=True) > 1
    if cells.any():
        finding = f"is zero, though most such fish are mature in other years. {_FILL}"
        return [maturity.slip(Grade.INCREDIBLE, cells, finding)]
    cells = (values < 0.0101) & (np.fmax.accumulate(values, axis=1) > 0.5)
    finding = f"is next to zero, though most younger fish are mature. {_FILL}"
    return [maturity.slip(Grade.UNLIKELY, cells, finding)] if cells.any() else []


def _unlike_weights(
    tables: dict[str, Quantity], weighed: dict[str, tuple[NDArray, str]]
) -> list[Slip]:
    """The same fish weigh much the same in every table, so a whole file in grams stands out."""
    given = [role for role in WEIGHTS if role in tables]
    if len(given) < 2:
        return []
    logs = {role: np.where(weighed[role][0] > 0, tables[role].logs, np.nan) for role in given}
    gaps = {a: {b: median(logs[a] - logs[b]) for b in given if b != a} for a in given}
    unlike = {a: [b for b, gap in gaps[a].items() if abs(gap) > 1.5] for a in given}
    # The odd one out differs from the most others.
    role = max(given, key=lambda name: len(unlike[name]))
    if not unlike[role]:
        return []
    table, other = tables[role], tables[unlike[role][0]]
    finding = (
        f"is {times_as_much(gaps[role][unlike[role][0]])} {other.name} ({other.source}). Give all"
        " weights in one unit."
    )
    # A spawning stock may have a unit of its own, such as eggs. Its trend is still right.
    grade = Grade.UNLIKELY if role == "stock_weight" else Grade.INCREDIBLE
    return [table.slip(grade, np.isfinite(table.values), finding)]
