"""Simulation-based calibration: do 90% intervals cover the truth 90% of the time?

Parameters come from the priors, and catches from a NumPy simulator that shares no code with the
package. Usage: python -m experiments.calibration_coverage [STOCKS]
"""

import sys

import numpy as np
import pandas as pd

import fishassim as fa

YEARS = 30
PRIORS = {
    "p1": "Beta(4, 10)",
    "M": "LogNormal(log(0.2), 0.4)",
    "recruitment_mean": "LogNormal(0, 0.3)",
    "recruitment_sd": "Uniform(0.1, 0.25)",
    "catch_sd": "Uniform(0.05, 0.15)",
    "catch_autocorrelation": "Uniform(-0.3, 0.7)",
}
START = np.array([2.0, 1.0])


def from_priors(random):
    return {
        "p1": random.beta(4, 10),
        "M": random.lognormal(np.log(0.2), 0.4),
        "recruitment_mean": random.lognormal(0, 0.3),
        "recruitment_sd": random.uniform(0.1, 0.25),
        "catch_sd": random.uniform(0.05, 0.15),
        "catch_autocorrelation": random.uniform(-0.3, 0.7),
    }


def simulate(backbone, truth, random):
    """A table of catch by class, with errors where the backbone takes them to be."""
    fishing = np.outer(0.4 + 0.2 * np.sin(np.arange(YEARS) / 2), [0.8, 1.2])
    survival, p = np.exp(-fishing - truth["M"]), truth["p1"]
    caught = fishing / (fishing + truth["M"]) * (1 - survival)

    def stock(start, recruits):
        states = [start]
        for s, r in zip(survival[:-1], recruits, strict=True):
            young, old = states[-1] * s
            states.append(np.array([(1 - p) * young + r, p * young + old]))
        return np.array(states)

    rho, errors = (
        truth["catch_autocorrelation"],
        truth["catch_sd"] * random.standard_normal((YEARS, 2)),
    )
    errors[0] /= np.sqrt(1 - rho**2)
    for year in range(1, YEARS):
        errors[year] += rho * errors[year - 1]
    recruits = random.normal(truth["recruitment_mean"], truth["recruitment_sd"], YEARS - 1)
    if backbone in ("total-catch", "first-class"):  # The first catch is given, not random.
        mature = random.lognormal(0, 0.3)
        first = 1.0 - caught[0, 1] * mature if backbone == "total-catch" else 0.5
        states = stock(np.array([first / caught[0, 0], mature]), recruits)
        exact = caught * states
        catch = exact * np.exp(errors * [0, 1])
        if backbone == "total-catch":
            catch *= (exact.sum(axis=1) / catch.sum(axis=1))[:, None]
    else:
        states = stock(START * (1 + 0.2 * random.standard_normal(2)), recruits)
        expected = stock(START, np.full(YEARS - 1, truth["recruitment_mean"]))
        catch = caught * (states + errors * (expected if backbone == "kalman" else states))
    table = pd.DataFrame(
        np.hstack([catch, fishing]), columns=["catch_young", "catch_old", "f_young", "f_old"]
    )
    return table.assign(year=2000 + np.arange(YEARS)) if (catch > 0).all() else None


def calibrate(backbone, table, seed):
    start = {"initial[young]": START[0], "initial[old]": START[1], "initial_cv": 0.2}
    if backbone in ("total-catch", "first-class"):
        start = {"initial[old]": "LogNormal(0, 0.3)"}
    settings = {"maturation": "constant", "chains": 2, "warmup": 200, "draws": 500}
    return fa.calibrate(table, backbone=backbone, priors=PRIORS | start, seed=seed, **settings)


def coverage(backbone, stocks):
    random, rows = np.random.default_rng(2024), []
    while len(rows) < stocks:
        truth = from_priors(random)
        if (table := simulate(backbone, truth, random)) is not None:
            fit = calibrate(backbone, table, len(rows))
            ranks = {
                name: float((fit.posterior["posterior"][name] < truth[name]).mean())
                for name in ("p1", "M")
            }
            rows.append(
                {name: 0.05 < rank < 0.95 for name, rank in ranks.items()}
                | {"diverged": fit.divergences > 0}
            )
    return pd.DataFrame(rows).mean()


if __name__ == "__main__":
    for name in ("total-catch", "first-class", "kalman", "extended"):
        print(
            name,
            coverage(name, int(sys.argv[1]) if len(sys.argv) > 1 else 200).round(3).to_dict(),
            flush=True,
        )
