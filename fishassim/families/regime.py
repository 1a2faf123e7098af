"""A stock's biology and selectivity, averaged over some years, for each posterior draw."""

import dataclasses
from typing import Self

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array
from numpy.typing import NDArray

from fishassim.families.case import Case
from fishassim.models.arrays import Scalar, Vector
from fishassim.models.catch_equations import CATCH_EQUATIONS
from fishassim.models.recruitment import Recruitment
from fishassim.models.stages import Rates

# No target is sought beyond this mean F.
MAX_F = 5.0


class Regime(eqx.Module):
    """What a year does to a structured stock at any mean F. Vectors run over classes.

    `spawning_weight` is maturity times weight, and `curve` is None where recruitment was not
    fitted to the spawners. Without a `landed_weight`, landed fish have the catch weight.
    """

    selectivity: Vector
    mortality: Vector
    maturation: Vector
    season: Scalar
    spawning_weight: Vector
    catch_weight: Vector
    landed_fraction: Vector
    f_before_spawning: Vector
    m_before_spawning: Vector
    curve: Recruitment | None
    catch_equation: str = eqx.field(static=True)
    plus_group: bool = eqx.field(static=True)
    landed_weight: Vector | None = eqx.field(default=None, kw_only=True)

    @property
    def max_f(self) -> Array:
        whole = 1 / self.selectivity.max(axis=-1)
        return whole if self.catch_equation == "harvest-ratio" else jnp.full_like(whole, MAX_F)

    def rates(self, fbar: Scalar) -> Rates:
        survival, caught = CATCH_EQUATIONS[self.catch_equation](
            self.mortality, fbar * self.selectivity, self.season
        )
        return Rates.of(survival, caught * self.catch_weight, self.maturation, self.plus_group)

    def landings(self, state: Vector, fbar: Scalar) -> Scalar:
        weight = self.catch_weight if self.landed_weight is None else self.landed_weight
        landed = dataclasses.replace(self, catch_weight=weight * self.landed_fraction)
        return (landed.rates(fbar).caught * state).sum()

    def fished_as(self, other: Self) -> Self:
        """This biology, under another year's fishing pattern."""
        return dataclasses.replace(
            self, selectivity=other.selectivity, landed_fraction=other.landed_fraction
        )

    def ssb(self, state: Vector, fbar: Scalar) -> Scalar:
        before = (
            self.f_before_spawning * fbar * self.selectivity
            + self.m_before_spawning * self.mortality
        )
        return (state * jnp.exp(-before) * self.spawning_weight).sum()

    def per_recruit(self, fbar: Scalar) -> tuple[Scalar, Scalar]:
        """Landings and spawners per recruit. Discards die, but are not yield."""
        rates = self.rates(fbar)
        stock = rates.per_recruit()
        return (stock * rates.caught * self.landed_fraction).sum(), self.ssb(stock, fbar)


def mean_weight(years: Vector, weights: Array) -> Vector:
    """The mean over those of the weighted years in which a class was weighed at all."""
    return (years @ weights) / jnp.maximum(years @ (weights > 0), 1e-12)


def recent(count: int, among: NDArray) -> NDArray:
    """Weights that average the last `count` years, or those of them that are flagged."""
    chosen = among & (np.arange(len(among)) >= len(among) - count)
    chosen = chosen if chosen.any() else np.arange(len(among)) == np.flatnonzero(among)[-1]
    return chosen / chosen.sum()


def recent_years(case: Case, count: int) -> tuple[NDArray, NDArray]:
    """Such weights for biology, and for what is known only in years with catch."""
    return recent(count, np.ones(len(case.years), bool)), recent(count, case.caught)
