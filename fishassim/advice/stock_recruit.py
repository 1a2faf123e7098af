"""Stock-recruit curves with lognormal errors, fitted to many sets of pairs at once.

Arrays of spawners and recruits are replicates by pairs. Every curve is the median of recruitment.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray


class Curves(NamedTuple):
    """R = slope min(S, plateau) exp(-ricker S) / (1 + saturation S), for each replicate.

    One form holds all three curves, so that replicates with different ones run together.
    """

    slope: NDArray
    plateau: NDArray
    ricker: NDArray
    saturation: NDArray
    sd: NDArray

    def __call__(self, spawners: NDArray) -> NDArray:
        slope, plateau, ricker, saturation = (values[:, None] for values in self[:4])
        crowding = np.exp(-ricker * spawners) / (1 + saturation * spawners)
        return slope * np.minimum(spawners, plateau) * crowding


def _scaled(
    spawners: NDArray,
    recruits: NDArray,
    plateau: NDArray | float = np.inf,
    ricker: NDArray | float = 0.0,
    saturation: NDArray | float = 0.0,
) -> Curves:
    """The curves of this shape that fit best."""
    ones = np.ones(len(spawners))
    shape = Curves(ones, plateau * ones, ricker * ones, saturation * ones, ones)
    logs = np.log(recruits / shape(spawners))
    return shape._replace(slope=np.exp(logs.mean(axis=1)), sd=logs.std(axis=1))


def proportional(spawners: NDArray, recruits: NDArray) -> Curves:
    return _scaled(spawners, recruits)


def ricker(spawners: NDArray, recruits: NDArray) -> Curves:
    centred = spawners - spawners.mean(axis=1, keepdims=True)
    fall = -(centred * np.log(recruits / spawners)).sum(axis=1)
    spread = np.maximum((centred**2).sum(axis=1), 1e-20 * spawners.max(axis=1) ** 2)
    return _scaled(spawners, recruits, ricker=np.maximum(fall / spread, 0.0))


def beverton_holt(spawners: NDArray, recruits: NDArray) -> Curves:
    """The search runs from all but a straight line to all but a constant."""
    from scipy.optimize.elementwise import find_minimum  # Slow to import, and seldom needed.

    top, survival = spawners.max(axis=1), np.log(recruits / spawners)
    shares, every = spawners / top[:, None], np.arange(len(spawners))

    def misfit(bend: NDArray, rows: NDArray) -> NDArray:
        return (survival[rows] + np.log1p(np.exp(bend)[:, None] * shares[rows])).var(axis=1)

    grid = np.linspace(-8.0, 10.0, 25)
    coarse = grid[np.argmin([misfit(np.full(len(top), bend), every) for bend in grid], axis=0)]
    bracket = (coarse - 0.75, coarse, coarse + 0.75)
    found = find_minimum(misfit, bracket, args=(every,), tolerances={"xatol": 1e-5})
    bend = np.where(found.success, found.x, coarse)
    return _scaled(spawners, recruits, saturation=np.where(bend > grid[0], np.exp(bend) / top, 0))


def segmented(spawners: NDArray, recruits: NDArray) -> Curves:
    """The exact best break within the data: between neighbouring spawners it has a closed form."""
    order = spawners.argsort(axis=1)
    x, y = (np.log(np.take_along_axis(v, order, axis=1)) for v in (spawners, recruits))
    origin, count = x[:, :1], x.shape[1]
    x, y = x - origin, y - y.mean(axis=1, keepdims=True)
    left = np.arange(1, count)[None, :]
    rising, rising_squares = (((y - x) ** power).cumsum(axis=1)[:, :-1] for power in (1, 2))
    level, level_squares = ((y**power)[:, :0:-1].cumsum(axis=1)[:, ::-1] for power in (1, 2))
    right = count - left
    breaks = np.clip(level / right - rising / left, x[:, :-1], x[:, 1:])
    squares = rising_squares + level_squares - 2 * breaks * level + right * breaks**2
    misfit = squares - (rising + level - right * breaks) ** 2 / count
    best = np.take_along_axis(breaks, misfit.argmin(axis=1)[:, None], axis=1)
    return _scaled(spawners, recruits, plateau=np.exp(best + origin)[:, 0])


def fit_curves(name: str, spawners: NDArray, recruits: NDArray, blim: float) -> Curves:
    if name == "segmented-at-blim":
        return _scaled(spawners, recruits, plateau=blim)
    fits = {"ricker": ricker, "beverton-holt": beverton_holt, "segmented": segmented}
    return fits[name](spawners, recruits)


def best_curves(
    names: Sequence[str], spawners: NDArray, recruits: NDArray, blim: float
) -> tuple[Curves, NDArray]:
    """Each replicate's curve of lowest AIC, and its place in `names`.

    Without density dependence all become the same straight line. They then take turns to win.
    """
    fits = np.array([fit_curves(name, spawners, recruits, blim) for name in names])
    free = np.array([name != "segmented-at-blim" for name in names])[:, None]
    cost = spawners.shape[1] * np.log(np.maximum(fits[:, -1], 1e-9)) + free
    tied = cost <= cost.min(axis=0) + 1e-8
    chosen = (tied.cumsum(axis=0) > np.arange(tied.shape[1]) % tied.sum(axis=0)).argmax(axis=0)
    return Curves(*fits[chosen, :, np.arange(len(chosen))].T), chosen


def resampled(
    spawners: NDArray, recruits: NDArray, usable: NDArray, random: np.random.Generator
) -> tuple[NDArray, NDArray]:
    """For each replicate, its `usable` pairs drawn with replacement."""
    counts = usable.sum(axis=1, keepdims=True)
    picks = random.integers(counts, size=(len(usable), int(np.median(counts))))
    columns = np.take_along_axis(np.argsort(~usable, axis=1, kind="stable"), picks, axis=1)
    return np.take_along_axis(spawners, columns, 1), np.take_along_axis(recruits, columns, 1)


def autocorrelation(curves: Curves, spawners: NDArray, recruits: NDArray) -> NDArray:
    """Of successive log residuals. Years without positive spawners and recruits are gaps."""
    with np.errstate(all="ignore"):
        residuals = np.ma.masked_invalid(np.log(recruits / curves(spawners)))
    both = 0 * residuals[:, 1:] * residuals[:, :-1]
    late, early = (part + both for part in (residuals[:, 1:], residuals[:, :-1]))
    covariance = (late.anom(axis=1) * early.anom(axis=1)).mean(axis=1)
    return np.clip((covariance / (late.std(axis=1) * early.std(axis=1))).filled(0.0), -0.99, 0.99)


def compensation(curves: Curves, top: NDArray) -> NDArray:
    """The share by which recruits per spawner have fallen at `top` spawners."""
    return 1 - curves(top[:, None])[:, 0] / (curves.slope * top)
