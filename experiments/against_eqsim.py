"""Our simulation and bootstrap on EqSim's own inputs, against its results.

Run as `python -m experiments.against_eqsim FOLDER`, where the folder holds the reference runs.
"""

import functools
import sys
from pathlib import Path
from typing import NamedTuple

import jax
import numpy as np
import pandas as pd

from fishassim.advice import long_term, stock_recruit, yield_curve
from fishassim.advice.long_term import YEARS, Management
from fishassim.advice.msy_worlds import recruiting, without_zeros
from fishassim.families.regime import Regime
from fishassim.families.structured import StructuredFuture

COUNT = 1000
NAMES = {"Ricker": "ricker", "Bevholt": "beverton-holt", "Segreg": "segmented"}


class Reference(NamedTuple):
    """`plain` and `ruled` are the prefixes of the runs that gave Fmsy and Fp.05."""

    fbar: tuple[int, int]
    selectivity_years: int
    f_cv: float
    f_phi: float
    blim: float
    btrigger: float
    plain: str
    ruled: str


REFERENCES = {
    "nscod": Reference((2, 4), 5, 0.212, 0.423, 193843, 269360, "msy", "rule"),
    "saiNS-readme": Reference((3, 6), 10, 0.24, 0.42, 106000, 0, "run", "run"),
}


class Plain(StructuredFuture):
    def advance(self, fbar, shocks):
        raise NotImplementedError


def _stock(folder, reference):
    """The last year's stock, the last ten years' regimes, and the age at recruitment."""
    table = pd.read_csv(folder / "input_at_age.csv")
    at = table.pivot(index="year", columns="age").tail(10)
    fbar = at["F"].loc[:, slice(*reference.fbar)].mean(axis=1)

    def each(values):
        return np.tile(np.asarray(values, dtype=float), (COUNT, *np.ones(np.ndim(values), int)))

    regimes = Regime(
        each(at["F"].div(fbar, axis=0)),
        each(at["M"]),
        each(np.ones_like(at["M"])[:, 1:]),
        each(np.ones(10)),
        each(at["maturity"] * at["stock_weight"]),
        without_zeros(each(at["catch_weight"])),
        each((at["landings_n"] / at["catch_n"]).fillna(1.0)),
        each(at["F_before_spawning"]),
        each(at["M_before_spawning"]),
        None,
        "baranov",
        True,
        landed_weight=without_zeros(each(at["landings_weight"])),
    )
    last = jax.tree.map(lambda values: values[:, -1], regimes)
    start = Plain(each(fbar.iloc[-1]), each(at["N"].iloc[-1]), last, last, None)
    return start, regimes, int(table.age.min())


def pairs(folder):
    table = pd.read_csv(folder / "input_stock_recruit.csv")
    return np.tile(table.ssb, (COUNT, 1)), np.tile(table.rec, (COUNT, 1))


def saved_curves(folder):
    draws = pd.read_csv(folder / "sr_mixed_draws.csv")
    b = [
        np.where(draws.model == model, draws.b, otherwise)
        for model, otherwise in [("Segreg", np.inf), ("Ricker", 0.0), ("Bevholt", 0.0)]
    ]
    return stock_recruit.Curves(draws.a.to_numpy(), *b, draws.cv.to_numpy())


def own_curves(folder, random):
    """Our bootstrap's curves, and each kind's share beside EqSim's."""
    theirs = pd.read_csv(folder / "sr_mixed_best.csv").set_index("model").prop.rename(NAMES)
    spawners, recruits = pairs(folder)
    again = stock_recruit.resampled(spawners, recruits, spawners > 0, random)
    curves, kinds = stock_recruit.best_curves(list(theirs.index), *again, np.inf)
    return curves, theirs.to_frame("theirs").assign(
        ours=np.bincount(kinds, None, len(theirs)) / COUNT
    )


def scans(folder, curves, random):
    """The runs without and with the rule."""
    reference = REFERENCES[folder.name]
    start, regimes, lag = _stock(folder, reference)
    picks = [
        10 - 1 - random.integers(n, size=(YEARS, COUNT)) for n in (10, reference.selectivity_years)
    ]
    rho = stock_recruit.autocorrelation(curves, *pairs(folder))
    source = recruiting(regimes, picks, curves, rho, random.standard_normal((YEARS, COUNT)))
    sd = reference.f_cv / (1 - reference.f_phi**2) ** 0.5
    errors = long_term.autoregression(random.standard_normal((YEARS, COUNT)), sd, reference.f_phi)
    managed = functools.partial(long_term.with_curves, start, source, lag)
    return [
        yield_curve.Scan(
            managed(Management(np.exp(errors), np.full(COUNT, 1.0 * trigger))),
            np.full(COUNT, reference.blim),
        )
        for trigger in (0, reference.btrigger)
    ]


def points(folder, seed):
    """Fmsy and Fp.05 from our own bootstrap, then EqSim's, and the largest gap in the shares."""
    random, reference = np.random.default_rng(seed), REFERENCES[folder.name]
    curves, shares = own_curves(folder, random)
    plain, ruled = scans(folder, curves, random)
    grid = yield_curve.yield_grid(plain, 5.0, None)
    fmsy = yield_curve.peak(grid, plain.grouped("landings_median", grid))[0][0]
    grid = yield_curve.risk_grid(ruled, grid, 5.0, 0.05, 0.05)
    safe = yield_curve.crossing(grid, ruled.grouped("risk", grid), 0.05)[0]
    theirs = [pd.read_csv(folder / f"{run}_Refs2.csv", index_col=0) for run in reference[-2:]]
    return (
        np.array([fmsy, safe]),
        np.array([theirs[0].medianMSY["lanF"], theirs[1].F05["catF"]]),
        (shares.ours - shares.theirs).abs().max(),
    )


def curve_ratios(folder, seed, every=1):
    """From EqSim's saved curves, our median landings and SSB over its, by F up to 0.7."""
    plain = scans(folder, saved_curves(folder), np.random.default_rng(seed))[0]
    theirs = pd.read_csv(folder / f"{REFERENCES[folder.name].plain}_curves.csv")
    theirs = theirs.query("0 < Ftarget <= 0.7001").pivot(index="Ftarget", columns="variable").p50
    theirs = theirs.iloc[::every]
    ours = plain.table(theirs.index.to_numpy()).set_index(theirs.index)
    return pd.DataFrame(
        {
            "landings": ours.landings_median / theirs["Landings"],
            "ssb": ours.ssb_median / theirs["Spawning stock biomass"],
        }
    )


def main(home):
    for folder in [Path(home) / name for name in REFERENCES]:
        for seed in range(3):
            ours, theirs, gap = points(folder, seed)
            worst = (curve_ratios(folder, seed) - 1).abs().max(axis=1)
            print(
                f"{folder.name}, seed {seed}: Fmsy and Fp.05 {ours.round(3)} against"
                f" {theirs.round(3)}; shares within {gap:.3f}; medians within {worst.max():.1%},"
                f" and within 2% up to F = {worst.index[(worst <= 0.02).cummin()].max():.3f}"
            )


if __name__ == "__main__":
    main(sys.argv[1])
