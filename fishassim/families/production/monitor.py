"""Catches and indices of a production stock in years to come."""

import dataclasses

import jax.numpy as jnp
import numpy as np
from numpy.typing import NDArray

from fishassim.families.future import Future
from fishassim.families.monitor import Monitor, continued, last_seen
from fishassim.families.production.future import ProductionFuture, without_past
from fishassim.families.production.problem import (
    ObservationErrorProblem,
    StateSpaceProductionProblem,
)
from fishassim.inference.parameters import Values
from fishassim.inference.problem import Problem
from fishassim.models.arrays import Leaf, Scalar, Series, Step, Vector
from fishassim.models.state_space import Gaussian

YearlyProblem = ObservationErrorProblem | StateSpaceProductionProblem


class ProductionMonitor(Monitor):
    problem: YearlyProblem

    def expected(self, values: Values, truth: Future, fbar: Scalar, row: Step) -> Gaussian:
        assert isinstance(truth, ProductionFuture)
        model = self.problem.model(values)
        state = jnp.log(truth.biomass / model.carrying_capacity)[None]
        return Gaussian(model.observe(state, row), model.observation_covariance(state, row))

    def informed(self, catch: Vector, effort: Vector) -> Problem:
        fishery = self.problem.fishery
        known = jnp.where(jnp.isnan(catch), fishery.catch, catch)
        return dataclasses.replace(self.problem, fishery=dataclasses.replace(fishery, catch=known))

    def stock(
        self, assumed: Future, problem: Problem, values: Values, states: Series, row: Step
    ) -> Future:
        """The status quo is the F that would take last year's catch again."""
        assert isinstance(problem, YearlyProblem)
        model = problem.model(values)
        biomass = model.biomass(states[1])
        return ProductionFuture(model.catch[row - 1] / biomass, biomass, without_past(model))


def monitor(problem: YearlyProblem, extra: int) -> ProductionMonitor:
    """Each index keeps the known error of its last observation."""
    fishery = problem.fishery

    def as_last_seen(table: Leaf | None) -> NDArray | None:
        if table is None:
            return None
        return continued(table, extra, last_seen(table, problem.observations))

    fishery = dataclasses.replace(
        fishery,
        catch=continued(fishery.catch, extra, 0.0),
        index_cv=as_last_seen(fishery.index_cv),
        index_factor=as_last_seen(fishery.index_factor),
        catch_cv=None if fishery.catch_cv is None else continued(fishery.catch_cv, extra),
    )
    observations = continued(problem.observations, extra, np.nan)
    longer = dataclasses.replace(problem, observations=observations, fishery=fishery)
    if isinstance(longer, StateSpaceProductionProblem):
        longer = dataclasses.replace(longer, guessed_path=continued(longer.guessed_path, extra))
    return ProductionMonitor(longer)
