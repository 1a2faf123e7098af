"""Whether a fit can be trusted, and what to do about it where it cannot."""

import itertools
from collections.abc import Mapping

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from fishassim.errors import listed
from fishassim.families.case import Case
from fishassim.families.priors import family
from fishassim.fitting.results import STOCK_SIZES
from fishassim.inference.mode import Mode
from fishassim.inference.sampling import MAX_R_HAT, MIN_ESS, Chains, ess_and_r_hat, tail_ess

# A posterior that has hardly moved, and keeps this share of its prior's spread, has learnt little.
UNINFORMED = 0.8
_OBSERVATION_SPREADS = ("sd", "index_sd", "index_variance")
_PROCESS_SPREADS = ("survival_sd", "f_sd", "recruitment_sd", "process_sd", "process_variance")


def chain_faults(case: Case, chains: Chains) -> list[str]:
    names = case.problem.parameters.free
    (r_hat, ess), faults = chains.health, []
    by_ess, by_r_hat = chains.diagnostics
    if r_hat > MAX_R_HAT:
        worst = names[int(np.nan_to_num(by_r_hat, nan=np.inf).argmax())]
        faults.append(
            f"The chains disagree: R-hat is {r_hat:.3f} for {worst}, above {MAX_R_HAT}. Raise"
            " warmup and draws; if that does not help, fix a parameter or give it a tighter prior."
        )
    if ess < MIN_ESS:
        worst = names[int(np.nan_to_num(by_ess).argmin())]
        faults.append(
            f"There are only {ess:.0f} effective draws of {worst}, under {MIN_ESS}. Raise draws."
        )
    elif chains.tails.min() < MIN_ESS:
        faults.append(
            f"There are only {chains.tails.min():.0f} effective draws in the tails of"
            f" {names[int(chains.tails.argmin())]}, under {MIN_ESS}. Raise draws."
        )
    if chains.divergences:
        faults.append(
            f"{chains.divergences} transitions diverged, so the chains may have missed part of the"
            " posterior. Tighten the priors, or simplify the model."
            f" {case.traits.divergence_cure}".rstrip()
        )
    return faults


def status_faults(by_chain: Mapping[str, NDArray]) -> list[str]:
    """Advice rests on the last year's stock and F, which may mix worse than any parameter."""
    size = next((name for name in STOCK_SIZES if name in by_chain), "")
    for name in [name for name in (size, "fbar") if name in by_chain]:
        last = by_chain[name][:, :, -1:]
        if (ess := min(ess_and_r_hat(last)[0][0], tail_ess(last)[0])) < MIN_ESS:
            return [
                f"There are only {ess:.0f} effective draws of the last year's {name}, or of its"
                f" tails, under {MIN_ESS}. Raise draws."
            ]
    return []


def mode_findings(case: Case, mode: Mode, natural: NDArray) -> tuple[list[str], list[str]]:
    """Faults, which make a mode fit untrustworthy, and warnings, which do not."""
    faults, warnings = [], []
    if not mode.converged:
        steepest = case.problem.parameters.free[int(np.abs(mode.gradient).argmax())]
        faults.append(
            f"The fit did not converge: the gradient is still {np.abs(mode.gradient).max():.2g} for"
            f" {steepest}. Fix that parameter, share it with its neighbours, or sample under priors"
            " with method=nuts."
        )
    for name, value, lost in zip(
        case.problem.parameters.free, natural, mode.undetermined, strict=False
    ):
        if not lost:
            continue
        if family(name) in _OBSERVATION_SPREADS and value < 0.02:
            faults.append(
                f"{name} has collapsed to zero ({value:.1g}): the model follows those data exactly,"
                " and its intervals are too narrow. Share or fix this variance, or sample with"
                " method=nuts."
            )
        elif family(name) in _PROCESS_SPREADS and value < 0.02:
            warnings.append(
                f"{name} has collapsed to zero ({value:.1g}), so the intervals allow for no such"
                " noise. Fix it at a plausible value, or sample with method=nuts."
            )
        elif "correlation" in name or family(name) in (
            "recruitment_beta",
            *case.traits.harmless_edges,
        ):
            warnings.append(
                f"{name} is at the edge of its range ({value:.4g}). Fix it there, or simplify the"
                " model."
            )
        else:
            faults.append(f"The data do not determine {name}. Fix it, share it or give it a prior.")
    return faults, warnings


def rival_faults(case: Case, modes: list[Mode], positions: NDArray | None) -> list[str]:
    """A second mode of some weight is a fault, unless the draws visit it."""
    names, best = case.problem.parameters.free, modes[0]
    for rival in modes[1:]:
        gap = (rival.position - best.position) / np.sqrt(np.diag(best.covariance))
        along = int(np.abs(gap).argmax())
        if positions is not None and np.min(positions[:, along]) < rival.position[along] < np.max(
            positions[:, along]
        ):
            continue
        return [
            f"There is a second mode, only {rival.value - best.value:.1f} lower in log density,"
            f" that differs most in {names[along]}. The intervals leave it out. Give that parameter"
            " a prior that settles it."
        ]
    return []


def information(
    case: Case, prior: NDArray, posterior: NDArray
) -> tuple[dict[str, object], list[str]]:
    """How far the data narrowed each prior, on the sampling scale, and what they confound."""
    parameters = case.problem.parameters
    shown = [i for i, name in enumerate(parameters.free) if name not in case.priors.steps]
    with np.errstate(all="ignore"):
        spreads = [
            np.subtract(*np.nanquantile(draws, [0.95, 0.05], axis=0))
            for draws in (posterior, prior)
        ]
        correlation = np.atleast_2d(np.corrcoef(posterior.T))
    ratios = {
        parameters.free[i]: spreads[0][i] / spreads[1][i] for i in shown if parameters.weights[i]
    }
    moves = np.abs(np.median(posterior, axis=0) - np.median(prior, axis=0)) / spreads[1]
    uninformed = [
        name
        for name, ratio in ratios.items()
        if ratio > UNINFORMED and moves[parameters.free.index(name)] < 1 - UNINFORMED
    ]
    confounded = [
        [parameters.free[i], parameters.free[j], correlation[i, j]]
        for i, j in itertools.combinations(shown, 2)
        if abs(correlation[i, j]) > 0.9
    ]
    warnings = (
        [f"The data did not inform {listed(uninformed)}: the posterior is much like the prior."]
        if uninformed
        else []
    )
    return {"spread_ratio": ratios, "uninformed": uninformed, "confounded": confounded}, warnings


def persistent_misfit(parameters: pd.DataFrame) -> list[str]:
    """Large errors that last for years are more likely the model's than the record's."""
    estimates = parameters.set_index("parameter").estimate
    rho = estimates.get("catch_autocorrelation", 0.0)
    if rho < 0.5 or estimates.get("catch_sd", 0.0) < 0.3 * (1 - rho**2) ** 0.5:
        return []
    rigid = "p1" in estimates and "p1_drift_sd" not in estimates
    return [
        f"The model misses the catch by much, and for years on end (autocorrelation {rho:.2f}). The"
        " likelihood puts all of that down to error in the record, so the intervals may be too"
        " narrow." + " With maturation=varying, p1 can take up some of it." * rigid
    ]


def unbounded(summary: pd.DataFrame) -> list[str]:
    names = summary.quantity[np.isinf(summary.upper)].unique().tolist()
    warning = f"The intervals of {listed(names)} have no upper end: the data do not determine them."
    return [warning] if names else []


def negative_recruitment(summary: pd.DataFrame) -> list[str]:
    """Only a warning: class 1 can stay positive on its survivors."""
    below = summary[(summary.quantity == "recruitment") & (summary.estimate < 0)]
    if below.empty:
        return []
    return [
        f"Implied recruitment is negative in {listed(below.year.tolist())}: the catch fell by more"
        " than the model's losses allow. It is shown as it is. Check the catch and F there; in"
        " `calibrate`, recruitment_noise=lognormal with an observer rules it out."
    ]


def negative_stock(states: pd.DataFrame) -> tuple[list[str], list[str]]:
    """A negative estimate is a fault, and a negative lower bound a warning. Neither is clipped."""
    for column, cure in [
        (
            "estimate",
            "The model and the data disagree: check M, p and F, or use another estimator.",
        ),
        ("lower", "The normal approximation is rough where the stock is this uncertain."),
    ]:
        if len(below := states[(states[column] < 0) & (states.quantity != "state")]):
            what = "estimate" if column == "estimate" else "lower bound"
            where = (
                f"class {listed(list(dict.fromkeys(below['class'])))} in"
                f" {listed(sorted(set(below.year)))}"
            )
            message = [f"The stock's {what} is negative for {where}. It is shown as it is. {cure}"]
            return (message, []) if column == "estimate" else ([], message)
    return [], []
