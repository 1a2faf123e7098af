"""The catch as the data report it, by year, beside which a model has its own estimate."""

import numpy as np
from numpy.typing import NDArray

from fishassim.io.stocks.stock import Stock
from fishassim.io.tables.series import CatchSeries

# A year's sum is not its catch if the missing ages usually hold more of it than this.
_MOST_MISSING = 0.05


def reported_catch(data: CatchSeries | Stock) -> dict[str, NDArray]:
    """The "catch", and for ages its "landings" and "discards". NaN where a year is not complete."""
    if isinstance(data, Stock):
        return _of_ages(data)
    if "catch" not in data.columns and data.by_class("catch") is None:
        return {}
    if "catch" not in data.within_year:
        return {"catch": data.total_catch}
    time, interval, value = data.samples("catch")[:, :3].T
    years = data.years[:, None]
    inside = (time >= years - 1e-6) & (time + interval <= years + 1 + 1e-3) & np.isfinite(value)
    whole = np.isclose(inside @ np.nan_to_num(interval), 1.0, atol=0.01)
    return {"catch": np.where(whole, inside @ np.nan_to_num(value), np.nan)}


def _of_ages(stock: Stock) -> dict[str, NDArray]:
    """Numbers times weights, over the fleets. Their sum stands in where they are not all given."""
    single = [fleet for fleet in stock.catch_fleets if not fleet.sum_of]
    numbers, tables = [], []
    for fleet in single:
        ages = np.isin(stock.ages, fleet.ages)
        numbers.append(fleet.values)
        tables.append({k: table[:, ages] for k, table in (stock.biology | fleet.biology).items()})
    joined = {name: np.hstack([table[name] for table in tables]) for name in stock.biology}
    catch, landings = _weighed(np.hstack(numbers), joined)
    for fleet in [fleet for fleet in stock.fisheries if fleet.sum_of]:
        wanted = np.isnan(catch) & np.isfinite(fleet.values).any(axis=1)
        summed = _weighed(stock.catch, stock.biology | fleet.biology)
        catch, landings = np.where(wanted, summed, [catch, landings])
    return {"catch": catch, "landings": landings, "discards": catch - landings}


def _weighed(numbers: NDArray, biology: dict[str, NDArray]) -> NDArray:
    """The catch and the landings."""
    known = np.isfinite(numbers) & ((numbers == 0) | (biology["catch_weight"] > 0))
    caught = np.where(known, numbers, 0.0) * biology["catch_weight"]
    catch, share = caught.sum(axis=1), biology["landed_fraction"]
    # With nothing discarded, the landings are the catch, whatever the two tables of weights say.
    landed = np.where(share == 1, caught, np.nan_to_num(numbers) * share * biology["landed_weight"])
    usual = (caught / np.where(catch > 0, catch, 1.0)[:, None]).sum(axis=0)
    missing = ~known @ (usual / max(usual.sum(), 1e-300))
    whole = known.any(axis=1) & (missing <= _MOST_MISSING)
    return np.where(whole, [catch, np.minimum(landed.sum(axis=1), catch)], np.nan)
