"""Whether the known inputs of a user's model still match a table that was sorted or padded."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from fishassim.errors import InputError
from fishassim.io.tables.observations import was_rearranged
from fishassim.io.tables.series import CatchSeries


def alignment_warnings(data: CatchSeries, inputs: Sequence[NDArray], reorders: bool) -> list[str]:
    """Refuse an input that is a column in the table's own order. Warn of any that might be.

    `inputs` are the arrays that the model holds. One that `reorders` them is only warned.
    """
    if not was_rearranged(data):
        return []
    steps = len(data.years)
    rows = int(np.isfinite([*data.columns.values()]).any(axis=0).sum())
    rule = (
        f"The model takes {steps} steps, one for every year from {data.years[0]} to"
        f" {data.years[-1]} in that order"
    )
    series = [
        vector
        for table in inputs
        if table.ndim in (1, 2) and table.size and table.dtype.kind in "fiu"
        for lines in (np.atleast_2d(table), np.atleast_2d(table.T))
        for vector in lines
        if len(vector) in range(rows, steps + 1) and len(np.unique(vector)) > 1
    ]
    doubtful = False
    for vector in series:
        if any(_agrees(vector, column) for column in data.columns.values()):
            continue
        for name, column in data.columns.items():
            if not reorders and _same(*(np.sort(v[np.isfinite(v)]) for v in (vector, column))):
                raise InputError(
                    f"{rule}, but it holds '{name}' as the table's rows give it, so each year would"
                    " get another's value. Sort the table by year, give every year a row, and take"
                    " the model's inputs from that table."
                )
        doubtful = True
    if not doubtful:
        return []
    return [
        f"{rule}, which the table's rows were not. The model's own arrays were left as they are:"
        " check that each has a value for every one of those years, in that order."
    ]


def _agrees(vector: NDArray, column: NDArray) -> bool:
    """Step by step, wherever the column has a value. The last step needs no input."""
    given = np.flatnonzero(np.isfinite(column[: len(vector)]))
    whole = len(vector) >= len(column) - 1
    return whole and len(given) > 2 and _same(vector[given], column[given])


def _same(one: NDArray, other: NDArray) -> bool:
    return len(one) == len(other) and np.allclose(one, other, rtol=1e-6, atol=0, equal_nan=True)
