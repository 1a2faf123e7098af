"""Placing catches and indices on the grid of Euler steps."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fishassim.errors import InputError
from fishassim.families.production import indices
from fishassim.families.production.indices import CV, FACTOR, INTERVAL, TIME, VALUE
from fishassim.io.tables.by_year import SLACK
from fishassim.models.continuous_production import Schedule

_USUAL_STEPS = (16, 12, 24, 48)


class Timing(NamedTuple):
    """The same observations along one unbroken grid.

    Attributes:
        read_at: by year and column, an index's step, or the step that follows a catch.
        continues: by step, whether it adds to the same catch as the step before.
        status_step: by year, its last step, but in the last year the last one with data.
    """

    read_at: NDArray
    continues: NDArray
    status_step: NDArray


class Layout(NamedTuple):
    schedule: Schedule
    timing: Timing
    observations: NDArray
    series: tuple[tuple[str, str], ...]


def steps_for(catch: NDArray, chosen: int | None, warnings: list[str]) -> int:
    """16 a year, unless catches begin and end on another usual grid, as months do."""
    edges = np.concatenate([catch[:, TIME], catch[:, TIME] + catch[:, INTERVAL]])
    for steps in [chosen] if chosen else _USUAL_STEPS:
        if (np.abs(edges - np.round(edges * steps) / steps) < 2 * SLACK).all():
            return steps
    steps = chosen or _USUAL_STEPS[0]
    warnings.append(
        f"Some catches begin or end between the {steps} steps of a year, and count as taken in the"
        " steps that begin within them. Set steps_per_year to suit their intervals."
    )
    return steps


def relative_errors(samples: NDArray, what: str, warnings: list[str]) -> NDArray:
    """stdevfac as it is given. CVs are scaled to a mean of 1, as is usual in SPiCT."""
    cv = indices.completed(samples[:, CV], 1.0, f"The errors of {what}", warnings)
    factors = indices.completed(samples[:, FACTOR], 1.0, f"stdevfac of {what}", warnings)
    return factors * cv / cv.mean()


def lay_out(
    catch: NDArray, surveys: dict[str, NDArray], years: NDArray, steps: int, warnings: list[str]
) -> Layout:
    """A series has as many columns as it has values in its busiest year."""
    count, columns, series, index_of = len(years), [], [], list[int]()
    timings = {name: np.median(rows[:, TIME] % 1) for name, rows in surveys.items()}
    for name in sorted(surveys, key=timings.__getitem__):
        rows = surveys[name]
        # The nearest step, and on a tie the earlier.
        at = np.minimum(np.ceil((rows[:, TIME] - years[0]) * steps - 0.5), count * steps - 1)
        factors = relative_errors(rows, f"index '{name}'", warnings)
        own = _columns(at, at, rows[:, VALUE], factors, count, steps)
        series += _labels(f"index {name}", len(own))
        index_of += [list(surveys).index(name)] * len(own)
        columns += own
    edges = (catch[:, TIME], catch[:, TIME] + catch[:, INTERVAL])
    begin, end = (np.ceil((edge - years[0] - 2 * SLACK) * steps).astype(int) for edge in edges)
    for time in catch[end <= begin, TIME]:
        raise InputError(f"The catch at {time:g} is shorter than a step. Raise steps_per_year.")
    factors = relative_errors(catch, "the catch", warnings)
    own = _columns(begin, end - 1, catch[:, VALUE], factors, count, steps)
    series += _labels("catch", len(own))
    first, last, values, factors = np.stack(columns + own, axis=-1)
    first, last, catches = first.astype(int), last.astype(int), slice(len(index_of), None)
    grid, starts = np.arange(count * steps).reshape(count, steps), np.arange(count) * steps
    covered = (first[:, catches, None] <= grid[:, None]) & (grid[:, None] <= last[:, catches, None])
    # For each year, where the catch began that is still open at its end; else beyond the grid.
    open_at = (begin < starts[:, None] + steps) & (end > starts[:, None] + steps)
    opened = np.where(open_at.any(axis=1), begin[open_at.argmax(axis=1)], grid.size)
    schedule = Schedule(
        tuple(index_of),
        first[:, : len(index_of)] % steps,
        covered.astype(float),
        (first[:, catches] < starts[:, None]).astype(float),
        (grid >= opened[:, None]).astype(float),
        (opened < starts).astype(float),
        factors,
        np.zeros(grid.shape),
        bool(open_at.any()),
    )
    continues = np.zeros(grid.size + 1)
    for since, until in zip(begin, end, strict=True):
        continues[since + 1 : until] = 1
    latest = last[np.isfinite(values)].max()
    status = np.where(starts // steps == latest // steps, latest % steps, steps - 1)
    read_at = last + (np.arange(len(series)) >= len(index_of))
    return Layout(schedule, Timing(read_at, continues, status), np.log(values), tuple(series))


def _columns(
    first: NDArray, last: NDArray, values: NDArray, factors: NDArray, years: int, steps: int
) -> list[NDArray]:
    """For each column, the first and last step, the value and the factor, by year.

    Where there is no value, the steps are those of the column's fullest year, so that the model
    can still say what it expects there.
    """
    rows = (last // steps).astype(int)
    places = np.arange(len(rows)) - np.searchsorted(rows, rows)
    fullest = np.flatnonzero(rows == rows[places.argmax()])
    starts, columns = np.arange(years) * steps, []
    for place, typical in enumerate(fullest):
        usual = np.maximum(np.array([first[typical], last[typical]]) - rows[typical] * steps, 0)
        column = np.stack([*(starts + usual[:, None]), np.full(years, np.nan), np.ones(years)])
        own = places == place
        column[:, rows[own]] = first[own], last[own], values[own], factors[own]
        columns.append(column)
    return columns


def _labels(fleet: str, count: int) -> list[tuple[str, str]]:
    return [(fleet, str(place + 1) if count > 1 else "") for place in range(count)]
