"""Simulation-based calibration of the model with varying maturation, and of its covariates.

Parameters come from the default priors, and catches from a NumPy simulator of the equations in
docs/likelihoods.md. Usage: python -m experiments.varying_coverage priors | covariates [STOCKS]
"""

import sys

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.special import expit, logit

import fishassim as fa
from experiments.lumping import autocorrelated
from fishassim.io.runs.stored_draws import flat_draws

YEARS, START, START_CV = 40, np.array([2.0, 1.0]), 0.5
# The defaults for these follow from the catch, so that nothing could be drawn from them beforehand.
PRIORS = {
    "recruitment_mean": "LogNormal(0, 0.5)",
    "initial[young]": START[0],
    "initial[old]": START[1],
    "initial_cv": START_CV,
}
SAMPLER = {"chains": 1, "warmup": 100, "draws": 250, "target_accept": 0.9}


def from_priors(random: np.random.Generator) -> dict[str, float]:
    old, own = random.standard_normal(2)
    return {
        "p1_level": random.beta(2, 2),
        "M[young]": 0.3 * np.exp(0.7 * (0.7 * old + 0.51**0.5 * own)),
        "M[old]": 0.2 * np.exp(0.5 * old),
        "maturation_sd": random.lognormal(np.log(0.22), 0.65),
        "maturation_persistence": random.beta(1.2, 5),
        "age_slope": random.lognormal(0, 0.5),
        "age_memory": random.beta(1.5, 3.5),
        "ratio_slope": random.normal(0.1, 0.2),
        "mature_recruits": random.beta(1.2, 12),
        "recruitment_mean": random.lognormal(0, 0.5),
        "recruitment_sd": random.lognormal(np.log(0.65), 0.5),
        "recruitment_persistence": random.beta(2, 2),
        "recruitment_autocorrelation": random.beta(7, 2),
        "survival_cv": random.lognormal(np.log(0.07), 0.6),
        "shared_error_sd": random.lognormal(np.log(0.07), 0.8),
        "catch_sd[young]": 0.15 * random.weibull(2),
        "catch_sd[old]": 0.1 * random.weibull(2),
    }


def simulate(
    truth: dict[str, float], random: np.random.Generator, effects: NDArray | None = None
) -> pd.DataFrame:
    """A table with the true stock as its reference, and the true p1 and recruits beside it.

    `effects` has rows to add to logit p1, log M and log recruitment.
    """
    on_p, on_m, on_recruits = np.zeros((3, YEARS)) if effects is None else effects
    fishing = np.outer(0.4 + 0.2 * np.sin(np.arange(YEARS) / 2), [0.6, 1.2])
    total = fishing + np.outer(np.exp(on_m), [truth["M[young]"], truth["M[old]"]])
    survival, level = np.exp(-total), expit(logit(truth["p1_level"]) + on_p)
    usual_stay = (survival[:, 0] * (1 - level)).mean()
    usual_ratio = (survival[:, 0] * level).mean() / (1 - survival[:, 1].mean())
    usual_ratio *= np.exp(total[:, 0].mean() - total[:, 1].mean())

    sd, lasting = truth["recruitment_sd"], truth["recruitment_persistence"]
    trend = autocorrelated(random, YEARS, lasting**0.5, truth["recruitment_autocorrelation"])
    deviate = trend + (1 - lasting) ** 0.5 * random.standard_normal(YEARS)
    recruits = truth["recruitment_mean"] * np.exp(sd * deviate - sd**2 / 2 + on_recruits)
    sd, lasting = truth["maturation_sd"], truth["maturation_persistence"]
    walk = np.cumsum(random.standard_normal(YEARS))
    noise = (1 - lasting) ** 0.5 * random.standard_normal(YEARS)
    logits = logit(level) + sd * (lasting**0.5 * (walk - walk[YEARS // 2 - 1]) + noise)

    luck_sd, memory = np.log1p(truth["survival_cv"] ** 2) ** 0.5, truth["age_memory"]
    skipping = truth["mature_recruits"] * level.mean()
    stock = [START * random.lognormal(0, np.log1p(START_CV**2) ** 0.5, 2)]
    readiness, shares = random.lognormal(0, 0.3), []
    for year, arriving in enumerate(np.append(recruits[1:], 0.0)):
        young, old = stock[-1] * survival[year]
        p = expit(
            logits[year]
            + truth["age_slope"] * np.log((readiness + 0.1) / 1.1)
            + truth["ratio_slope"] * np.log(old / young / usual_ratio)
        )
        young, old = np.array([young, old]) * random.lognormal(-(luck_sd**2) / 2, luck_sd, 2)
        stayed = (1 - p) * young
        stock.append(np.array([stayed, old + p * young]) + arriving * np.r_[1 - skipping, skipping])
        readiness = stayed / stock[-1][0] / usual_stay * (1 - memory + memory * readiness)
        shares.append(p)
    numbers = np.array(stock[:-1])
    errors = random.standard_normal((YEARS, 2)) * [truth["catch_sd[young]"], truth["catch_sd[old]"]]
    errors += autocorrelated(random, YEARS, truth["shared_error_sd"], 0.5)[:, None]
    catch = numbers * fishing / total * (1 - survival) * np.exp(errors)
    names = [f"{kind}_{c}" for kind in ("catch", "f", "reference") for c in ("young", "old")]
    table = pd.DataFrame(np.hstack([catch, fishing, numbers]), columns=names)
    return table.assign(year=1980 + np.arange(YEARS), true_p1=shares, true_recruits=recruits)


def calibrate(table: pd.DataFrame, seed: int, **settings: object) -> fa.Fit:
    observed = table.drop(columns=["true_p1", "true_recruits"])
    settings = {"shared_mortality": False, "priors": PRIORS} | SAMPLER | settings
    return fa.calibrate(observed, settings=settings, seed=seed)


def held(draws: NDArray, truth: NDArray | float) -> float:
    """The share of central 90% intervals that hold the truth."""
    lower, upper = np.quantile(draws, [0.05, 0.95], axis=0)
    return float(np.mean((lower <= truth) & (truth <= upper)))


def coverage(stocks: int) -> pd.DataFrame:
    """A row for each stock. No stock is left out, however its fit went."""
    random, rows = np.random.default_rng(2025), []
    for number in range(stocks):
        table = simulate(truth := from_priors(random), random)
        fit = calibrate(table, number)
        draws = {
            name: flat_draws(fit.posterior["posterior"], name)
            for name in (*truth, "p1_by_year", "abundance", "recruitment")
        }
        rows.append(
            {name: held(draws[name], value) for name, value in truth.items()}
            | {
                "p1": held(draws["p1_by_year"].mean(axis=1), table.true_p1.mean()),
                "p1_by_year": held(draws["p1_by_year"], table.true_p1.to_numpy()),
                "stock": held(draws["abundance"], table.filter(like="reference").to_numpy()),
                "recruitment": held(draws["recruitment"][:, 1:], table.true_recruits[1:].values),
                "diverged": fit.divergences > 0,
            }
        )
    return pd.DataFrame(rows)


SLOPES = {"warmth:p1": 0.4, "seals:M": 0.4, "food:recruitment": 0.4}
IDLE = {"noise:p1": 0.0, "noise:M": 0.0, "noise:recruitment": 0.0}


def slopes(number: int) -> pd.DataFrame:
    """One fit with three covariates that act and one that does not. `warmth` has four gaps."""
    random = np.random.default_rng([7, number])
    columns = np.array([autocorrelated(random, YEARS, 1.0, 0.5) for _ in range(4)])
    columns = (columns - columns.mean(axis=1, keepdims=True)) / columns.std(axis=1, keepdims=True)
    table = simulate(from_priors(random), random, columns[:3] * np.c_[list(SLOPES.values())])
    table = table.assign(**dict(zip(("warmth", "seals", "food", "noise"), columns, strict=True)))
    table.loc[[5, 6, 20, 39], "warmth"] = np.nan
    acting = dict(name.split(":") for name in SLOPES) | {"noise": ["p1", "M", "recruitment"]}
    found = calibrate(table, number, covariates=acting).parameters.set_index("parameter")
    truth = pd.Series({f"slope[{name}]": slope for name, slope in (SLOPES | IDLE).items()})
    rows = found.loc[truth.index, ["estimate", "lower", "upper"]].assign(truth=truth)
    return rows.assign(
        held=(rows.lower <= truth) & (truth <= rows.upper),
        found=(rows.lower > 0) | (rows.upper < 0),
    )


if __name__ == "__main__":
    study, *count = sys.argv[1:]
    if study == "priors":
        print(coverage(int(count[0]) if count else 63).mean().round(3).to_string())
    else:
        fits = pd.concat(map(slopes, range(int(count[0]) if count else 10)))
        print(fits.groupby(level=0, sort=False).mean().round(3).to_string())
