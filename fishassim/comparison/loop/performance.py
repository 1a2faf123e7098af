"""Catch and risk over windows of years, each with its Monte Carlo error."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from fishassim.comparison.loop.loop import Outcome

Figure = tuple[float, float]


def windows(years: int) -> dict[str, slice]:
    """The first quarter, the second and the last half. Column 0 is before any rule acts."""
    quarter, half = 1 + years // 4, 1 + years // 2
    return {"short": slice(1, quarter), "medium": slice(quarter, half), "long": slice(half, None)}


def median(values: NDArray) -> Figure:
    """Over replicates and years together. A replicate's years are not independent, so the error
    comes from how the share of them below the median varies between replicates (Woodruff 1952).
    """
    middle = np.median(values)
    shares = (values < middle).mean(axis=1)
    spread = min(shares.std(ddof=1) / len(shares) ** 0.5, 0.5)
    lower, upper = np.quantile(values, [0.5 - spread, 0.5 + spread])
    return float(middle), float(upper - lower) / 2


def _mean(by_replicate: NDArray) -> Figure:
    """Of shares. One more replicate at each extreme keeps the error of a zero from being zero."""
    padded = np.append(by_replicate, [0.0, 1.0])
    return float(by_replicate.mean()), float(padded.std() / len(padded) ** 0.5)


def statistics(outcome: Outcome, blim: NDArray | float) -> Iterator[tuple[str, str, float, float]]:
    """Rows of statistic, window, value and error. `blim` may be by replicate."""
    catch = outcome.catch.astype(float)
    with np.errstate(all="ignore"):
        change = np.nan_to_num(np.abs(catch / np.roll(catch, 1, axis=1) - 1), posinf=1e9)
    for window, years in windows(catch.shape[1] - 1).items():
        # A stock whose size cannot be computed has not been shown to be safe.
        below = ~(outcome.ssb[:, years] >= np.reshape(blim, (-1, 1)))
        figures = {
            "catch": median(catch[:, years]),
            "ssb": median(outcome.ssb[:, years]),
            "fbar": median(outcome.fbar[:, years]),
            "prob1": _mean(below.mean(axis=1)),
            "prob2": _mean(below.max(axis=1)),
            "prob3": _mean(below[:, below.mean(axis=0).argmax()]),
            "variability": median(change[:, years]),
            "failures": _mean(outcome.failed[:, years].mean(axis=1)),
        }
        for name, figure in figures.items():
            yield name, window, *figure
