"""The ICES procedure from Blim and Bpa to Flim, Fmsy, Fp.05 and MSY Btrigger."""

import functools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from fishassim.advice import yield_curve
from fishassim.advice.long_term import YEARS, Management, Simulator, autoregression
from fishassim.advice.unbounded import WatchedScan
from fishassim.advice.yield_curve import Scan, crossing, monte_carlo_error
from fishassim.settings.msy import MsySettings

# MSY Btrigger leaves Bpa only after this many years of fishing at or below Fmsy.
_YEARS_AT_FMSY = 5


class Point(NamedTuple):
    """`rule` says what set or capped it, or why there is none."""

    rule: str
    estimate: float = np.nan
    lower: float = np.nan
    upper: float = np.nan
    error: float = np.nan


class World(NamedTuple):
    """The replicates of a stock, ready to be managed.

    Attributes:
        chosen, hockey_stick: simulators with the chosen curves, and with a break at Blim.
        blim: by replicate.
        limit: the highest F that is considered.
        highest_ssb: the highest on record, by which runaway growth is told.
    """

    chosen: Callable[[Management], Simulator]
    hockey_stick: Callable[[Management], Simulator]
    blim: NDArray
    limit: float
    highest_ssb: float = np.inf


def _point(rule: str, by_group: NDArray, own: NDArray | None = None, none: str = "") -> Point:
    """`own` holds each replicate's own value, whose middle 95% are the bounds."""
    if not np.isfinite(by_group[0]):
        return Point(f"none: {none}")
    ends = np.full(2, np.nan) if own is None else np.quantile(own, [0.025, 0.975], method="nearest")
    lower, upper = np.where(np.isfinite(ends), ends, np.nan)
    return Point(rule, by_group[0], lower, upper, monte_carlo_error(by_group))


def simulated_points(
    world: World,
    settings: MsySettings,
    bpa: float,
    btrigger: Point | None,
    past_f: NDArray,
    random: np.random.Generator,
) -> tuple[dict[str, Point], pd.DataFrame]:
    """The points, and the curves that they were read from. `btrigger` is given if it is settled."""
    count, phi = len(world.blim), settings.f_phi
    normals = random.standard_normal((YEARS, count))
    errors = np.exp(autoregression(normals, settings.f_cv / (1 - phi**2) ** 0.5, phi))
    exact, erring = (Management(e, np.zeros(count)) for e in (np.ones_like(errors), errors))
    scan_of = functools.partial(WatchedScan, blim=world.blim, highest=world.highest_ssb)
    plain, steady = (scan_of(world.chosen(way)) for way in (erring, exact))
    grid = yield_curve.yield_grid(plain, world.limit, settings.highest_f)
    landings = plain.grouped("landings_median", grid)
    best, lower, upper = yield_curve.peak(grid, landings)
    if not landings[0].max() > 0:
        return {"Fmsy": Point("none: the simulated stock gives no landings")}, pd.DataFrame()
    btrigger = btrigger or _trigger(steady, best, bpa, past_f)
    # Where each replicate has its own Blim, a trigger that is not set keeps its ratio to that.
    ratios = np.ones(count) if settings.btrigger else world.blim / np.median(world.blim)
    triggers = btrigger.estimate * ratios
    ruled = scan_of(world.chosen(Management(errors, triggers)))
    stick = scan_of(world.hockey_stick(exact))
    ruled_grid = yield_curve.risk_grid(ruled, grid, world.limit, 0.05, 0.3)
    stick_grid = yield_curve.risk_grid(stick, grid, world.limit, 0.5, 0.98)
    safe = crossing(ruled_grid, ruled.grouped("risk", ruled_grid), 0.05)
    never = f"the risk stays lower up to F = {world.limit:.3g}"
    rising = f"landings still rise at F = {grid[-1]:.3g}"
    # Beyond the grid nothing is known of the landings, so a cap out there settles nothing.
    cap = np.where(safe <= grid[-1], safe, np.inf)
    fmsy, capped = np.minimum(best, cap), cap[0] < best[0]
    low = np.where(cap < best, yield_curve.lower_end(grid, landings, fmsy), lower)
    own_best = yield_curve.peak(grid, plain.own("landings", grid))[0]
    # Where a replicate's landings grow without limit, its peak says only how long it was run.
    own_best[plain.unbounded(grid).any(axis=1)] = -np.inf
    points = {
        "MSY Btrigger": btrigger,
        "Fmsy": _point("capped at Fp.05" if capped else "most landings", fmsy, none=rising),
        "Fmsy lower": _point(
            "95% of the landings at Fmsy", np.where(np.isfinite(fmsy), low, np.inf), none=rising
        ),
        "Fmsy upper": _point(
            "capped at Fp.05" if cap[0] < upper[0] else "95% of the landings at Fmsy",
            np.minimum(upper, cap),
            none=f"landings stay within 95% of their peak up to F = {grid[-1]:.3g}",
        ),
        "Fmsy uncapped": _point(
            "most landings, whatever the risk",
            best,
            own_best,
            rising,
        ),
        "Fp.05": _point(
            "5% risk of SSB below Blim, with the rule and advice error",
            safe,
            crossing(ruled_grid, ruled.own("risk", ruled_grid), 0.05),
            never,
        ),
    }
    points["Fmsy"] = points["Fmsy"]._replace(
        lower=points["Fmsy lower"].estimate, upper=points["Fmsy upper"].estimate
    )
    points["Fpa"] = points["Fp.05"]._replace(rule="Fp.05") if safe[0] < np.inf else points["Fp.05"]
    points["Flim"] = _point(
        "50% risk of SSB below Blim, with no rule or advice error",
        crossing(stick_grid, stick.grouped("risk", stick_grid), 0.5),
        crossing(stick_grid, stick.own("risk", stick_grid), 0.5),
        never,
    )
    if np.isfinite(fmsy[0]):
        points["MSY"] = _yearly("median landings at Fmsy", plain, "landings", fmsy)
        points["Bmsy"] = _yearly("median SSB at Fmsy, with no advice error", steady, "ssb", fmsy)
    scans = {"msy": (plain, grid), "rule": (ruled, ruled_grid), "flim": (stick, stick_grid)}
    tables = {name: scan.table(values) for name, (scan, values) in scans.items()}
    return points, pd.concat(tables, names=["option"]).reset_index(0).reset_index(drop=True)


def _yearly(rule: str, scan: Scan, quantity: str, f: NDArray) -> Point:
    """The bounds hold 95% of the simulated years. Replicates that grow without limit leave none."""
    median, lower, upper = (scan.near(f"{quantity}_{at}", f) for at in ("median", "lower", "upper"))
    top = upper[0] if upper[0] < 100 * median[0] else np.nan
    return Point(rule, median[0], lower[0], top, monte_carlo_error(median))


def _trigger(steady: Scan, fmsy: NDArray, bpa: float, past_f: NDArray) -> Point:
    if not np.isfinite(fmsy[0]) or (past_f[-_YEARS_AT_FMSY:] > fmsy[0]).any():
        return Point(f"Bpa, since F has not been at or below Fmsy for {_YEARS_AT_FMSY} years", bpa)
    low = steady.near("ssb_p05", fmsy)
    if low[0] <= bpa:
        return Point("Bpa, which is above the 5th percentile of SSB at Fmsy", bpa)
    return _point(
        f"5th percentile of SSB at Fmsy, after {_YEARS_AT_FMSY} years at or below it", low
    )
