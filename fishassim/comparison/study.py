"""Running every estimator on the same replicates."""

import functools
import hashlib
import time
from collections.abc import Mapping
from typing import NamedTuple

import jax
import numpy as np
import pandas as pd
from numpy.typing import NDArray

from fishassim import runtime
from fishassim.comparison import scores
from fishassim.comparison.entrants import Candidates, entrants
from fishassim.comparison.named_scenarios import REAL_SERIES
from fishassim.comparison.python_objects import described, is_plain
from fishassim.comparison.request import Study
from fishassim.comparison.result import Comparison
from fishassim.comparison.scenario import Scenario, from_real_series, from_settings, slips
from fishassim.comparison.verification import estimation_faults, is_own, simulation_faults
from fishassim.errors import InputError, suggest
from fishassim.families.estimators import ESTIMATORS, holds_own_code
from fishassim.io.runs.run_folder import plain
from fishassim.models.continuous import ContinuousStageModel
from fishassim.models.estimate import Estimator
from fishassim.models.state_space import Simulation
from fishassim.runtime import Progress
from fishassim.settings.studies import ScenarioSettings

_SCORING, _TUNING = 0, 1
SCORE_COLUMNS = ["estimator", "metric", "value", "standard_error"]


class _Outcome(NamedTuple):
    scores: pd.DataFrame
    errors: pd.DataFrame
    tuned: dict[str, str]
    replicates: int
    faults: list[str]


def run_study(
    study: Study,
    seed: int,
    own: Mapping[str, Estimator],
    progress: Progress | None = None,
) -> Comparison:
    runtime.start()
    began, source = time.perf_counter(), study.scenario
    twin = source if isinstance(source, ScenarioSettings) else None
    if not isinstance(source, ScenarioSettings | str | Scenario):
        raise InputError("Give a scenario's name, a TOML file, a mapping or a Scenario.")
    first = (
        from_settings(source)
        if isinstance(source, ScenarioSettings)
        else from_real_series(source)
        if isinstance(source, str)
        else source
    )
    scenarios, outcomes = [first, *(from_settings(settings) for _, settings in study.sweep)], []
    for number, scenario in enumerate(scenarios):

        def advance(done: int, total: int, before: int = number) -> None:
            if progress is not None:
                progress(before * total + done, len(scenarios) * total)

        outcomes.append(_run(scenario, study, seed, own, advance))
    main = outcomes[0]
    swept = [
        o.scores.assign(setting=value)
        for o, (value, _) in zip(outcomes[1:], study.sweep, strict=True)
    ]
    sweep = pd.concat(swept or [main.scores.assign(setting=0.0).iloc[:0]], ignore_index=True)
    failures = main.scores[(main.scores.metric == "failure_rate") & (main.scores.value > 0)]
    twins = [twin, *(settings for _, settings in study.sweep)]
    doubts = [slips(given, built) for given, built in zip(twins, scenarios, strict=True) if given]
    warnings = list(dict.fromkeys(text for texts in doubts for text in texts)) + [
        f"{row.estimator} failed in {row.value:.1%} of the replicates."
        for row in failures.itertuples()
    ]
    if isinstance(first.truth, Simulation):
        warnings.append(
            "The agency's estimates stand for the truth, and its F is an input, so agreement is"
            " partly circular. There is one series, so nothing is tuned and there are no standard"
            " errors."
        )
    faults = list(dict.fromkeys(fault for outcome in outcomes for fault in outcome.faults))
    leaves = b"".join(np.asarray(leaf).tobytes() for leaf in jax.tree.leaves(first))
    record = {
        "command": "compare",
        "scenario": study.name,
        "description": twin.description if twin else REAL_SERIES.get(study.name, ""),
        "settings": study.settings.model_dump(exclude_none=True) | described(dict(twin or {})),
        "python_objects": described(_python_objects(study, first, own, main)),
        "swept": study.swept,
        "seed": seed,
        "input_hash": hashlib.sha256(leaves).hexdigest(),
        "replicates": main.replicates,
        "tuned": main.tuned,
        "converged": not faults,
        "divergences": 0,
        "warnings": faults + warnings,
        "seconds": time.perf_counter() - began,
    }
    return Comparison(main.scores, main.errors, sweep[["setting", *SCORE_COLUMNS]], plain(record))


def _python_objects(
    study: Study, scenario: Scenario, own: Mapping[str, Estimator], outcome: _Outcome
) -> dict[str, object]:
    """What took part that no settings file can name."""
    source, objects = study.scenario, dict[str, object]()
    if isinstance(source, Scenario) or not (isinstance(source, str) or is_plain(dict(source))):
        objects["scenario"] = scenario
    names = [name for name in outcome.scores.estimator.unique() if name not in own]
    registered = [name for name in names if holds_own_code([("estimator", name)])]
    estimators = {name: ESTIMATORS[name].build() for name in registered} | dict(own)
    return objects | ({"own": estimators} if estimators else {})


def _run(
    scenario: Scenario,
    study: Study,
    seed: int,
    own: Mapping[str, Estimator],
    advance: Progress,
) -> _Outcome:
    _require_like_states(scenario)
    field = entrants(scenario.assumed) | {name: {"": estimator} for name, estimator in own.items()}
    for name in set(study.settings.estimators or ()) - field.keys():
        raise InputError(
            f"The estimator '{name}' is unknown, or does not apply here. {suggest(name, field)}"
        )
    names = list(dict.fromkeys([*(study.settings.estimators or field), *own]))
    real, costly = (
        isinstance(scenario.truth, Simulation),
        isinstance(scenario.assumed, ContinuousStageModel),
    )
    # One batch size for any number of replicates keeps memory flat and compiles once.
    size = 1 if real else 10 if costly else 100
    count = study.settings.replicates or (1 if real else 50 if costly else 1000)
    if real and count > 1:
        raise InputError("A real series has one replicate. Remove the setting 'replicates'.")
    rows, errors, tuned = [], [], dict[str, str]()
    first_batch = functools.partial(scores.replicates, scenario, seed, _SCORING, 0, size)
    faults = list[str]()
    if is_own(scenario.truth):
        faults += simulation_faults(scenario, first_batch()[0], seed, _SCORING)
    for done, name in enumerate(names, 1):
        label = (
            _tune(field[name], scenario, seed, size)
            if not real
            else list(field[name])[len(field[name]) // 2]
        )
        tuned |= {name: label} if label else {}
        results, by_step, seconds = _scored(
            field[name][label], scenario, seed, _SCORING, count, size
        )
        if name in own or holds_own_code([("estimator", name)]) or is_own(scenario.assumed):
            faults += estimation_faults(name, field[name][label], scenario.assumed, *first_batch())
        for metric, values in results.items():
            error = values.std(ddof=1) / count**0.5 if count > 1 else np.nan
            rows.append((name, metric, values.mean(), error))
        spread = seconds.std(ddof=1) * len(seconds) ** 0.5 if len(seconds) > 1 else np.nan
        rows.append((name, "seconds", seconds.sum(), spread))
        steps = np.asarray(
            getattr(scenario.assumed, "times", np.arange(scenario.steps)), dtype=float
        )
        errors.append(pd.DataFrame({"estimator": name, "step": steps, "rmse": np.sqrt(by_step)}))
        advance(done, len(names))
    return _Outcome(
        pd.DataFrame(rows, columns=SCORE_COLUMNS),
        pd.concat(errors, ignore_index=True),
        tuned,
        count,
        faults,
    )


def _require_like_states(scenario: Scenario) -> None:
    """Or the errors of a single state would be broadcast over several."""
    true = jax.eval_shape(scenario.replicate, jax.random.key(0)).states.shape
    assumed = (scenario.steps, *jax.eval_shape(lambda m: m.initial().mean, scenario.assumed).shape)
    if true != assumed:
        raise InputError(
            f"The true states have the shape {true}, and the assumed model's {assumed}, as steps by"
            " states. Make them agree."
        )


def _tune(candidates: Candidates, scenario: Scenario, seed: int, size: int) -> str:
    """The candidate with the least RMSE on replicates that are never scored."""
    if len(candidates) == 1:
        return next(iter(candidates))
    errors = [
        _scored(c, scenario, seed, _TUNING, size, size)[0]["rmse"].mean()
        for c in candidates.values()
    ]
    return list(candidates)[int(np.nan_to_num(errors, nan=np.inf).argmin())]


def _scored(
    estimator: Estimator, scenario: Scenario, seed: int, stream: int, count: int, size: int
) -> tuple[dict[str, NDArray], NDArray, NDArray]:
    """Each replicate's metrics, the mean squared error by step, and each batch's seconds."""
    parts: list[dict[str, NDArray]] = []
    by_step, seconds = np.zeros(scenario.steps), []
    for first in range(0, count, size):
        twins, keys = jax.block_until_ready(scores.replicates(scenario, seed, stream, first, size))
        arguments = (estimator, scenario.assumed, twins.observations, keys)
        if first == 0:  # Compilation is no part of an estimator's time.
            compiled = scores.estimates.lower(*arguments).compile()
        began = time.perf_counter()
        mean, sd = jax.block_until_ready(compiled(*arguments))
        seconds.append(time.perf_counter() - began)
        part = {
            name: np.asarray(v)[: count - first]
            for name, v in scores.score(scenario.assumed, twins.states, mean, sd).items()
        }
        by_step += part.pop("by_step").sum(axis=0) / count
        parts.append(part)
    results = {
        name: np.concatenate([part[name] for part in parts]).astype(float)
        for name in scores.METRICS[:-1]
    }
    return results, by_step, np.array(seconds)
