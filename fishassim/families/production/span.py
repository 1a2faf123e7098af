"""The years that a production model covers."""

import dataclasses

import numpy as np

from fishassim.errors import InputError, listed
from fishassim.io.tables.by_year import by_year
from fishassim.io.tables.series import CatchSeries


def in_whole_years(data: CatchSeries) -> CatchSeries:
    """Samples under the heading 'time' laid out by year, without empty years at either end."""
    if data.years.dtype.kind == "f":
        times = data.years.tolist()
        timed = {key: dict(zip(times, v.tolist(), strict=True)) for key, v in data.columns.items()}
        notes = list(data.notes)
        years, columns, within = by_year(timed, data.name, notes)
        data = dataclasses.replace(
            data, years=years, columns=columns, within_year=within, notes=tuple(notes)
        )
    catch = data.samples("catch")
    if not len(catch):
        raise InputError(f"{data.name} has no catch in any year. Check that column.")
    ends = [catch[0, 0], catch[-1, :2].sum() - 0.01]
    ends += [time for name in data.indices for time in data.samples(f"index_{name}")[:, 0]]
    return data.between(min(ends) // 1, max(ends) // 1)


def from_first_catch(data: CatchSeries) -> CatchSeries:
    """A model that takes catch as known cannot reach back beyond it."""
    first = data.samples("catch")[0, 0] // 1
    if first == data.years[0]:
        return data
    note = (
        f"The indices of {listed(data.years[data.years < first].tolist())} come before the first"
        " catch, and were not used. model=spict would use them."
    )
    return dataclasses.replace(data.between(first, np.inf), notes=(*data.notes, note))


def for_the_grid(data: CatchSeries, spin_up: int) -> CatchSeries:
    """With empty years in front, and one behind if the step nearest an index lies in it."""
    times = [data.samples(f"index_{name}")[:, 0].max(initial=0) for name in data.indices]
    added = (spin_up, int(max(times, default=0) > data.years[-1] + 1 - 1 / 32))
    years = np.arange(data.years[0] - added[0], data.years[-1] + added[1] + 1)
    columns = {k: np.pad(v, added, constant_values=np.nan) for k, v in data.columns.items()}
    return dataclasses.replace(data, years=years, columns=columns)
