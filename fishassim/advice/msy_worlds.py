"""From a fit to the replicates that `msy` simulates."""

import dataclasses
import functools

import jax
import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from fishassim.advice import long_term, stock_recruit
from fishassim.advice.long_term import YEARS, Recruiting
from fishassim.advice.msy_points import World
from fishassim.advice.spawners import yearly_estimates
from fishassim.advice.spawning_record import Pairs
from fishassim.advice.stock_recruit import Curves
from fishassim.families.future import Futures, History, Outlook
from fishassim.families.regime import Regime
from fishassim.families.structured import StructuredFuture
from fishassim.fitting.fit import Fit
from fishassim.limits import within_limit
from fishassim.settings.msy import MsySettings

OUTLOOK = Outlook(1, None, 10)
# As in EqSim, no year class is further than this many sds from its curve.
_CLIP = 3.0


def history_of(fit: Fit, draws: NDArray | None, count: int) -> History:
    """In the given draws, or with every replicate at the posterior's medians."""
    case, posterior = fit._case, fit.posterior.children["posterior"]
    size = (len(case.years) + 8 * len(case.classes)) * (2 * len(case.classes) + 4) + 10 * YEARS
    within_limit("simulated values", 2 * size * count, "Setting 'replicates'")
    if draws is not None:
        return History(case, posterior, draws)
    middle = posterior.to_dataset().median(("chain", "draw"), skipna=False)
    return History(case, xr.DataTree(middle.expand_dims(["chain", "draw"])), np.zeros(count, int))


def windows(fit: Fit, settings: MsySettings) -> tuple[NDArray, NDArray]:
    """The rows of the last years with catch data, and of the last in which there was fishing."""
    case, fbar = fit._case, yearly_estimates(fit, "fbar").estimate.to_numpy()
    return (
        np.flatnonzero(case.caught)[-settings.biology_years :],
        np.flatnonzero(case.caught & (fbar > 0))[-settings.selectivity_years :],
    )


def without_zeros(weights: NDArray) -> NDArray:
    """By replicate, year and class. A zero is a year with no sample, and takes the others' mean."""
    weighed = np.maximum((weights > 0).sum(axis=1, keepdims=True), 1)
    return np.where(weights > 0, weights, weights.sum(axis=1, keepdims=True) / weighed)


def _past_regimes(fit: Fit, history: History, rows: NDArray) -> Regime:
    width = 10 * len(history.case.classes)
    within_limit(
        "simulated values", 3 * width * len(rows) * len(history.chosen), "Setting 'replicates'"
    )
    years = []
    for row in rows:
        start = fit.family.futures(history, OUTLOOK._replace(row=int(row))).start
        assert isinstance(start, StructuredFuture)
        years.append(start.later)
    past = jax.tree.map(lambda *each: np.stack(each, axis=1), *years)
    landed = None if past.landed_weight is None else without_zeros(past.landed_weight)
    return dataclasses.replace(
        past, catch_weight=without_zeros(past.catch_weight), landed_weight=landed
    )


def recruiting(
    regimes: Regime,
    picks: tuple[NDArray, NDArray],
    curves: Curves,
    rho: NDArray,
    normals: NDArray,
) -> Recruiting:
    deviates = np.clip(long_term.autoregression(normals, 1.0, rho), -_CLIP, _CLIP)
    return Recruiting(regimes, *picks, curves, np.exp(curves.sd * deviates))


def structured_world(
    fit: Fit,
    history: History,
    start: StructuredFuture,
    pairs: Pairs,
    blim: float,
    settings: MsySettings,
    random: np.random.Generator,
) -> tuple[World, pd.DataFrame]:
    """The replicates, and the curve that each was given."""
    count, (biology, fishing) = settings.replicates, windows(fit, settings)
    rows = np.union1d(biology, fishing)
    regimes = _past_regimes(fit, history, rows)
    picks = [random.choice(np.searchsorted(rows, w), (YEARS, count)) for w in (biology, fishing)]
    again = stock_recruit.resampled(pairs.spawners, pairs.recruits, pairs.usable, random)
    curves, kinds = stock_recruit.best_curves(settings.curves, *again, blim)
    normals, lag = random.standard_normal((YEARS, count)), fit.family.recruitment_lag(fit.data) or 0

    def persistence(curves: Curves) -> NDArray:
        if settings.autocorrelation is not None:
            return np.full(count, settings.autocorrelation)
        return stock_recruit.autocorrelation(curves, pairs.spawners, pairs.recruits)

    chosen, stick = (
        functools.partial(
            long_term.with_curves,
            start,
            recruiting(regimes, (picks[0], picks[1]), found, persistence(found), normals),
            lag,
        )
        for found in (curves, stock_recruit.fit_curves("segmented-at-blim", *again, blim))
    )
    table = pd.DataFrame(
        {
            "option": np.array(settings.curves)[kinds],
            "a": curves.slope,
            "b": np.where(
                curves.plateau < np.inf, curves.plateau, curves.ricker + curves.saturation
            ),
            "sd": curves.sd,
            "autocorrelation": persistence(curves),
            "compensation": stock_recruit.compensation(curves, pairs.spawners.max(axis=1)),
        }
    )
    limit, highest = float(np.max(regimes.max_f)), float(pairs.table.ssb.max())
    return World(chosen, stick, np.full(count, blim), limit, highest), table


def own_world(futures: Futures, blim: NDArray, random: np.random.Generator) -> World:
    """For a model that grows by its own curve, with its own process error."""
    within_limit("simulated values", 4 * YEARS * futures.width * len(blim), "Setting 'replicates'")
    simulator = functools.partial(
        long_term.with_own_noise, futures.start, futures.shocks(random, YEARS)
    )
    limit = float(jax.vmap(lambda one: one.max_f)(futures.start).max())
    return World(simulator, simulator, blim, limit)
