"""Replicates whose curve has no density dependence, so that at a low F they grow without limit."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from fishassim.advice.long_term import Simulator
from fishassim.advice.yield_curve import Scan, _Summary

# A replicate has no equilibrium that means anything if its SSB passes this many times both the
# highest on record and the median of all replicates.
BEYOND = 100.0
# The share of the simulated years that lies above an upper bound.
_TAIL = 0.025


class WatchedScan(Scan):
    """A scan that finds such replicates. `highest` is the highest SSB on record."""

    def __init__(self, simulate: Simulator, blim: NDArray, highest: float) -> None:
        super().__init__(simulate, blim)
        self._highest = highest

    def _summarised(self, years: dict[str, NDArray]) -> _Summary:
        summary = super()._summarised(years)
        ceiling = BEYOND * max(self._highest, summary.grouped["ssb_median"][0])
        top = years["ssb"].max(axis=1)
        summary.own.update(runaway=top > ceiling, beyond_record=top > self._highest)
        return summary

    def unbounded(self, grid: NDArray) -> NDArray:
        """By replicate and F. One that runs away at any F counts wherever it tops the record."""
        return self.own("runaway", grid).any(axis=1, keepdims=True) & self.own(
            "beyond_record", grid
        )

    def table(self, grid: NDArray) -> pd.DataFrame:
        """With their share as `unbounded`, and no upper bound where they would set it."""
        table = super().table(grid).assign(unbounded=self.unbounded(grid).mean(axis=0))
        for name in table.filter(like="_upper"):
            table.loc[(table.unbounded >= _TAIL) & (table[name] > 0), name] = np.nan
        return table


def unbounded_warnings(curves: pd.DataFrame) -> list[str]:
    """From the tables of all scans."""
    if not len(curves) or not curves.unbounded.any():
        return []
    worst, blank = curves.loc[curves.unbounded.idxmax()], curves.f[curves.unbounded >= _TAIL]
    effect = (
        f"Upper bounds are left blank up to F = {blank.max():.3g}."
        if len(blank)
        else "They are too few to set a bound."
    )
    return [
        f"At F = {worst.f:.3g}, {worst.unbounded:.1%} of the replicates have no equilibrium: their"
        f" curves hardly bend, and SSB passes {BEYOND:g} times the highest on record. {effect} A"
        " segmented curve always has one: see the setting 'curves'."
    ]
