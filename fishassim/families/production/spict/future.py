"""The continuous model's biomass under given fishing."""

import dataclasses
from typing import Self

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from fishassim.families.future import Future, Futures, History, Year
from fishassim.families.production.spict.problem import SpictProblem
from fishassim.models.arrays import Scalar, Vector
from fishassim.models.continuous_production import Dynamics

_HIGHEST_F = 5.0


class SpictFuture(Future):
    """F is constant through a year. The fit's last year is taken up where its data end.

    Attributes:
        biomass: at the start of the year.
        log_depletion: at the Euler step `since`.
        taken: the catch before that step, for each unit of F.
    """

    dynamics: Dynamics
    biomass: Scalar
    log_depletion: Scalar
    since: Scalar
    taken: Scalar

    @property
    def max_f(self) -> Scalar:
        return jnp.asarray(_HIGHEST_F)

    def _run(self, fbar: Scalar, shock: Scalar | float) -> tuple[Scalar, Scalar]:
        """log P at the year's end, and the catch until then."""
        dynamics = self.dynamics
        push = shock * dynamics.step_sds[0] / jnp.sqrt(dynamics.steps - self.since)

        def advance(x: Scalar, step: Array) -> tuple[Scalar, Scalar]:
            due = step >= self.since
            return jnp.where(due, dynamics.grown(x, fbar) + push, x), due * jnp.exp(x)

        end, depletions = jax.lax.scan(advance, self.log_depletion, jnp.arange(dynamics.steps))
        return end, fbar * (self.taken + dynamics.carrying_capacity * depletions.mean())

    def year(self, fbar: Scalar) -> Year:
        catch = self._run(fbar, 0.0)[1]
        return Year(catch, catch, self.biomass)

    def advance(self, fbar: Scalar, shocks: Vector) -> tuple[Self, None]:
        return self.at_next_start(self._run(fbar, shocks[0])[0], fbar), None

    def at_next_start(self, log_depletion: Scalar, fbar: Scalar) -> Self:
        biomass, zero = self.dynamics.carrying_capacity * jnp.exp(log_depletion), jnp.zeros(())
        return type(self)(fbar, self.dynamics, biomass, log_depletion, zero, zero)


@jax.jit
def _starts(problem: SpictProblem, positions: Array, last: Array) -> SpictFuture:
    def one(position: Vector, last: Vector) -> SpictFuture:
        dynamics = problem.model(problem.parameters.values(position)).dynamics
        biomass, catch, b_over_bmsy, f_over_fmsy = last
        bmsy, fmsy, _ = problem.points(dynamics)
        now = jnp.log(b_over_bmsy * bmsy / dynamics.carrying_capacity)
        fbar, since = f_over_fmsy * fmsy, jnp.asarray(problem.timing.status_step[-1], float)
        stock = SpictFuture(fbar, dynamics, biomass, now, since, jnp.zeros(()))
        taken = (since > 0) * jnp.maximum(catch - stock.year(fbar).catch, 0.0) / fbar
        return dataclasses.replace(stock, taken=taken)

    return jax.vmap(one)(positions, last)


def futures(history: History) -> Futures:
    names = ("total_biomass", "catch", "b_over_bmsy", "f_over_fmsy")
    last = np.column_stack([history.draws(name)[:, -1] for name in names])
    return Futures(
        _starts(history.case.problem, history.positions, last),
        lambda random, steps: random.standard_normal((steps, len(history.chosen), 1)),
        1,
        [
            "Biomass follows the fitted production curve and process error, and stands for SSB."
            " In the options F is as set, with no random walk."
        ],
        [],
    )
