"""Catches, indices and effort of a stock in stages, in years to come."""

import dataclasses

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array
from numpy.typing import NDArray

from fishassim.errors import InputError
from fishassim.families.future import Future
from fishassim.families.monitor import Monitor, continued
from fishassim.families.stages.problem import ObserverProblem, StageFilterProblem
from fishassim.families.stages.varying import VaryingProblem
from fishassim.families.stages.varying_future import VaryingFuture
from fishassim.families.structured import StructuredFuture
from fishassim.inference.parameters import Values
from fishassim.inference.problem import Problem
from fishassim.models import Estimate, Estimator, Gaussian
from fishassim.models.arrays import Key, Leaf, Scalar, Series, Step, Vector
from fishassim.models.estimate import shaped_estimate
from fishassim.models.varying_stages import Hidden

StageProblem = ObserverProblem | StageFilterProblem | VaryingProblem


class StageMonitor(Monitor):
    """`pattern` is the table's F, or effort, by class for each unit of mean F, up to `highest`."""

    problem: StageProblem
    pattern: Leaf
    highest: Leaf

    def expected(self, values: Values, truth: Future, fbar: Scalar, row: Step) -> Gaussian:
        """Errors have their stationary spread, and are independent between years."""
        assert isinstance(truth, StructuredFuture)
        problem, stages = self.problem, self.problem.fishery.model(values)
        catch = truth.regime.rates(fbar).caught * truth.numbers
        catch = catch if stages.observed == "by-class" else catch.sum(keepdims=True)
        mean = jnp.append(catch, stages.survey @ truth.numbers)
        if isinstance(problem, VaryingProblem):
            shared = values["shared_error_sd"] * (np.arange(len(mean)) < len(catch))
            logs = jnp.diag(problem.model(values).error_variances) + jnp.outer(shared, shared)
            return Gaussian(mean, jnp.outer(mean, mean) * jnp.expm1(logs))
        rho = problem.fishery.autocorrelation(values, stages)
        return Gaussian(mean, (mean * stages.observation_cv) ** 2 / (1 - rho**2))

    def informed(self, catch: Vector, effort: Vector) -> Problem:
        fishery, effort = self.problem.fishery, jnp.minimum(effort, self.highest)[:, None]
        fishing = jnp.where(jnp.isnan(effort), fishery.fishing, effort * self.pattern[None, :])
        return dataclasses.replace(
            self.problem, fishery=dataclasses.replace(fishery, fishing=fishing)
        )

    def filtered(
        self, estimator: Estimator, problem: Problem, values: Values, key: Key
    ) -> Estimate:
        if not isinstance(problem, VaryingProblem):
            return super().filtered(estimator, problem, values, key)
        model = problem.model(values)
        estimate = shaped_estimate(estimator, model, problem.logs, key)
        log_stock = jnp.log(jax.vmap(model.stock)(estimate.mean, model.years))
        readiness = Hidden.of(jax.vmap(model.move)(estimate.mean, model.years)).log_readiness
        hidden = Hidden.of(estimate.mean)._replace(log_classes=log_stock, log_readiness=readiness)
        return dataclasses.replace(estimate, mean=hidden.packed())

    def stock(
        self, assumed: Future, problem: Problem, values: Values, states: Series, row: Step
    ) -> Future:
        assert isinstance(assumed, StructuredFuture) and isinstance(problem, StageProblem)
        stages, state = problem.fishery.model(values), states[1]
        stock = dataclasses.replace(
            assumed,
            fbar=stages.fishing_mortality[row - 1].mean(),
            numbers=state[: stages.classes],
            regime=dataclasses.replace(assumed.regime, mortality=stages.natural_mortality[-1]),
        )
        if not isinstance(stock, VaryingFuture) or not isinstance(problem, VaryingProblem):
            return stock
        model, hidden = problem.model(values), Hidden.of(state)
        return dataclasses.replace(
            stock,
            numbers=jnp.exp(hidden.log_classes),
            maturing=model.maturing,
            logit_level=model.years.logit_level[-1],
            readiness=jnp.exp(hidden.log_readiness),
            drift=hidden.drift,
        )


@jax.jit
def _fishing(problem: StageProblem, position: Vector) -> Array:
    return problem.fishery.model(problem.parameters.values(position)).fishing_mortality


def monitor(problem: Problem, position: NDArray, extra: int, recent: NDArray) -> StageMonitor:
    assert isinstance(problem, StageProblem)
    fishery = problem.fishery
    if fishery.layout.drift or fishery.covariates is not None:
        raise InputError(
            "Data cannot be simulated for a fit with drift or covariates. Use estimator=shortcut"
            " or perfect."
        )
    fishing = recent @ np.asarray(_fishing(problem, position))
    if not fishing.any():
        raise InputError("There was no fishing in the last years. Raise biology_years.")

    def usual(table: Leaf) -> NDArray:
        return continued(table, extra, recent @ np.asarray(table))

    # Until a year's effort is known it is the mean, which leaves the model's usual rates alone.
    unknown = continued(fishery.fishing, extra, np.mean(fishery.fishing, axis=0))
    longer = dataclasses.replace(
        problem,
        observations=continued(problem.observations, extra, np.nan),
        fishery=dataclasses.replace(
            fishery,
            fishing=unknown,
            mortality=usual(fishery.mortality),
            maturation=usual(fishery.maturation),
            catch_weight=usual(fishery.catch_weight),
            weight=None if fishery.weight is None else usual(fishery.weight),
        ),
    )
    by_ratio = fishery.layout.catch_equation == "harvest-ratio"
    highest = 0.99 * fishing.mean() / fishing.max() if by_ratio else np.inf
    return StageMonitor(
        longer, recent @ np.asarray(fishery.fishing) / fishing.mean(), np.asarray(highest)
    )
