"""A production model's biomass under given fishing."""

import dataclasses
from typing import Self

import jax
import jax.numpy as jnp
from jaxtyping import Array

from fishassim.families.future import Future, Futures, History, Year
from fishassim.families.production.problem import (
    ObservationErrorProblem,
    StateSpaceProductionProblem,
)
from fishassim.models.arrays import Scalar, Vector
from fishassim.models.production import FLOOR, ProductionModel


class ProductionFuture(Future):
    """Total biomass stands for SSB, and F is a harvest ratio."""

    biomass: Scalar
    model: ProductionModel

    @property
    def max_f(self) -> Scalar:
        return jnp.ones(())

    def year(self, fbar: Scalar) -> Year:
        return Year(fbar * self.biomass, fbar * self.biomass, self.biomass)

    def advance(self, fbar: Scalar, shocks: Vector) -> tuple[Self, None]:
        model, capacity = self.model, self.model.carrying_capacity
        grown = self.biomass * (1 - fbar) + capacity * model.surplus(self.biomass / capacity)
        biomass = jnp.maximum(grown, FLOOR * capacity) * jnp.exp(model.process_sd * shocks[0])
        return dataclasses.replace(self, fbar=fbar, biomass=biomass), None


def without_past(model: ProductionModel) -> ProductionModel:
    """The past years' data would only be copied for each draw."""
    return dataclasses.replace(
        model, catch=jnp.zeros(0), index_cv=None, index_factor=None, catch_sd=None
    )


@jax.jit
def _starts(
    problem: ObservationErrorProblem | StateSpaceProductionProblem,
    positions: Array,
    fbar: Array,
    biomass: Array,
) -> ProductionFuture:
    def one(position: Vector, fbar: Scalar, biomass: Scalar) -> ProductionFuture:
        model = problem.model(problem.parameters.values(position))
        return ProductionFuture(fbar, biomass, without_past(model))

    return jax.vmap(one)(positions, fbar, biomass)


def futures(history: History) -> Futures:
    last = [history.draws(name)[:, -1] for name in ("fbar", "total_biomass")]
    return Futures(
        _starts(history.case.problem, history.positions, *last),
        lambda random, steps: random.standard_normal((steps, len(history.chosen), 1)),
        1,
        ["Biomass follows the fitted production curve and process error, and stands for SSB."],
        [],
    )
