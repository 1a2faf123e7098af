"""Runs of years that stand apart from the rest of a series, as those in another unit do.

All sizes are in decades: differences of logarithms to base 10.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fishassim.io.screening.quantities import median

# A jump must pass its kind's least size by this many sds of the series' own steps.
_SDS = 2.5
_ENOUGH = 2.5
# A hundredfold slip in a year when the real values halved.
_ENOUGH_FOR_ALL_AGES = 1.7
# A series with more runs than this is erratic by nature, as a seasonal catch is.
_MOST_RUNS = 4
# A real collapse climbs back. Put in the others' unit, its later years would pass them by this.
_OVERSHOOT = 1.3


class Run(NamedTuple):
    """`shift` is how far the `rows` lie above the rest, and `noise` the sd of the other steps."""

    rows: NDArray
    shift: float
    noise: float


def displaced_runs(logs: NDArray, least: float, clearance: float = np.inf) -> list[Run]:
    """The runs of rows that a jump of all columns parts from most rows.

    The jump must be `least`, and more in a noisy series. But a jump of 300 times is enough for a
    run that lies wholly above all other rows, by `clearance`.
    """
    rows = np.flatnonzero(np.isfinite(logs).any(axis=1))
    if len(rows) < 3 or np.nanmax(logs) - np.nanmin(logs) < least:
        return []
    steps = _shared_steps(logs[rows])
    noise = _noise(steps, least)
    for_noise = least + _SDS * noise
    if logs.shape[1] > 2:
        for_noise = min(for_noise, max(least, _ENOUGH_FOR_ALL_AGES))
    needed = min(for_noise, max(least, _ENOUGH))
    if not (np.abs(steps) >= needed).any():
        return []
    # A real change can hide part of the jump back, so that one need not be as large.
    breaks = np.abs(steps) >= 0.6 * needed
    offsets = np.append(0.0, np.cumsum(np.where(breaks, steps, 0.0)))
    levels = np.append(0.0, np.cumsum(steps))
    usual = offsets[np.argmax([(np.abs(offsets - x) < 0.6 * needed).sum() for x in offsets])]
    sides = np.sign(offsets - usual) * (np.abs(offsets - usual) >= 0.6 * needed)
    runs = []
    for part in np.split(np.arange(len(rows)), np.flatnonzero(np.diff(sides)) + 1):
        if not sides[part[0]]:
            continue
        shift = _shift(levels, part, np.flatnonzero(sides == 0))
        restored, rest = levels[part] - shift, levels[sides == 0]
        overshoots = shift < 0 and restored.max() > rest.max() + _OVERSHOOT
        clear = levels[part].min() >= rest.max() + clearance
        if clear:  # After a real fall, the rows next to the run say most about its size.
            shift = max(shift, _shift(levels, part, np.flatnonzero(sides == 0), rows=1))
        if shift * sides[part[0]] >= (needed if clear else for_noise) and not overshoots:
            runs.append(Run(rows[part], shift, noise))
    return runs if len(runs) <= _MOST_RUNS else []


def lone_peaks(logs: NDArray, least: float) -> list[tuple[int, Run]]:
    """By column, a largest value that lies `least` above all that it could be compared with.

    In a single series those are all other values. Among classes they are the cells around it,
    each taken from its own class's median.
    """
    usual = np.array([median(column) for column in logs.T])
    anomalies = np.pad(logs - usual, 1, constant_values=np.nan)
    peaks = []
    for column in np.flatnonzero(np.isfinite(logs).sum(axis=0) >= 5):
        row = int(np.nanargmax(logs[:, column]))
        gap = lead = logs[row, column] - np.nanmax(np.delete(logs[:, column], row))
        around = anomalies[row : row + 3, column : column + 3].ravel()
        if logs.shape[1] > 1 and np.isfinite(around).sum() > 3:
            gap = around[4] - np.nanmax(np.delete(around, 4))
        if lead >= 1 and gap >= least:
            peaks.append((int(column), Run(np.array([row]), float(max(gap, lead)), np.nan)))
    return peaks


def _shared_steps(logs: NDArray) -> NDArray:
    """From each row to the next, the median change of the columns, if most of them share it."""
    if logs.shape[1] == 1:
        return np.diff(logs[:, 0])
    steps, latest = np.zeros(len(logs) - 1), logs[0]
    for number, row in enumerate(logs[1:]):
        changes = (row - logs[number])[np.isfinite(row - logs[number])]
        changes = changes if len(changes) else (row - latest)[np.isfinite(row - latest)]
        if len(changes):
            step = np.median(changes)
            shared = abs(step) < 1 or np.mean(changes / step > 0.5) > 2 / 3
            steps[number] = step if shared else changes[np.abs(changes).argmin()]
        latest = np.where(np.isfinite(row), row, latest + steps[number])
    return steps


def _noise(steps: NDArray, least: float) -> float:
    """The sd of the steps, without the two largest where those could be a slip's."""
    sizes = np.sort(np.abs(steps))
    kept = sizes[: len(sizes) - min(int((sizes >= 0.6 * least).sum()), 2)]
    if not len(kept):
        return 0.0
    # Bounded by the median, so that a second slip does not hide the first.
    return float(min(np.sqrt(np.mean(kept**2)), 2.5 * np.median(kept)))


def _shift(levels: NDArray, part: NDArray, rest: NDArray, rows: int = 3) -> float:
    """The mean gap at a run's ends, from so many `rows` on either side of each."""
    before, after = rest[rest < part[0]][-rows:], rest[rest > part[-1]][:rows]
    gaps = [
        median(levels[inside]) - median(levels[outside])
        for inside, outside in ((part[:rows], before), (part[-rows:], after))
        if len(outside)
    ]
    return float(np.mean(gaps))
