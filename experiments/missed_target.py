"""Why a filter in the closed loop realises half its target F after a sharp cut.

python -m experiments.missed_target
"""

import dataclasses
from unittest import mock

import jax
import numpy as np

import fishassim as fa
from fishassim.comparison.loop import filtering
from fishassim.comparison.loop.beliefs import Assessor, Belief
from fishassim.comparison.loop.loop import run_loop
from fishassim.comparison.loop.performance import windows
from fishassim.comparison.loop.setup import Setup, set_up
from fishassim.comparison.loop.world import world_of
from fishassim.settings.evaluation import EvaluateSettings

SETTINGS = {"rule": "constant-f", "f_target": 0.1, "blim": 1e5, "btrigger": 1.4e5, "replicates": 50}
WAYS = ("shortcut", "filter", "exact", "refit", "free F")


def stiff_fit():
    """F may move by 3% a year, and survival by 30%."""
    priors = {"f_sd": 0.03, "survival_sd": 0.3}
    return fa.assess("example-stock", method="mode", fbar="2-4", priors=priors)


class Exact(Assessor):
    """The mode of all years' states at the fit's parameters, which the filter stands in for."""

    def __init__(self, setup):
        self.monitor, self.assumed = setup.monitor, setup.assumed

    def assess(self, evidence):
        problem, position = self.monitor.problem, self.assumed.position
        values, stocks = problem.parameters.values(position), []
        for observations in evidence.observations:
            known = problem.with_observations(observations)
            rows = (evidence.row - 1, evidence.row)
            states = np.stack([filtering._belief_at(known, position, row).mean for row in rows])
            stocks.append(self.monitor.stock(self.assumed.stock, known, values, states, rows[1]))
        return Belief(jax.tree.map(lambda *x: np.stack(x), *stocks))


def with_free_f(setup):
    """The filter, with F's steps ten times as large in the years to come."""
    problem = setup.monitor.problem
    scale = np.ones(np.shape(problem.guessed_path))
    scale[setup.calendar.first_assessment :, problem.structure.f_span] = 10
    freed = dataclasses.replace(problem, noise_scale=scale)
    vars(setup)["monitor"] = dataclasses.replace(setup.monitor, problem=freed)


def outcome(fit, way, **settings):
    estimator = "filter" if way in ("exact", "free F") else way
    setup = set_up(fit, EvaluateSettings(**settings, estimator=estimator))
    numbers = np.arange(setup.settings.replicates)
    world = world_of(fit, setup.settings, setup.calendar, numbers, [0, 0])
    if way == "free F":
        with_free_f(setup)
    assessor = (lambda setup, *_: Exact(setup)) if way == "exact" else Setup.assessor
    with mock.patch.object(Setup, "assessor", assessor):
        return run_loop(setup, world, setup.grids()[0][0][0])


if __name__ == "__main__":
    fit = stiff_fit()
    for way in WAYS:
        found = outcome(fit, way, **SETTINGS)
        ratio = found.estimated_ssb / found.ssb
        for name, values in [("F", found.fbar), ("estimated / true SSB", ratio)]:
            medians = [f"{np.median(values[:, years]):.3f}" for years in windows(20).values()]
            print(f"{way:9}{name:22}", *medians, flush=True)
