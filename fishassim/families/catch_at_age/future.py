"""A stock of ages under given fishing."""

import dataclasses
import functools
from typing import Self

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array
from numpy.typing import NDArray

from fishassim import runtime
from fishassim.families.catch_at_age.problem import CatchAtAgeProblem
from fishassim.families.future import Futures, History, Outlook
from fishassim.families.regime import Regime, mean_weight
from fishassim.families.structured import (
    StructuredFuture,
    structured_shocks,
    structured_start,
    with_recruits,
)
from fishassim.models.arrays import Matrix, Scalar, Vector, covariance_root
from fishassim.models.catch_at_age import AgeStructure


class AgeFuture(StructuredFuture):
    """F at age goes on along its random walk, which moves selectivity and the unmanaged `fbar`.

    Attributes:
        noise_root: turns shocks into the process noise of log N and log F.
        past_ssb: that of the years whose offspring have yet to recruit, oldest first.
    """

    noise_root: Matrix
    past_ssb: Vector
    structure: AgeStructure = eqx.field(static=True)

    def advance(self, fbar: Scalar, shocks: Vector) -> tuple[Self, Scalar]:
        ages, structure = len(self.numbers), self.structure
        luck = jnp.exp(self.noise_root @ shocks[:-1])
        states = np.array([ages + (state or 0) for state in structure.f_states])
        walked = self.regime.selectivity * luck[states]
        drift = walked[np.array(structure.fbar)].mean()
        regime = dataclasses.replace(self.later, selectivity=walked / drift)
        survivors = self.survivors(fbar, luck[:ages])
        ssb = jnp.append(self.past_ssb, self.year(fbar).ssb)
        recruits = self.resampled(shocks)
        if recruits is None:
            spawners = ssb[0] if structure.recruitment_age else regime.ssb(survivors, fbar)
            # This model's curve is the median, and its noise is among the process noise.
            median = self.numbers[0] if regime.curve is None else regime.curve(spawners)
            recruits = median * luck[0]
        following = dataclasses.replace(
            self,
            fbar=fbar * drift,
            numbers=with_recruits(survivors, recruits),
            regime=regime,
            past_ssb=ssb[1:],
        )
        return following, recruits


@jax.jit
def regimes(
    problem: CatchAtAgeProblem, positions: Array, fishing: Array, years: Vector, catch_years: Vector
) -> Regime:
    """A regime for each position, with `fishing` its F by age. The last two weight the years."""

    def one(position: Vector, fishing: Vector) -> Regime:
        model = problem.model(problem.parameters.values(position))
        biology = model.biology
        return Regime(
            fishing / fishing[np.array(problem.structure.fbar)].mean(),
            years @ biology.natural_mortality,
            jnp.ones_like(fishing[1:]),
            jnp.ones(()),
            (years @ biology.maturity) * (years @ biology.stock_weight),
            catch_years @ biology.catch_weight,
            catch_years @ biology.landed_fraction,
            years @ biology.f_before_spawning,
            years @ biology.m_before_spawning,
            model.recruitment,
            "baranov",
            problem.structure.plus_group,
            landed_weight=mean_weight(catch_years, biology.landed_weight),
        )

    return jax.vmap(one)(positions, fishing)


@runtime.jit_quickly
def _noise_roots(problem: CatchAtAgeProblem, positions: Array) -> Array:
    def one(position: Vector) -> Matrix:
        return covariance_root(problem.model(problem.parameters.values(position)).process_noise)

    return jax.vmap(one)(positions)


def futures(history: History, outlook: Outlook) -> Futures:
    problem = history.case.problem
    assert isinstance(problem, CatchAtAgeProblem)
    fields, assumptions, warnings = structured_start(
        history, outlook, functools.partial(regimes, problem, history.positions)
    )
    earlier = history.draws("ssb")[:, :-1]
    waiting = max(problem.structure.recruitment_age - 1, 0)
    start = AgeFuture(
        *fields,
        _noise_roots(problem, history.positions),
        jnp.asarray(earlier[:, np.clip(np.arange(-waiting, 0), -earlier.shape[1], None)]),
        problem.structure,
    )
    size = start.noise_root.shape[1]

    def shocks(random: np.random.Generator, steps: int) -> NDArray:
        for _ in range(steps):  # Unused, but a seed then gives the same future in every release.
            random.standard_normal(start.numbers.shape)
        return structured_shocks(start, size)(random, steps)

    assumptions.append(
        "Survival has its fitted noise. F goes on along its random walk unless a target sets it."
    )
    return Futures(start, shocks, size + 1, assumptions, warnings)
