"""Checks that need posterior draws: predictive checks, prior sensitivity and PSIS-LOO."""

from collections.abc import Mapping

import jax
import numpy as np
import pandas as pd
from arviz_stats.base import array_stats
from numpy.typing import NDArray
from scipy.special import logsumexp

from fishassim.assessment.refits import Finding, Refitter, graded
from fishassim.errors import InputError
from fishassim.fitting.fit import Fit
from fishassim.fitting.stored_draws import flat_draws, positions_of
from fishassim.inference.parameters import Parameters
from fishassim.inference.problem import LatentProblem
from fishassim.io.stored import data_hash
from fishassim.io.tables import listed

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


def predictive(refitter: Refitter) -> Finding:
    """Are the data's largest departure and their runs unusual among the fit's replicates?"""
    case, seen = refitter.case, np.isfinite(refitter.observations)
    replicated = flat_draws(refitter.fit.posterior["posterior_predictive"], "observed")[:2000]
    tables = np.full((len(replicated) + 1, *seen.shape), np.nan)
    tables[:, seen] = np.vstack([case.natural(refitter.observations)[seen], replicated])
    p_values = {}
    for fleet in case.fleets:
        values = tables[:, :, case.columns_of(fleet)]
        values = values if (values <= 0).any() else np.log(values)
        spread = values[1:].std(axis=0)
        # The catch that an observer reproduces exactly has no error to check.
        usable = spread > 1e-5 * np.abs(values[1:]).mean(axis=0)
        if usable.sum() < 5:
            continue
        scores = np.where(
            usable, (values - values[1:].mean(axis=0)) / np.where(usable, spread, 1.0), 0.0
        )
        statistics = {
            "an outlier": np.abs(scores).max(axis=(1, 2)),
            "runs": (
                (scores[:, 1:] * scores[:, :-1]).sum(axis=(1, 2)) / (scores**2).sum(axis=(1, 2))
            ),
        }
        p_values[fleet] = {
            name: np.mean(statistic >= statistic[0]) for name, statistic in statistics.items()
        }
    if not p_values:
        return Finding(
            "skip", "The observer reproduces these data exactly, so there is nothing to predict."
        )
    least, fleet, name = min(
        (p, fleet, name) for fleet, found in p_values.items() for name, p in found.items()
    )
    sentence = "The data look like the model's replicates, in their outliers and their runs."
    if least < 0.02:
        sentence = f"'{fleet}' has {name} that only {least:.1%} of the model's replicates match."
    return Finding(graded(least < 0.005, least < 0.02), sentence, {"p": p_values})


@jax.jit
def _log_priors(parameters: Parameters, positions: jax.Array) -> jax.Array:
    density, log_jacobian = jax.vmap(parameters.log_priors)(positions)
    return density + log_jacobian


def prior_sensitivity(refitter: Refitter) -> Finding:
    """Raising the priors to a power moves a mean at the rate of its covariance with the log prior.

    This is the local form of power scaling (Kallioinen et al. 2024).
    """
    parameters, posterior = refitter.problem.parameters, refitter.fit.posterior["posterior"]
    positions = positions_of(parameters, posterior)
    own = np.array([name not in refitter.case.priors.steps for name in parameters.free])
    log_prior = np.asarray(_log_priors(parameters, positions))[:, own].sum(axis=1)
    size = flat_draws(posterior, refitter.size)[:, -1]
    draws = np.column_stack([positions[:, own], size if (size <= 0).any() else np.log(size)])
    rates = (
        (log_prior - log_prior.mean())
        @ (draws - draws.mean(axis=0))
        / len(draws)
        / draws.std(axis=0)
    )
    names = [*np.array(parameters.free)[own].tolist(), f"the last year's {refitter.size}"]
    shifts = dict(zip(names, rates * np.log(2), strict=True))
    worst = max(shifts, key=lambda name: abs(shifts[name]))
    uninformed = refitter.fit.details["uninformed"]
    sentence = (
        f"Doubling the priors' weight moves {worst} most, by {shifts[worst]:+.2f} posterior sd."
    )
    sentence += " The prior and the data disagree there." if abs(shifts[worst]) > 0.7 else ""
    sentence += f" The data do not inform {listed(uninformed)}." if uninformed else ""
    return Finding(
        graded(abs(shifts[worst]) > 0.7, abs(shifts[worst]) > 0.35 or bool(uninformed)),
        sentence,
        {"shift": shifts},
    )


def _pointwise_loo(fit: Fit) -> tuple[NDArray, NDArray, NDArray]:
    """For each scored observation: elpd in the data's units, Pareto k, and in-sample fit."""
    case = fit._case
    density = flat_draws(fit.posterior["log_likelihood"], "observed").T
    observed = fit.posterior["observed_data"]["observed"]
    if case.problem.logarithmic:
        density = density - np.log(observed.to_numpy())[:, None]
    # An observer takes the first year as given, so for a fair comparison no backbone scores it.
    scored = (observed.observed_year.to_numpy() > case.years[0]) | (case.settings.model != "stages")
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
