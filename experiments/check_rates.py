"""How often each check fails a sound fit, and how often it finds the fault that it is for.

Run as `python -m experiments.check_rates [SOUND FAULTY]`, with the numbers of fits of each kind.
"""

import dataclasses
import sys

import numpy as np
import pandas as pd

import fishassim as fa
from experiments.simulated_stock import simulated_stock

YEARS = 25


def biomass_table(seed, contrast=1.0):
    """A Schaefer stock that is fished down and rebuilt, with its own r, K and noise."""
    random = np.random.default_rng(seed)
    r, capacity = random.uniform(0.25, 0.6), random.uniform(500, 2000)
    harvest = contrast * r * np.interp(np.arange(YEARS), [0, 10, 15, YEARS], [0.1, 1, 0.2, 0.4])
    biomass = [capacity]
    for share in harvest[:-1]:
        biomass.append(biomass[-1] * (1 + r * (1 - biomass[-1] / capacity) - share))
    indices = {
        f"index_{name}": 0.01 * np.array(biomass) * random.lognormal(0, sd, YEARS)
        for name, sd in zip("ab", random.uniform(0.08, 0.25, 2), strict=True)
    }
    return pd.DataFrame({"year": 2000 + np.arange(YEARS), "catch": harvest * biomass} | indices)


def production(seed, index=1.0, contrast=1.0, **settings):
    table = biomass_table(seed, contrast)
    table = table.assign(index_a=table.index_a * index)
    return fa.calibrate(table, process_error=False, initial_depletion=1.0, seed=seed, **settings)


def ages(seed, catch=1.0, survey=1.0, **settings):
    stock = simulated_stock(seed, years=YEARS, ages=4)[0]
    first, second = stock.surveys
    first = dataclasses.replace(first, values=first.values * np.reshape(survey, (-1, 1)))
    changed = {"catch": stock.catch * np.reshape(catch, (-1, 1)), "surveys": (first, second)}
    return fa.assess(dataclasses.replace(stock, **changed), method="mode", **settings)


def _in_last(years, factor):
    return np.append(np.ones(YEARS - years), np.broadcast_to(factor, years))


def _outlier(factor):
    return np.where(np.arange(YEARS) == 12, factor, 1.0)


def _stopped_short(seed):
    fit = ages(seed)
    fit.details["mode"]["position"][0] += 0.1
    return fit


SOUND = {"production posterior": production, "catch at age, mode": ages}
FAULTS = {
    ("retrospective", "reported catch triples for the last 8 years"): lambda seed: ages(
        seed, catch=_in_last(8, 3.0)
    ),
    ("residuals", "a survey's catchability drifts up threefold"): lambda seed: ages(
        seed, survey=_in_last(12, np.geomspace(1, 3, 12))
    ),
    ("residuals", "index_sd is fixed at 0.05"): lambda seed: production(
        seed, method="mode", index_sd=0.05
    ),
    ("hindcast", "an index falls to a third for the last 7 years"): lambda seed: production(
        seed, _in_last(7, 1 / 3), method="mode"
    ),
    ("leave-out", "a survey's catchability drifts up threefold"): lambda seed: ages(
        seed, survey=_in_last(12, np.geomspace(1, 3, 12))
    ),
    ("jitter", "the search stops short"): _stopped_short,
    ("self-test", "a tight prior has M 8 times too high"): lambda seed: ages(
        seed, m_multiplier="LogNormal(log(8), 0.15)"
    ),
    ("profiles", "the catch is too small to move the stock"): lambda seed: production(
        seed, contrast=0.01, method="mode"
    ),
    ("predictive", "one index value is 4 times too high"): lambda seed: production(
        seed, _outlier(4)
    ),
    ("prior-sensitivity", "a tight prior has r at 0.15"): lambda seed: production(
        seed, r="LogNormal(log(0.15), 0.1)"
    ),
    ("loo", "one index value is 20 times too high"): lambda seed: production(seed, _outlier(20)),
}


def _counts(verdicts):
    return pd.crosstab(verdicts.check, verdicts.verdict).to_string()


def main(sound=50, faulty=20):
    for name, fitted in SOUND.items():
        verdicts = pd.concat([fa.check(fitted(seed), seed=seed).table for seed in range(sound)])
        print(f"\n{sound} sound fits: {name}\n{_counts(verdicts.reset_index())}", flush=True)
    for (check, fault), fitted in FAULTS.items() if faulty else ():
        found = [fa.check(fitted(1000 + n), only=check).table.verdict[0] for n in range(faulty)]
        counts = f"{found.count('fail')} fail and {found.count('warn')} warn"
        print(f"{check}: {counts} of {faulty}, when {fault}", flush=True)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
