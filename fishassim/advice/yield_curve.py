"""Reading reference points off long-term simulations at many values of F.

Results have a first axis of groups: all replicates together, then each of `BATCHES` equal parts.
The spread between the parts gives the Monte Carlo error.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from fishassim.advice.long_term import Simulator

BATCHES = 20
_STEPS = 41
_LADDER = (0.02, 0.05, 0.1, 0.15, 0.2, 0.3, 0.4, 0.6, 0.8, 1.0, 1.2, 1.6, 2.0, 3.0, 4.0, 5.0)
_LEVELS = {"lower": 0.025, "p05": 0.05, "median": 0.5, "upper": 0.975}
RANGE = 0.95


class _Summary(NamedTuple):
    """Of one F. `grouped` is by group, and `own` by replicate."""

    grouped: dict[str, NDArray]
    own: dict[str, NDArray]


def _quantiles(values: NDArray, levels: Iterable[float]) -> NDArray:
    """Along the last axis. Sorting is several times faster here than `np.quantile` alone."""
    ordered, places = np.sort(values), np.array(list(levels)) * (values.shape[-1] - 1)
    below, above = (ordered[..., at(places).astype(int)] for at in (np.floor, np.ceil))
    return (below + (above - below) * (places % 1)).T


class Scan:
    """One way of managing the stock, simulated at each F that is asked for."""

    def __init__(self, simulate: Simulator, blim: NDArray) -> None:
        self._simulate, self._blim, self._done = simulate, blim, dict[float, _Summary]()

    def at(self, f: float) -> _Summary:
        f = round(float(f), 10)
        if f not in self._done:
            years = {name: np.asarray(v).T for name, v in self._simulate(f)._asdict().items()}
            self._done[f] = self._summarised(years)
        return self._done[f]

    def _summarised(self, years: dict[str, NDArray]) -> _Summary:
        def parts(values: NDArray) -> NDArray:
            return values[: len(values) // BATCHES * BATCHES].reshape(BATCHES, -1)

        below = ~(years["ssb"] > self._blim[:, None])
        grouped = {"risk": np.append(below.mean(), parts(below).mean(axis=1))}
        for name, values in years.items():
            pooled, each = (
                _quantiles(v, _LEVELS.values()) for v in (values.ravel(), parts(values))
            )
            levels = zip(_LEVELS, np.column_stack([pooled, each]), strict=True)
            grouped |= {f"{name}_{level}": found for level, found in levels}
        own = {"risk": below.mean(axis=1), "landings": years["landings"].mean(axis=1)}
        return _Summary(grouped, own)

    def grouped(self, name: str, grid: NDArray) -> NDArray:
        return np.column_stack([self.at(f).grouped[name] for f in grid])

    def own(self, name: str, grid: NDArray) -> NDArray:
        return np.column_stack([self.at(f).own[name] for f in grid])

    def near(self, name: str, f: NDArray) -> NDArray:
        """Each group's value at its own F, which is close to that of the first."""
        grid = f[0] * np.array([0.7, 0.85, 1.0, 1.15, 1.3])
        rows = zip(f, self.grouped(name, grid), strict=True)
        return np.array([np.interp(at, grid, row) for at, row in rows])

    def table(self, grid: NDArray) -> pd.DataFrame:
        rows = [{name: v[0] for name, v in self.at(f).grouped.items()} for f in grid]
        return pd.DataFrame(rows).assign(f=grid)[["f", *rows[0]]]


def yield_grid(scan: Scan, limit: float, highest: float | None) -> NDArray:
    """Evenly spaced, to `highest` or else to where landings have clearly fallen from their peak."""
    best, top = 0.0, limit
    for top in [min(highest, limit)] if highest else [*(f for f in _LADDER if f < limit), limit]:
        landings = scan.at(top).grouped["landings_median"][0]
        if landings < 0.85 * best:
            break
        best = max(best, landings)
    return np.linspace(0, top, _STEPS)


def risk_grid(scan: Scan, grid: NDArray, limit: float, level: float, enough: float) -> NDArray:
    """Half the grid up to where the risk passes `enough`, beyond its end if need be.

    It is finer where the risk passes `level`, which with little noise it does abruptly.
    """
    beyond = np.minimum(grid[-1] * 1.12 ** np.arange(1, 60), limit)
    longer = np.unique(np.append(grid[::2], beyond))
    passed = (
        n for n, f in enumerate(longer, 1) if n > 1 and scan.at(f).grouped["risk"][0] > enough
    )
    longer = longer[: next(passed, len(longer))]
    for _ in range(4):
        if after := int((scan.grouped("risk", longer)[0] >= level).argmax()):
            longer = np.insert(longer, after, longer[after - 1 : after + 1].mean())
    return longer


def crossing(grid: NDArray, risks: NDArray, level: float) -> NDArray:
    """For each row, the F at which risk first reaches `level`: infinite if it never does."""
    reached, rows = risks >= level, np.arange(len(risks))
    after = reached.argmax(axis=1)
    before = np.maximum(after - 1, 0)
    low, high = risks[rows, before], risks[rows, after]
    share = (level - low) / np.where(high > low, high - low, 1.0)
    f = grid[before] + share * (grid[after] - grid[before])
    return np.where(reached.any(axis=1), f, np.inf)


def smoothed(grid: NDArray, values: NDArray) -> tuple[NDArray, NDArray]:
    """A fine grid, and each row on it by local quadratics (loess with a span of 0.2)."""
    fine = np.linspace(grid[0], grid[-1], 1000)
    gaps = (grid[None, :] - fine[:, None]) / grid[-1]
    reach = np.sort(np.abs(gaps), axis=1)[:, max(len(grid) // 5, 4) - 1, None]
    roots = np.maximum(1 - np.abs(gaps / reach) ** 3, 0.0) ** 1.5
    design = roots[..., None] * gaps[..., None] ** np.arange(3)[None, None, :]
    return fine, values @ (np.linalg.pinv(design)[:, 0] * roots).T


def peak(grid: NDArray, landings: NDArray) -> tuple[NDArray, NDArray, NDArray]:
    """For each row, the F of most landings and the ends of the range that gives 95% of them.

    The peak and the upper end are infinite where the grid ends before them.
    """
    fine, smooth = smoothed(grid, landings)
    good = smooth >= RANGE * np.minimum(landings.max(axis=1), smooth.max(axis=1) / RANGE)[
        :, None
    ] * (1 - 1e-12)
    best, upper = fine[smooth.argmax(axis=1)], fine[::-1][good[:, ::-1].argmax(axis=1)]
    ends = np.where(best < grid[-2], best, np.inf), np.where(upper < grid[-1], upper, np.inf)
    return ends[0], fine[good.argmax(axis=1)], ends[1]


def lower_end(grid: NDArray, landings: NDArray, f: NDArray) -> NDArray:
    """For each row, the least F that gives 95% of the landings at its `f`."""
    fine, smooth = smoothed(grid, landings)
    wanted = RANGE * np.array([np.interp(at, fine, row) for at, row in zip(f, smooth, strict=True)])
    return np.minimum(fine[(smooth >= wanted[:, None]).argmax(axis=1)], f)


def monte_carlo_error(by_group: NDArray) -> float:
    parts = by_group[1:]
    return float(parts.std(ddof=1) / BATCHES**0.5) if np.isfinite(parts).all() else np.nan
