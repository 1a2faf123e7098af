"""Biology that the files supply for the years of a forecast.

Each table has a row for the stock's last year and one for each year after it, with NaN where
nothing is supplied. The first row holds values only for a table of the catch, and only if the last
year has no catch: otherwise that year's biology is the fit's own.
"""

import numpy as np
from numpy.typing import NDArray

from fishassim.io.stocks.age_groups import format_group
from fishassim.io.stocks.stock import OF_THE_CATCH
from fishassim.io.stocks.table import Table


def rows_in(
    table: Table, years: range, ages: range, first_unfitted: int, notes: list[str]
) -> NDArray:
    """A table's rows for these years, at the stock's ages, without rows that only hold a place."""
    listed, rows = np.array(table.years), np.full((len(years), len(ages)), np.nan)
    zeros, unfitted = (table.values == 0).all(axis=1), listed >= first_unfitted
    # Templates are often filled with zeros. A table that ends on zeros anyway means them.
    blank = zeros & unfitted & ~zeros[~unfitted][-1:].all()
    if blank.any():
        notes.append(
            f"{table.place(int(blank.argmax()))}: the values for {format_group(listed[blank])} are"
            " all zero, so a forecast takes them as not supplied."
        )
    values = np.where(blank[:, None], np.nan, table.values)
    cells = np.ix_(np.isin(years, table.years), np.isin(ages, table.ages))
    rows[cells] = values[np.isin(listed, years)]
    return rows


def beyond_the_fit(
    future: dict[str, NDArray], past: dict[str, NDArray], last_has_catch: bool
) -> dict[str, NDArray]:
    """The rows that can change a forecast. A table that never varies has none."""
    kept = {}
    for role, table in future.items():
        rows = table.copy()
        if last_has_catch or role not in OF_THE_CATCH:
            rows[0] = np.nan
        known = np.vstack([past[role], rows])
        if np.isfinite(rows).any() and (np.nanmin(known, 0) < np.nanmax(known, 0)).any():
            kept[role] = rows[: np.flatnonzero(np.isfinite(rows).any(axis=1))[-1] + 1]
    return kept
