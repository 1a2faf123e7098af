"""Fitting a case, by NUTS or at its mode."""

import dataclasses
import functools
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from fishassim.errors import InputError
from fishassim.families.case import Z95, Case
from fishassim.families.estimators import holds_own_code
from fishassim.families.request import AnyRequest
from fishassim.families.table import build_case
from fishassim.fitting import draws, results, verdicts
from fishassim.fitting.fit import Fit
from fishassim.fitting.waiting import announcing
from fishassim.inference import at_mode
from fishassim.inference.latent_sampling import sample_latent
from fishassim.inference.mode import Mode, find_modes
from fishassim.inference.problem import DirectProblem, LatentProblem, draw_outputs, draw_simulations
from fishassim.inference.ruled_out import within_the_likelihood
from fishassim.inference.sampling import (
    Chains,
    Progress,
    SamplerOptions,
    ess_and_r_hat,
    sample_carefully,
    sample_direct,
)
from fishassim.inference.verification import compilation_faults
from fishassim.io.runs.run_folder import plain
from fishassim.limits import LIMITS, within_limit
from fishassim.settings.schema import Sampling

_APPROXIMATE_DRAWS, _PRIOR_SIMULATIONS = 1000, 250


class _Outcome(NamedTuple):
    parameters: pd.DataFrame
    intervals: dict[str, NDArray]
    groups: dict[str, xr.Dataset]
    faults: list[str]
    warnings: list[str]
    details: dict[str, object]
    divergences: int = 0
    nll: float | None = None


def estimate(request: AnyRequest, seed: int, progress: Progress | None = None) -> Fit:
    began, case = time.perf_counter(), build_case(request)
    parameters = case.problem.parameters
    if not parameters.free:
        raise InputError(
            "Every parameter is fixed, so there is nothing to estimate. Give one a prior, or use"
            " `observe`."
        )
    if _sampling(case).method == "nuts":
        case = _within_memory(case)
    prior = functools.cache(lambda: parameters.draw(seed))
    with ThreadPoolExecutor(1) as pool:
        if (path := case.problem.first_path()) is not None:
            # The program for the draws is compiled while that for the mode is.
            pool.submit(
                draw_outputs, case.problem, np.zeros((1, len(parameters.free))), path[None], 0
            )
        modes = find_modes(case.problem, _starts(case, prior), cure=case.traits.start_cure)
    if _sampling(case).method == "mode":
        outcome = _at_the_mode(case, modes, seed)
    else:
        outcome = _sampled(case, modes, prior(), seed, announcing(progress))
    tables = results.yearly_tables(case, outcome.intervals)
    negative, nearly_negative = verdicts.negative_stock(tables["states"])
    faults = outcome.faults + case.review(modes[0]) + negative
    observed = draws.observation_group(case, case.natural(case.problem.observations))
    mode = {
        "names": parameters.free,
        "position": modes[0].position,
        "covariance": modes[0].covariance,
        "value": modes[0].value,
    }
    beside = case.beside(tables["summary"], outcome.nll)
    details = (
        outcome.details | {"mode": mode} | ({"trust": beside.figures} if beside.figures else {})
    )
    fit = Fit(
        request.command,
        request.data,
        results.stored_settings(case),
        seed,
        outcome.parameters,
        **tables,
        posterior=xr.DataTree.from_dict(outcome.groups | {"observed_data": observed}),
        converged=not faults,
        divergences=outcome.divergences,
        warnings=faults
        + beside.warnings
        + outcome.warnings
        + nearly_negative
        + verdicts.negative_recruitment(tables["summary"])
        + verdicts.unbounded(tables["summary"])
        + verdicts.persistent_misfit(outcome.parameters)
        + case.warnings
        + list(request.data.notes),
        assumptions=case.assumptions + case.priors.notes,
        seconds=time.perf_counter() - began,
        details=plain(results.common_details(case, request) | details),
        nll=outcome.nll,
    )
    fit._case = case
    return fit


def _sampling(case: Case) -> Sampling:
    assert isinstance(case.settings, Sampling)
    return case.settings


def _within_memory(case: Case) -> Case:
    """Refuses too many draws. `max_draws` may never be reached, so it is lowered instead."""
    settings = _sampling(case)
    per_draw = settings.chains * len(case.years) * (3 * len(case.series) + 2 * len(case.classes))
    stored = (settings.warmup + settings.draws) * per_draw
    within_limit("stored values", stored, "Settings 'chains', 'warmup' and 'draws'")
    room = LIMITS["stored values"] // per_draw - settings.warmup
    if (settings.max_draws or 0) <= room:
        return case
    return dataclasses.replace(
        case,
        settings=settings.model_copy(update={"max_draws": room}),
        warnings=[*case.warnings, f"Setting 'max_draws' is lowered to {room}, to fit in memory."],
    )


def _starts(case: Case, prior: Callable[[], NDArray]) -> Iterator[NDArray]:
    """`starting_points`. A whole guess of the case's own may save drawing from the priors."""
    whole = case.start is not None and bool(np.isfinite(case.start).all())
    if whole:
        yield np.asarray(case.start)
    yield from starting_points(case, case.problem.parameters.position(prior()))[whole:]


def starting_points(case: Case, prior_positions: NDArray) -> NDArray:
    """The case's own guess or the priors' medians, then points ever further towards prior draws."""
    first = np.median(prior_positions, axis=0)
    if case.start is not None:
        first = np.where(np.isfinite(case.start), case.start, first)
    others = prior_positions[: 20 if isinstance(case.problem, LatentProblem) else 1000]
    reach = np.minimum(np.arange(1, len(others) + 1) / 4, 1.0)[:, None]
    return np.vstack([first, first + reach * (others - first)])


def _by_chain(outputs: dict[str, NDArray], chains: int) -> dict[str, NDArray]:
    return {name: array.reshape(chains, -1, *array.shape[1:]) for name, array in outputs.items()}


def _listed(case: Case, outputs: dict[str, NDArray]) -> dict[str, NDArray]:
    """The rows of the parameter table, from outputs with any leading axes."""
    free = case.problem.parameters.free
    own = {
        name: outputs["values"][..., i]
        for i, name in enumerate(free)
        if name not in case.priors.steps
    }
    return own | results.scalars(outputs)


def _quantities(case: Case, outputs: dict[str, NDArray]) -> list[str]:
    known = (*results.STATES, *results.SUMMARY, *results.DERIVED)
    return [name for name in (*known, *case.own_states, *case.own_series) if name in outputs]


def _run_sampler(case: Case, mode: Mode, seed: int, progress: Progress | None) -> Chains:
    settings = _sampling(case)
    options = SamplerOptions(
        settings.chains,
        settings.warmup,
        settings.draws,
        settings.max_draws or settings.draws,
        settings.target_accept,
    )
    if case.sampler is not None:
        return case.sampler(mode, options, seed, progress)
    if case.kernel is not None:
        return sample_carefully(case.kernel(mode), mode, options, seed, progress)
    if isinstance(case.problem, LatentProblem):
        joint = case.traits.joint_sampler
        return sample_latent(case.problem, mode, options, seed, progress, joint=joint)
    assert isinstance(case.problem, DirectProblem)
    return sample_direct(case.problem, mode, options, seed, progress)


def _compilation_faults(
    case: Case, mode: Mode, records: dict[str, NDArray] | None = None
) -> list[str]:
    if isinstance(case.problem, DirectProblem) and holds_own_code(case.settings):
        return compilation_faults(case.problem, mode, records)
    return []


def _sampled(
    case: Case, modes: list[Mode], prior: NDArray, seed: int, progress: Progress | None
) -> _Outcome:
    problem, parameters = case.problem, case.problem.parameters
    chains = _run_sampler(case, modes[0], seed, progress)
    flat = {name: array.reshape(-1, *array.shape[2:]) for name, array in chains.records.items()}
    outputs = draw_outputs(problem, flat["position"], flat.get("path"), seed)
    by_chain = _by_chain(outputs, _sampling(case).chains)
    listed = _listed(case, by_chain)
    stacked = np.stack(list(listed.values()), axis=-1)
    pooled = stacked.reshape(-1, len(listed))
    median, lower, upper = results.central(pooled)
    columns = (listed, median, pooled.std(axis=0, ddof=1), lower, upper, *ess_and_r_hat(stacked))
    table = pd.DataFrame(dict(zip(results.PARAMETER_COLUMNS, map(list, columns), strict=True)))
    intervals = {name: results.central(outputs[name]) for name in _quantities(case, outputs)}
    intervals["predicted"] = results.central(outputs["replicated"])
    intervals["predicted"][0] = results.central(outputs["predicted"])[0]
    prior_positions = parameters.position(prior)
    informed, warnings = verdicts.information(case, prior_positions, flat["position"])
    groups = {
        "posterior": draws.state_group(case, parameters.free, by_chain["values"], by_chain),
        "sample_stats": draws.statistics_group(chains.records),
        "log_likelihood": draws.observation_group(case, by_chain["log_likelihood"]),
        "posterior_predictive": draws.observation_group(case, case.natural(by_chain["replicated"])),
    }
    if parameters.weights.all():
        simulated = draw_simulations(
            problem, prior_positions[:_PRIOR_SIMULATIONS], modes[0].path, seed
        )
        groups["prior_predictive"] = draws.observation_group(
            case, case.natural(simulated["observations"])[None]
        )
    proper = [
        name for name, weight in zip(parameters.free, parameters.weights, strict=True) if weight
    ]
    if proper:
        groups["prior"] = draws.state_group(
            case, proper, prior[None, :, parameters.weights > 0], {}
        )
    kernel = "marginal" if "exact_accepted" in flat else "joint" if "path" in flat else "direct"
    sampler = {
        "kernel": "slice" if case.sampler else kernel,
        "chains": _sampling(case).chains,
        "draws": stacked.shape[1],
        "target_accept": chains.target_accept,
        "r_hat": chains.health[0],
        "ess_bulk": chains.health[1],
        "ess_tail": chains.tails.min(),
        "gradients_per_draw": flat["n_steps"].mean(),
    } | ({"exact_acceptance": flat["exact_accepted"].mean()} if "exact_accepted" in flat else {})
    if sampler["kernel"] == "joint" and not case.traits.joint_sampler:
        warnings.append(
            "The linearised model was a poor guide here, so the slower joint sampler took over."
            " Both are exact."
        )
    faults = verdicts.chain_faults(case, chains) or verdicts.status_faults(by_chain)
    faults += verdicts.rival_faults(case, modes, flat["position"])
    faults = _compilation_faults(case, modes[0], chains.records) + faults
    return _Outcome(
        table,
        intervals,
        groups,
        faults,
        warnings,
        informed | {"sampler": sampler},
        chains.divergences,
    )


def _at_the_mode(case: Case, modes: list[Mode], seed: int) -> _Outcome:
    problem, mode = case.problem, modes[0]
    best = at_mode.fitted(problem, mode)
    positions, paths, errors = at_mode.normal_approximation(problem, mode, _APPROXIMATE_DRAWS, seed)
    approximation = "normal about the mode"
    if case.traits.crashes and isinstance(problem, DirectProblem):
        moved = within_the_likelihood(problem, mode, positions, seed)
        if moved is not None:
            positions, approximation = moved, "the likelihood about the mode"
    held = np.isin(problem.parameters.free, case.traits.held_in_draws)
    outputs = draw_outputs(problem, np.where(held, mode.position, positions), paths, seed)
    signs = np.array([0.0, -1.0, 1.0]) * case.traits.interval_sds
    intervals = {}
    for name in _quantities(case, outputs):
        if errors is None:
            intervals[name] = np.stack([best[name], *results.central(outputs[name])[1:]])
        else:
            intervals[name] = best[name] * np.exp(np.multiply.outer(signs, errors[name]))
    intervals["predicted"] = np.stack(
        [best["predicted"], *results.central(outputs["replicated"])[1:]]
    )
    faults, warnings = verdicts.mode_findings(case, mode, best["values"])
    posterior = draws.state_group(
        case, problem.parameters.free, outputs["values"][None], _by_chain(outputs, 1)
    )
    posterior.attrs["approximation"] = approximation
    # A rival this far down lies outside the 95% likelihood region, so it moves no interval.
    near = [rival for rival in modes if rival.value < mode.value + 3]
    rivalry = verdicts.rival_faults(case, near, None)
    return _Outcome(
        _mode_parameters(case, mode, best, outputs, errors),
        intervals,
        {"posterior": posterior},
        _compilation_faults(case, mode) + faults + rivalry,
        warnings + ([] if rivalry else verdicts.rival_faults(case, modes, None)),
        {"max_gradient": np.abs(mode.gradient).max()},
        nll=mode.value + (0.0 if case.traits.penalised else float(best["log_prior"])),
    )


def _mode_parameters(
    case: Case,
    mode: Mode,
    best: dict[str, NDArray],
    outputs: dict[str, NDArray],
    log_errors: dict[str, NDArray] | None,
) -> pd.DataFrame:
    """Wald intervals on the sampling scale. A parameter that is not determined gets none."""
    parameters = case.problem.parameters
    error = np.where(mode.undetermined, np.nan, np.sqrt(np.diag(mode.covariance)))
    shifts = np.array([-Z95, Z95, -1e-6, 1e-6])[:, None]
    *ends, before, after = parameters.natural(mode.position + shifts * error)
    spread = np.column_stack([np.abs(after - before) / 2e-6, np.minimum(*ends), np.maximum(*ends)])
    by_name = dict(zip(parameters.free, spread, strict=True))
    for name, sample in results.scalars(outputs).items():
        sd = np.nanstd(sample) if np.isfinite(sample).any() else np.nan
        by_name[name] = np.array([sd, *results.central(sample)[1:]])
    for name, error in results.scalars(log_errors or {}).items():
        factors = np.array([error, *np.exp(np.array([-Z95, Z95]) * error)])
        by_name[name] = results.scalars(best)[name] * factors
    rows = [
        [name, float(value), *by_name[name], np.nan, np.nan]
        for name, value in _listed(case, best).items()
    ]
    return pd.DataFrame(rows, columns=results.PARAMETER_COLUMNS)
