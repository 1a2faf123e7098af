"""Leaving out one year at a time, by importance sampling over the parameters' draws."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.special import logsumexp

from fishassim.checks.held_out import held_out, is_small
from fishassim.checks.refits import Finding, Refitter, graded, stored_mode
from fishassim.errors import InputError, listed
from fishassim.fitting.fit import Fit
from fishassim.inference.problem import FilterProblem, LatentProblem
from fishassim.io.runs.stored import data_hash
from fishassim.io.runs.stored_draws import flat_draws, positions_of

# The fewest draws whose tail can be fitted, and the most that states are integrated out for.
FEWEST_DRAWS, _MOST_DRAWS, _MOST_DRAWS_IF_SMALL = 100, 1000, 10_000
# A filter runs once for each year left out, so its cost grows with the square of the years.
_LONGEST_FILTERED = 150
_RELIABLE = 0.7


class Scores(NamedTuple):
    """For each year: elpd in the data's units, Pareto k, and the fit with that year left in."""

    years: NDArray
    elpd: NDArray
    shape: NDArray
    within: NDArray


def _has_states(fit: Fit) -> bool:
    problem = fit._case.problem
    filtered = isinstance(problem, FilterProblem) and len(fit._case.years) <= _LONGEST_FILTERED
    return filtered or isinstance(problem, LatentProblem)


def _log_densities(fit: Fit, integrated: bool) -> NDArray:
    """By year and draw. Unless `integrated`, a year is predicted from those before it."""
    case, problem = fit._case, fit._case.problem
    if integrated and isinstance(problem, LatentProblem | FilterProblem):
        positions = positions_of(problem.parameters, fit.posterior["posterior"])
        path = stored_mode(fit).path if isinstance(problem, LatentProblem) else None
        count = min(len(positions), _MOST_DRAWS_IF_SMALL if is_small(path) else _MOST_DRAWS)
        chosen = np.linspace(0, len(positions) - 1, count).astype(int)
        density = held_out(problem, positions[chosen], path).T
    else:
        cells = flat_draws(fit.posterior["log_likelihood"], "observed").T
        density = np.zeros((len(case.years), cells.shape[1]))
        np.add.at(density, np.nonzero(np.isfinite(problem.observations))[0], cells)
    jacobian = np.nansum(problem.observations, axis=1) if problem.logarithmic else 0.0
    return (density.T - jacobian).T


def yearly_scores(fit: Fit, integrated: bool = True) -> Scores:
    """NaN for a year whose density is unknown in over 2% of the draws."""
    case, problem = fit._case, fit._case.problem
    # Under a flat prior on the first state, nothing predicts the first year.
    flat = isinstance(problem, LatentProblem) and not np.all(problem.first_weight)
    rows = np.flatnonzero(np.isfinite(problem.observations).any(axis=1))
    rows = rows[rows >= max(case.traits.given_years, flat)]
    found = [_score(row) for row in _log_densities(fit, integrated and _has_states(fit))[rows]]
    return Scores(case.years[rows], *np.array(found).T)


def _score(density: NDArray) -> tuple[float, float, float]:
    if np.isfinite(density).mean() < 0.98:
        return np.nan, np.nan, np.nan
    density = density[np.isfinite(density)]
    within = float(logsumexp(density) - np.log(len(density)))
    if not np.ptp(density) > 1e-9:
        return within, 0.0, within
    from arviz_stats.base import array_stats  # Slow to import, and of no use for a mode fit.

    log_weights, shape = array_stats.psislw(density, r_eff=1.0)
    return float(logsumexp(log_weights + density)), float(shape), within


def _draws(fit: Fit) -> int:
    sizes = fit.posterior["posterior"].sizes
    return sizes["chain"] * sizes["draw"]


def loo(refitter: Refitter) -> Finding:
    """A high Pareto k is doubt about the estimate. Only a year that bends the fit is a fault."""
    if _draws(refitter.fit) < FEWEST_DRAWS:
        return Finding("skip", f"This needs at least {FEWEST_DRAWS} draws. Raise draws.")
    years, elpd, shape, within = yearly_scores(refitter.fit)
    if np.isnan(elpd).any():
        lost = listed(years[np.isnan(elpd)].tolist())
        return Finding("warn", f"There is no elpd: the other years give no prediction of {lost}.")
    error, rough = len(elpd) ** 0.5 * elpd.std(), ~(shape <= _RELIABLE)
    influence, free = within - elpd, len(refitter.problem.parameters.free)
    sentence = f"Leaving out a year at a time, elpd is {elpd.sum():.1f} (se {error:.1f})."
    if rough.any():
        sentence += (
            f" The share of {listed(years[rough].tolist())} is rough (Pareto k above {_RELIABLE})."
        )
    # All years together should take up no more than the parameters. Each observation adds leeway.
    counts = np.isfinite(refitter.observations).sum(axis=1)[np.isin(refitter.case.years, years)]
    excess = influence - free - counts
    if bent := bool(excess.max() > 0):
        sentence += (
            f" The fit bends to {years[excess.argmax()]}, which alone takes up"
            f" {influence[excess.argmax()]:.1f} effective parameters, of {free}."
            " Check that year's data."
        )
    figures = {
        "elpd": elpd.sum(),
        "se": error,
        "p_loo": influence.sum(),
        "max_k": shape.max(),
        "unreliable": int(rough.sum()),
        "by_year": {"year": years, "elpd": elpd, "k": shape, "p_loo": influence},
    }
    return Finding(graded(bent, rough.mean() > 0.5), sentence, figures)


def rank_by_loo(fits: Mapping[str, Fit]) -> pd.DataFrame:
    for name, fit in fits.items():
        if "log_likelihood" not in fit.posterior.children:
            raise InputError(f"'{name}' has no posterior draws. Fit it with method=nuts.")
        if _draws(fit) < FEWEST_DRAWS:
            raise InputError(f"'{name}' has fewer than {FEWEST_DRAWS} draws. Fit it with more.")
    kinds = {
        (data_hash(fit.data), isinstance(fit._case.problem, LatentProblem), fit._case.series)
        for fit in fits.values()
    }
    if len(kinds) != 1:
        raise InputError(
            "These fits differ in their data, or in how their hidden states are treated. Compare"
            " fits of one kind to the same data."
        )
    # An observer predicts from earlier years only, so beside one a filter must do the same.
    scores = {
        name: yearly_scores(fit, all(map(_has_states, fits.values()))) for name, fit in fits.items()
    }
    shared = set.intersection(*(set(found.years) for found in scores.values()))
    elpds = {name: s.elpd[np.isin(s.years, list(shared))] for name, s in scores.items()}
    for name in [name for name, elpd in elpds.items() if np.isnan(elpd).any()]:
        raise InputError(f"'{name}' has no elpd. Run `check` on it to see why, or leave it out.")
    best = max(elpds.values(), key=np.sum)
    rows = [
        (
            name,
            elpd.sum(),
            (elpd - best).sum(),
            len(best) ** 0.5 * (elpd - best).std(),
            int((~(scores[name].shape <= _RELIABLE)).sum()),
        )
        for name, elpd in elpds.items()
    ]
    table = pd.DataFrame(rows, columns=["fit", "elpd", "difference", "difference_se", "unreliable"])
    return table.sort_values("elpd", ascending=False, ignore_index=True)
