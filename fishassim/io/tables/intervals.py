"""How long each catch lasts, where a table gives only the times at which they begin."""

import numpy as np
from numpy.typing import NDArray

from fishassim.errors import listed

# Times that are written with three decimals, such as months, are this far from exact.
SLACK = 2e-3


def catch_intervals(times: NDArray, catches: NDArray, rows: NDArray) -> NDArray:
    """The length of each catch, in years. `rows` has the times of all rows, with a catch or not.

    It is the smallest gap between rows, as in SPiCT. But in a run of equal, wider gaps, as of years
    before the record turns quarterly, each catch fills its gap unless its size says otherwise.
    """
    shortest = float(np.diff(rows).min(initial=1.0).round(9))
    lengths, gaps = np.full(len(times), shortest), np.diff(times)
    if not len(gaps):
        return lengths
    short = np.flatnonzero(gaps < shortest + 2 * SLACK)
    for run in np.split(np.arange(len(gaps)), np.flatnonzero(abs(np.diff(gaps)) > 2 * SLACK) + 1):
        gap = float(gaps[run].min().round(9))
        # One wide gap is a row left out, unless it is a whole year at the start.
        repeated = len(run) > 1 or (run[0] == 0 and gap > 1 - SLACK)
        if not (repeated and shortest + 2 * SLACK < gap < 1 + SLACK):
            continue
        # The catch after the run has no gap of its own if it is the last, or years are missing.
        after = run[-1] + 1
        run = np.append(run, after) if after == len(gaps) or gaps[after] > 1 + SLACK else run
        if not len(short) or _outweigh(times, catches, run, short, gap / shortest):
            lengths[run] = gap
    return lengths


def _outweigh(times: NDArray, catches: NDArray, run: NDArray, short: NDArray, ratio: float) -> bool:
    """Whether a run's catches are too large to be `short` ones, when they might span `ratio`.

    They are compared where the two kinds meet, since a fishery changes over the decades.
    """
    place = np.searchsorted(short, run[0])
    earlier, later = short[:place][-12:], short[place:][:12]
    later_is_nearer = not len(earlier) or (
        len(later) and times[later[0]] - times[run[-1]] <= times[run[0]] - times[earlier[-1]]
    )
    own, others = (run[-3:], later) if later_is_nearer else (run[:3], earlier)
    return bool(catches[own].mean() > catches[others].mean() * ratio**0.25)


def intervals_note(times: NDArray, lengths: NDArray, assumed: NDArray) -> list[str]:
    """The lengths that were `assumed`, unless the times leave no choice."""
    gaps = np.diff(times)
    evenly = np.ptp(lengths) < 2 * SLACK and (abs(gaps - lengths[:-1]) < 2 * SLACK).all()
    if evenly or (lengths[assumed] == 1).all():
        return []
    times, lengths = times[assumed], lengths[assumed]
    runs = np.split(np.arange(len(times)), np.flatnonzero(abs(np.diff(lengths)) > 2 * SLACK) + 1)
    words = [
        f"{lengths[run[0]]:.3g} year for those of {times[run[0]]:.7g} to {times[run[-1]]:.7g}"
        for run in runs
    ]
    return [
        "The catches are unevenly spaced, and their lengths are not given. Assumed:"
        f" {listed(words)}. If that is wrong, give each catch's length in years, in a column dtc."
    ]
