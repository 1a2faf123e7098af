"""An evaluation: every procedure, or a search among them, on the same futures."""

import contextlib
import functools
import time
from pathlib import Path

import numpy as np
import pandas as pd

from fishassim.advice.spawners import spawner_quantity
from fishassim.advice.standing import standing, without_effect
from fishassim.comparison.cluster import Cluster
from fishassim.comparison.evaluation import PERFORMANCE, PROCEDURE, Evaluation
from fishassim.comparison.loop import words
from fishassim.comparison.loop.loop import Outcome
from fishassim.comparison.loop.missed_targets import missed_target, target_warnings
from fishassim.comparison.loop.parts import Runner
from fishassim.comparison.loop.performance import statistics
from fishassim.comparison.loop.search import Cell, Score, explore
from fishassim.comparison.loop.setup import Procedure, Setup, set_up
from fishassim.comparison.loop.slips import slips
from fishassim.comparison.loop.world import projection_warnings
from fishassim.fitting.fit import NOT_STORED, Fit
from fishassim.io.runs.run_folder import Record, plain
from fishassim.io.runs.stored import data_hash
from fishassim.limits import within_limit
from fishassim.runtime import Progress
from fishassim.settings.evaluation import EvaluateSettings

_SINGLE_FUTURES, _CONFIRMATIONS = 3, 5
# About the size of one replicate's year in an `Outcome`.
_DOUBLES_A_YEAR = 3
_QUANTILES = {"median": 0.5, "p05": 0.05, "p25": 0.25, "p75": 0.75, "p95": 0.95}


class _Ledger:
    """The tables, filled as procedures are run."""

    def __init__(self, runner: Runner) -> None:
        self.runner, self.setup = runner, runner.setup
        self.performance: list[tuple[object, ...]] = []
        self.trajectories: list[pd.DataFrame] = []
        self.misses: list[Record] = []
        self.clipped = 0.0

    def run(self, procedures: list[Procedure], stream: int = 0) -> list[Record]:
        """Each one's long-term figures. Only those of the first futures enter the tables."""
        long_term, blim = [], self.setup.true_blim([self.runner.seed, stream])
        for procedure, outcome in zip(
            procedures, self.runner.outcomes(procedures, stream), strict=True
        ):
            rows = list(statistics(outcome, blim))
            long_term.append({name: (v, e) for name, window, v, e in rows if window == "long"})
            if stream == 0:
                self.performance += [(*procedure.labels, *row) for row in rows]
                self.trajectories.append(self._yearly(procedure, outcome))
                if miss := missed_target(procedure, outcome):
                    self.misses.append(miss)
                self.clipped = max(self.clipped, outcome.clipped[:, :-1].mean())
        return long_term

    def _yearly(self, procedure: Procedure, outcome: Outcome) -> pd.DataFrame:
        names = ("ssb", "catch", "fbar")
        values = np.hstack([getattr(outcome, name) for name in names])
        first = int(self.setup.fit._case.years[0]) + self.setup.calendar.first_assessment
        years = first + np.arange(outcome.ssb.shape[1])
        return pd.DataFrame(
            dict(zip(PROCEDURE, procedure.labels, strict=True))
            | {"quantity": np.repeat(names, len(years)), "year": np.tile(years, len(names))}
            | dict(
                zip(_QUANTILES, np.quantile(values, list(_QUANTILES.values()), axis=0), strict=True)
            )
            | {f"future_{n}": row for n, row in enumerate(values[:_SINGLE_FUTURES], 1)}
        )

    def score(self, grid: list[list[Procedure]], cell: Cell) -> Score:
        (found,) = self.run([grid[cell[1]][cell[0]]])
        return Score(found["catch"][0], found["prob3"][0])

    def search(self, grid: list[list[Procedure]]) -> Record:
        """The best on these futures was partly lucky, so it must hold on new ones too."""
        limit, before = self.setup.settings.max_risk, len(self.trajectories)
        ranked = explore(functools.partial(self.score, grid), len(grid[0]), len(grid), limit)
        result: Record = dict(zip(PROCEDURE[:2], grid[0][0].labels, strict=False))
        result |= {"ran": len(self.trajectories) - before, "of": len(grid) * len(grid[0])}
        result |= {"winner": None, "rejected": []}
        for stream, (target, trigger) in enumerate(ranked[:_CONFIRMATIONS], 1):
            procedure = grid[trigger][target]
            (found,) = self.run([procedure], stream)
            tried = {"f_target": procedure.f_target, "btrigger": procedure.btrigger}
            tried |= {name: found[name] for name in ("catch", "prob3")}
            if found["prob3"][0] <= limit:
                edge = target == len(grid[0]) - 1 and len(grid[0]) > 1
                return result | {"winner": tried, "at_highest_f": edge}
            result["rejected"].append(tried)
        return result


def run_evaluation(
    fit: Fit,
    settings: EvaluateSettings,
    seed: int,
    store: Path | None = None,
    cluster: Cluster | None = None,
    progress: Progress | None = None,
) -> Evaluation:
    began, setup = time.perf_counter(), set_up(fit, settings)
    grids, doubtful = setup.grids(), slips(setup)
    procedures = [procedure for grid in grids for row in grid for procedure in row]
    at_once = 1 if settings.search else len(procedures)
    within_limit(
        "simulated values",
        at_once * settings.replicates * (settings.years + 1) * _DOUBLES_A_YEAR,
        "Settings 'replicates', 'years', 'f_target' and 'btrigger'",
    )
    for grid in grids:  # An estimator that does not suit the model is refused before any work.
        setup.assessor(grid[0][0], np.zeros((1, 2), np.uint32))
    ledger, searches = _Ledger(Runner(setup, seed, store, cluster, progress)), []
    with cluster or contextlib.nullcontext():
        if settings.search:
            searches = [ledger.search(grid) for grid in grids]
        else:
            ledger.run(procedures)
    columns = [*PROCEDURE, "statistic", "window", "value", "standard_error"]
    performance = pd.DataFrame(ledger.performance, columns=columns)[PERFORMANCE]
    trust, warnings = standing(fit, "this evaluation")
    idle, warnings = words.idle(setup), warnings + doubtful
    warnings += without_effect(idle, settings.model_fields_set) + words.blindness(setup)
    warnings += (
        setup.warnings + words.closure(setup) + projection_warnings(fit, settings, [seed, 0])
    )
    warnings += target_warnings(ledger.misses, setup)
    if ledger.clipped:
        warnings.append(
            f"The model's noise gives negative recruitment in up to {100 * ledger.clipped:.2g}% of"
            " years, set to zero. Fit with lognormal noise."
        )
    record = trust | {
        "command": "evaluate",
        "stock": fit.data.name,
        "settings": _stored(setup, set(idle)),
        "seed": seed,
        "input_hash": data_hash(fit.data),
        "stock_size": spawner_quantity(fit),
        "units": fit.details["units"],
        "searches": searches,
        "missed_targets": ledger.misses,
        "resumed_parts": ledger.runner.resumed,
        "divergences": fit.divergences,
        "assumptions": words.assumptions(setup),
        "warnings": warnings + _doubts(performance, searches, settings),
        "seconds": time.perf_counter() - began,
    }
    return Evaluation(performance, pd.concat(ledger.trajectories, ignore_index=True), plain(record))


def _stored(setup: Setup, idle: set[str]) -> Record:
    settled: Record = {"blim": setup.blim, "f_target": setup.f_targets, "btrigger": setup.btriggers}
    settled |= {"own_blim": True} if setup.own_blim else {}
    rules = [rule if isinstance(rule, str) else NOT_STORED for rule in setup.settings.rule]
    settings = setup.settings.model_dump(exclude_none=True, exclude={"rule"}) | settled
    return {"rule": rules} | {name: value for name, value in settings.items() if name not in idle}


def _doubts(
    performance: pd.DataFrame, searches: list[Record], settings: EvaluateSettings
) -> list[str]:
    failures = performance[performance.statistic == "failures"].groupby("estimator").value.max()
    doubts = [
        f"The estimate of '{name}' failed in up to {share:.1%} of years, and the TAC then stayed."
        for name, share in failures[failures > 0].items()
    ]
    if performance.value.isna().any():
        doubts.append("Some futures could not be computed. They count as below Blim.")
    if settings.replicates * settings.max_risk < 10:
        doubts.append(
            f"{settings.replicates} replicates are too few to tell a risk of"
            f" {settings.max_risk:.0%}. Use {10 / settings.max_risk:.0f} or more."
        )
    for found in searches:
        which = f"Rule {found['rule']} with '{found['estimator']}'"
        if found["winner"] is None:
            doubts.append(
                f"{which} is confirmed as precautionary nowhere. Add lower f_target values."
            )
        elif found["at_highest_f"]:
            doubts.append(f"{which} is best at the highest f_target. Add higher ones.")
    return doubts
