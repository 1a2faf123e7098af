"""A stock's tables as quantities to screen, each under the name of the file that it came from."""

import dataclasses
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from fishassim.io.screening.passes import without
from fishassim.io.screening.quantities import (
    FISHING,
    INDEX,
    RATE,
    WEIGHT,
    Kind,
    Quantity,
)
from fishassim.io.screening.slips import Grade
from fishassim.io.stocks.stock import BIOLOGY, OF_THE_CATCH, Fishery, Stock, Survey

WEIGHTS = ("stock_weight", "catch_weight", "landed_weight", "discard_weight")


def catch_of(stock: Stock, fleet: Fishery) -> Quantity:
    owner = fleet.name.removeprefix("catch").strip()
    roles = [f"{role} of {owner}" if owner else role for role in ("catch", "landed numbers")]
    return _quantity(stock, fleet.name, _file_of(stock, *roles), FISHING, fleet.values, fleet.ages)


def index_of(stock: Stock, survey: Survey) -> Quantity:
    file = _file_of(stock, "surveys")
    index = _quantity(stock, f"survey '{survey.name}'", file, INDEX, survey.values, survey.ages)
    if survey.part:
        # Larvae are found in one place and period, and not in the next.
        patchy = INDEX._replace(together=300, alone=300, worst=Grade.UNLIKELY)
        index = dataclasses.replace(index, class_word="in period", by_age=False, kind=patchy)
    return dataclasses.replace(index, key=survey.name)


def biology_of(stock: Stock, fleet: Fishery | None = None) -> dict[str, Quantity]:
    """The tables as given: without values that were filled in, or copies that stand in."""
    owner = f" of {fleet.name.removeprefix('catch ')}" if fleet else ""
    tables, found = fleet.biology if fleet else stock.biology, dict[str, Quantity]()
    files = {role: _file_of(stock, role.replace("_", " ") + owner) for role in tables}
    for role in sorted(BIOLOGY.keys() & tables, key=lambda r: (not files[r], [*BIOLOGY].index(r))):
        copied = any(np.array_equal(tables[role], tables[r], equal_nan=True) for r in found)
        averaged = not fleet and role in OF_THE_CATCH
        averaged = averaged and any(role in own.biology for own in stock.fisheries)
        if files[role] or not (averaged or (copied and role in WEIGHTS)):
            kind, name = WEIGHT if role in WEIGHTS else RATE, role.replace("_", " ") + owner
            table = _quantity(stock, name, files[role], kind, tables[role], stock.ages.tolist())
            filled = stock.filled.get(f"{role} {fleet.name}" if fleet else role, 0.0)
            found[role] = without(table, np.asarray(filled) > 0)
    return found


def with_future(stock: Stock) -> Stock | None:
    """The stock with the biology that is given for a forecast, and its last catch repeated."""
    futures = [stock.future_biology, *(fleet.future_biology for fleet in stock.fisheries)]
    extra = max((len(table) - 1 for tables in futures for table in tables.values()), default=None)
    if extra is None:
        return None
    last = len(stock.years) - 1

    def longer(table: NDArray, fill: float = np.nan) -> NDArray:
        return np.pad(table, ((0, extra), (0, 0)), constant_values=fill)

    def biology(tables: dict[str, NDArray], future: dict[str, NDArray]) -> dict[str, NDArray]:
        joined = {role: longer(table) for role, table in tables.items()}
        for role in future.keys() & joined.keys():
            rows = joined[role][last : last + len(future[role])]
            np.copyto(rows, future[role], where=np.isfinite(future[role]))
        return joined

    def catch(values: NDArray) -> NDArray:
        end = int(np.isfinite(values).any(axis=1).cumsum().argmax())
        return values[np.minimum(np.arange(last + extra + 1), end)]

    return dataclasses.replace(
        stock,
        years=stock.years[0] + np.arange(last + extra + 1),
        catch=catch(stock.catch),
        biology=biology(stock.biology, futures[0]),
        fisheries=tuple(
            dataclasses.replace(own, values=catch(own.values), biology=biology(own.biology, future))
            for own, future in zip(stock.fisheries, futures[1:], strict=True)
        ),
        filled={name: longer(table, 0.0) for name, table in stock.filled.items()},
    )


def _file_of(stock: Stock, *roles: str) -> str | None:
    return next((file for role in roles for file, r in stock.roles.items() if r == role), None)


def _quantity(
    stock: Stock, name: str, file: str | None, kind: Kind, values: NDArray, ages: Sequence[int]
) -> Quantity:
    source = file if file and file.replace("_", " ") != name else stock.name
    labels = [str(age) for age in ages]
    return Quantity(
        source, f"the {name}", file or name, kind, stock.years, values, labels, bool(ages), "at age"
    )
