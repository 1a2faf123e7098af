"""How often a production model's 90% interval holds the last B/Bmsy of simulated stocks.

    python -m experiments.production_coverage [STOCKS] [--first SEED] [--effort 1] [KEY=VALUE ...]

The stocks are simulated here, not by the fitted model nor from its priors. Every other one was
fished down before its series begins. `--effort` multiplies all fishing, so 0.25 gives lightly
fished stocks. The default priors were chosen with the seeds below 200 in view.
"""

import argparse
import sys

import numpy as np
import pandas as pd

import fishassim as fa
from fishassim.settings.layers import parse_assignments

YEARS, BEFORE = 30, 25


def simulated(seed, effort=1.0):
    """A Schaefer stock's table, and its last B/Bmsy at the start and the end of the last year."""
    random = np.random.default_rng(seed)
    r, capacity = random.uniform(0.15, 0.7), 10 ** random.uniform(2, 6)
    process_sd, index_sd = random.uniform(0.03, 0.15), random.uniform(0.1, 0.3)
    first = random.uniform(1.0, 1.6) if seed % 2 else 0.0
    # F/Fmsy moves to a peak at a random time, and from there to its last level.
    turns = [0, random.integers(8, 22), YEARS - 1]
    levels = [first or 0.1, random.uniform(0.9, 1.8), random.uniform(0.3, 1.5)]
    pressure = np.append(np.full(BEFORE, first), np.interp(np.arange(YEARS), turns, levels))
    harvest = effort * pressure * r / 2 * random.lognormal(0, 0.15, len(pressure))
    stock = [1.0]
    for share in harvest:
        grown = stock[-1] * (1 + r * (1 - stock[-1]) - share)
        stock.append(grown * random.lognormal(0, process_sd))
    biomass = capacity * np.array(stock[BEFORE:-1])
    table = {
        "year": 1990 + np.arange(YEARS),
        "catch": harvest[BEFORE:] * biomass,
        "index": biomass / capacity * random.lognormal(0, index_sd, YEARS),
    }
    return pd.DataFrame(table), 2 * stock[-2], 2 * stock[-1]


def scored(seed, effort, settings):
    table, at_start, at_end = simulated(seed, effort)
    fit = fa.calibrate(table, settings=settings, seed=seed)
    truth = at_end if settings.get("model") == "spict" else at_start
    draws = fit.posterior["posterior"]["b_over_bmsy"][..., -1].to_numpy()
    lower, median, upper = np.quantile(draws, [0.05, 0.5, 0.95])
    return {
        "start": "fished down" if seed % 2 else "unfished",
        "covered": bool(lower <= truth <= upper),
        "truth below": bool(truth < lower),
        "log error": float(np.log(median / truth)),
        "converged": fit.converged,
    }


def main(seeds, effort, settings):
    rows = []
    for seed in seeds:
        rows.append(scored(seed, effort, settings))
        print(seed, rows[-1], file=sys.stderr, flush=True)
    results = pd.DataFrame(rows)
    print(results.groupby("start").mean().round(3))
    print(results.drop(columns="start").mean().round(3).to_string())


if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument("stocks", type=int, nargs="?", default=200)
    parser.add_argument("settings", nargs="*")
    parser.add_argument("--first", type=int, default=0)
    parser.add_argument("--effort", type=float, default=1.0)
    given = parser.parse_intermixed_args()
    seeds = range(given.first, given.first + given.stocks)
    main(seeds, given.effort, parse_assignments(given.settings))
