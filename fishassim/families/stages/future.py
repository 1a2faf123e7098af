"""A stage model's stock under given fishing."""

import dataclasses
import functools
from typing import Self

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from fishassim.errors import InputError
from fishassim.families.future import Futures, History, Outlook
from fishassim.families.regime import Regime
from fishassim.families.stages.problem import ObserverProblem, StageFilterProblem
from fishassim.families.stages.varying import VaryingProblem
from fishassim.families.structured import (
    StructuredFuture,
    structured_shocks,
    structured_start,
    with_recruits,
)
from fishassim.models.arrays import Scalar, Vector
from fishassim.models.recruitment import ConstantRecruitment


class StageFuture(StructuredFuture):
    """Shocks are recruitment's and each later class's survival's, then the pick from the pool."""

    log_survival_sd: Scalar

    def advance(self, fbar: Scalar, shocks: Vector) -> tuple[Self, Scalar]:
        sd, curve = self.log_survival_sd, self.later.curve
        survivors = self.survivors(fbar, jnp.exp(sd * shocks[:-1] - sd**2 / 2))
        recruits = self.resampled(shocks)
        if recruits is None:
            assert curve is not None
            recruits = curve.perturb(curve(self.year(fbar).ssb), shocks[0])
        numbers = with_recruits(survivors, recruits)
        return dataclasses.replace(self, fbar=fbar, numbers=numbers, regime=self.later), recruits


@jax.jit
def regimes(
    problem: ObserverProblem | StageFilterProblem | VaryingProblem,
    positions: Array,
    fishing: Array,
    years: Vector,
    catch_years: Vector,
    maturation: Array | None = None,
) -> Regime:
    """A regime for each position, with `fishing` its F by class. `years` and `catch_years` are
    weights. `maturation` is each position's table of p, where the parameters do not give it.
    """

    def one(position: Vector, fishing: Vector, maturation: Array | None) -> Regime:
        stages = problem.fishery.model(problem.parameters.values(position))
        zeros = jnp.zeros_like(fishing)
        return Regime(
            fishing / fishing.mean(),
            years @ stages.natural_mortality,
            years @ (stages.maturation if maturation is None else maturation),
            stages.season,
            years @ stages.fecundity,
            catch_years @ stages.catch_weight,
            zeros + 1,
            zeros,
            zeros,
            None if isinstance(stages.recruitment, ConstantRecruitment) else stages.recruitment,
            stages.catch_equation,
            stages.plus_group,
        )

    return jax.vmap(one)(positions, fishing, maturation)


def futures(history: History, outlook: Outlook) -> Futures:
    fields, assumptions, warnings = structured_start(
        history, outlook, functools.partial(regimes, history.case.problem, history.positions)
    )
    start = StageFuture(*fields, jnp.asarray(np.log1p(history.value("survival_cv") ** 2) ** 0.5))
    if start.pool is None and start.later.curve is None:
        raise InputError(
            "This fit has no stock-recruit curve to project. Use recruitment=resample."
        )
    classes = start.numbers.shape[1]
    return Futures(start, structured_shocks(start, classes), classes + 1, assumptions, warnings)
