"""NUTS through diffrax: coverage over 20 simulated fisheries, and the effect of theta.

SciPy simulates Guiro's three stages under changing effort, sampled irregularly with 2% error.
"""

import numpy as np
import pandas as pd
from scipy.integrate import solve_ivp

import fishassim as fa

TRUTH = {"M[adult]": 0.3, "q[adult]": 0.15, "predation[juvenile]": 0.2, "catch_sd": 0.02}
START = {"juvenile": 16.0, "young": 8.0, "adult": 4.0}
SETTINGS = {
    "classes": list(START),
    "priors": (
        {f"initial[{stage}]": value for stage, value in START.items()}
        | {
            "ageing": 0.8,
            "M[juvenile]": 0.5,
            "M[young]": 0.1,
            "births[young]": 2.5,
            "births[adult]": 5.0,
            "predation": 0.1,
            "initial_cv": 0.2,
            "M[adult]": "LogNormal(log(0.2), 0.7)",
            "q[adult]": "LogNormal(log(0.1), 0.7)",
            "predation[juvenile]": "LogNormal(log(0.3), 0.7)",
            "catch_sd": "HalfNormal(0.2)",
        }
    ),
}


def fishery(seed, samples=40, error=TRUTH["catch_sd"]):
    random = np.random.default_rng(seed)
    times = np.append(0, random.uniform(0.2, 0.6, samples - 1).cumsum())
    effort = 5 + 4.5 * np.sin(times)

    def field(t, x):
        births = (
            2.5 * x[1]
            + 5 * x[2]
            - x[0] * (TRUTH["predation[juvenile]"] * x[0] + 0.1 * (x[1] + x[2]))
        )
        adult_losses = 0.8 + TRUTH["M[adult]"] + TRUTH["q[adult]"] * np.interp(t, times, effort)
        return [births - 1.3 * x[0], 0.8 * x[0] - 0.9 * x[1], 0.8 * x[1] - adult_losses * x[2]]

    start = np.array(list(START.values())) * (1 + 0.2 * random.standard_normal(3))
    adults = solve_ivp(field, times[[0, -1]], start, t_eval=times, rtol=1e-9, atol=1e-9).y[2]
    noise = random.lognormal(-(error**2) / 2, error, samples)
    return pd.DataFrame(
        {"time": times, "catch": TRUTH["q[adult]"] * effort * adults * noise, "effort": effort}
    )


def calibrated(seed, **changes):
    fit = fa.calibrate(fishery(seed), settings=SETTINGS, seed=seed, **changes)
    table = fit.parameters.set_index("parameter").filter(TRUTH, axis=0)
    truth = pd.Series(TRUTH)[table.index]
    return table.assign(
        covered=(table.lower < truth) & (truth < table.upper),
        converged=fit.converged,
        seconds=fit.seconds,
    )


if __name__ == "__main__":
    changes = [{"theta": theta} for theta in (0.5, 1.0, 2.0, 4.0, 8.0)]
    for change in [*changes, {"backbone": "kalman-like"}, {"backbone": "extended"}]:
        table = calibrated(0, method="mode", **change)
        print(
            change, table.estimate.round(4).tolist(), "sd", table.sd.round(4).tolist(), flush=True
        )
    sampling = {"chains": 2, "warmup": 150, "draws": 400, "max_draws": 2000}
    tables = []
    for seed in range(20):
        tables.append(calibrated(seed, **sampling))
        print(seed, tables[-1][["r_hat", "seconds"]].max().round(3).to_dict(), flush=True)
    runs = pd.concat(tables).groupby("parameter", sort=False)
    print(
        runs.agg(
            {"estimate": "mean", "sd": "mean", "covered": "sum", "r_hat": "max", "converged": "sum"}
        ).round(4)
    )
