"""Cross-validation by importance sampling."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from arviz_stats.base import array_stats
from numpy.typing import NDArray
from scipy.special import logsumexp

from fishassim.checks.refits import Finding, Refitter, graded
from fishassim.errors import InputError
from fishassim.fitting.fit import Fit
from fishassim.inference.problem import LatentProblem
from fishassim.io.runs.stored import data_hash
from fishassim.io.runs.stored_draws import flat_draws

_LEFT_OUT = {
    True: (
        "One observation is left out at a time, with earlier and later years kept: this scores"
        " filling a gap, not forecasting."
    ),
    False: (
        "One observation's one-step prediction is left out of the parameters' posterior; the state"
        " still learns from it."
    ),
}


def _pointwise_loo(fit: Fit) -> tuple[NDArray, NDArray, NDArray]:
    """For each scored observation: elpd in the data's units, Pareto k, and in-sample fit."""
    case = fit._case
    density = flat_draws(fit.posterior["log_likelihood"], "observed").T
    observed = fit.posterior["observed_data"]["observed"]
    if case.problem.logarithmic:
        density = density - np.log(observed.to_numpy())[:, None]
    scored = observed.observed_year.to_numpy() >= case.years[case.traits.given_years]
    density = density[scored]
    varying = np.ptp(density, axis=1) > 0
    log_weights, shape = np.full_like(density, -np.log(density.shape[1])), np.zeros(len(density))
    log_weights[varying], shape[varying] = array_stats.psislw(density[varying], r_eff=1.0)
    within = logsumexp(density, axis=1) - np.log(density.shape[1])
    return logsumexp(log_weights + density, axis=1), shape, within


def loo(refitter: Refitter) -> Finding:
    elpd, shape, within = _pointwise_loo(refitter.fit)
    error, unreliable = len(elpd) ** 0.5 * elpd.std(), int((shape > 0.7).sum())
    left_out = _LEFT_OUT[isinstance(refitter.problem, LatentProblem)]
    sentence = (
        f"elpd is {elpd.sum():.1f} (se {error:.1f}); {unreliable} of {len(elpd)} observations are"
        f" too influential for that estimate (Pareto k above 0.7). {left_out}"
    )
    figures = {
        "elpd": elpd.sum(),
        "se": error,
        "p_loo": (within - elpd).sum(),
        "max_k": shape.max(),
        "unreliable": unreliable,
    }
    return Finding(
        graded((shape > 1).mean() > 0.02, unreliable > 0.01 * len(elpd)), sentence, figures
    )


def rank_by_loo(fits: Mapping[str, Fit]) -> pd.DataFrame:
    for name, fit in fits.items():
        if "log_likelihood" not in fit.posterior.children:
            raise InputError(f"'{name}' has no posterior draws. Fit it with method=nuts.")
    kinds = {
        (data_hash(fit.data), isinstance(fit._case.problem, LatentProblem), fit._case.series)
        for fit in fits.values()
    }
    if len(kinds) != 1:
        raise InputError(
            "These fits differ in their data, or in what is left out (a state-space fit leaves out"
            " an observation, an observer or filter its prediction). Compare fits of one kind to"
            " the same data."
        )
    scores = {name: _pointwise_loo(fit) for name, fit in fits.items()}
    best = max((elpd for elpd, _, _ in scores.values()), key=np.sum)
    rows = [
        (
            name,
            elpd.sum(),
            (elpd - best).sum(),
            len(best) ** 0.5 * (elpd - best).std(),
            int((shape > 0.7).sum()),
        )
        for name, (elpd, shape, _) in scores.items()
    ]
    table = pd.DataFrame(rows, columns=["fit", "elpd", "difference", "difference_se", "unreliable"])
    return table.sort_values("elpd", ascending=False, ignore_index=True)
