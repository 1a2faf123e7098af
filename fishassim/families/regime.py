"""A stock's biology and selectivity, averaged over some years, for each posterior draw."""

from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array
from numpy.typing import NDArray

from fishassim.families.catch_at_age.problem import CatchAtAgeProblem
from fishassim.models.arrays import Scalar, Vector
from fishassim.models.catch_equations import CATCH_EQUATIONS
from fishassim.models.recruitment import ConstantRecruitment, Recruitment
from fishassim.models.stages import Rates

# No target is sought beyond this mean F.
MAX_F = 5.0


class Regime(eqx.Module):
    """What a year does to a structured stock at any mean F. Vectors run over classes.

    `spawning_weight` is maturity times weight, and `curve` is None where recruitment was not
    fitted to the spawners.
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

    @property
    def max_f(self) -> Array:
        whole = 1 / self.selectivity.max(axis=-1)
        return whole if self.catch_equation == "harvest-ratio" else jnp.full_like(whole, MAX_F)

    def rates(self, fbar: Scalar) -> Rates:
        survival, caught = CATCH_EQUATIONS[self.catch_equation](
            self.mortality, fbar * self.selectivity, self.season
        )
        return Rates.of(survival, caught * self.catch_weight, self.maturation, self.plus_group)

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


def recent(count: int, among: NDArray) -> NDArray:
    """Weights that average the last `count` years, or those of them that are flagged."""
    chosen = among & (np.arange(len(among)) >= len(among) - count)
    chosen = chosen if chosen.any() else np.arange(len(among)) == np.flatnonzero(among)[-1]
    return chosen / chosen.sum()


@jax.jit
def regimes(
    problem: Any, positions: Array, fishing: Array, years: Vector, catch_years: Vector
) -> Regime:
    """A regime for each position, with `fishing` its F by class. The last two weight the years."""

    def one(position: Vector, fishing: Vector) -> Regime:
        values = problem.parameters.values(position)
        zeros = jnp.zeros_like(fishing)
        if isinstance(problem, CatchAtAgeProblem):
            model = problem.model(values)
            b = model.biology
            return Regime(
                fishing / fishing[np.array(problem.structure.fbar)].mean(),
                years @ b.natural_mortality,
                zeros[1:] + 1,
                jnp.ones(()),
                (years @ b.maturity) * (years @ b.stock_weight),
                catch_years @ b.catch_weight,
                catch_years @ b.landed_fraction,
                years @ b.f_before_spawning,
                years @ b.m_before_spawning,
                model.recruitment,
                "baranov",
                problem.structure.plus_group,
            )
        stages = problem.fishery.model(values)
        return Regime(
            fishing / fishing.mean(),
            years @ stages.natural_mortality,
            years @ stages.maturation,
            stages.season,
            years @ stages.fecundity,
            years @ stages.catch_weight,
            zeros + 1,
            zeros,
            zeros,
            None if isinstance(stages.recruitment, ConstantRecruitment) else stages.recruitment,
            stages.catch_equation,
            stages.plus_group,
        )

    return jax.vmap(one)(positions, fishing)
