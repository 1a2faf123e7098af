"""Known fishing, from a table's F or effort."""

import numpy as np
from numpy.typing import NDArray

from fishassim.errors import InputError, listed
from fishassim.io.tables.series import CatchSeries


def fishing_table(data: CatchSeries, classes: int, warnings: list[str]) -> NDArray:
    """F, or effort for each class. Only a year without any catch may lack it."""
    table, name = data.by_class("f"), "F"
    if table is None:
        if "effort" not in data.columns:
            raise InputError(
                f"{data.name} has neither effort nor f_CLASS columns, and this model needs one."
                " With catch and an index use model=schaefer; with catch at age and surveys use"
                " `assess`."
            )
        table, name = np.repeat(data.columns["effort"][:, None], classes, axis=1), "effort"
    catch = data.by_class("catch")
    catch = data.total_catch[:, None] if catch is None else catch
    holes = np.isnan(table).any(axis=1)
    if (needed := holes & np.isfinite(catch).any(axis=1)).any() or holes.all():
        raise InputError(
            f"{name} is missing in {listed(data.years[needed].tolist())}, where there is catch."
            " Fill it in."
        )
    if holes.any():
        warnings.append(
            f"{name} is missing in {listed(data.years[holes].tolist())}, and is interpolated."
        )
        table = np.column_stack(
            [np.interp(data.years, data.years[~holes], c[~holes]) for c in table.T]
        )
    fished = table > 0 if catch.shape[1] == classes else (table > 0).any(axis=1, keepdims=True)
    for row, column in np.argwhere((catch > 0) & ~fished)[:1]:
        which = f"catch_{data.classes[column]}" if catch.shape[1] > 1 else "catch"
        raise InputError(
            f"{which} is positive in {data.years[row]:g}, but {name} is zero. Correct one of them."
        )
    if not (catch > 0).any():
        raise InputError(f"{data.name} has no positive catch, so it says nothing of the stock.")
    return table
