"""The future of a stock whose maturation varies."""

import dataclasses
from typing import Self

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array
from numpy.typing import NDArray

from fishassim.families.future import Futures, History, Outlook
from fishassim.families.regime import Regime, recent
from fishassim.families.stages.future import regimes
from fishassim.families.stages.varying import VaryingProblem
from fishassim.families.structured import StructuredFuture, structured_shocks, structured_start
from fishassim.inference.at_mode import fitted
from fishassim.inference.mode import evaluate
from fishassim.inference.problem import draw_outputs
from fishassim.models.arrays import Scalar, Vector
from fishassim.models.catch_equations import CATCH_EQUATIONS
from fishassim.models.recruitment import Recruitment
from fishassim.models.varying_stages import Hidden, Maturing

# A random walk left to itself would take p to 0 or 1 in a long simulation.
_DRIFT_YEARS = 10
_OwnFields = tuple[Maturing, Recruitment, Array, Array, Array, Array, Array, Array]


class VaryingFuture(StructuredFuture):
    """`advance` follows the fitted model. The regimes hold its recent mean maturation.

    Shocks are recruitment's two, each class's survival's, each p's drift's and then its noise's,
    and last the pick from the pool. `trend` is in sds of log recruitment.
    """

    maturing: Maturing
    curve: Recruitment
    log_survival_sd: Scalar
    logit_level: Vector
    readiness: Vector
    drift: Vector
    trend: Scalar
    years_run: Scalar

    def advance(self, fbar: Scalar, shocks: Vector) -> tuple[Self, Scalar]:
        classes, regime, variation = len(self.numbers), self.regime, self.maturing.variation
        breeding, luck, steps, noise = jnp.split(shocks[:-1], [2, 2 + classes, 2 * classes + 1])
        survival = CATCH_EQUATIONS[regime.catch_equation](
            regime.mortality, fbar * regime.selectivity, regime.season
        )[0]
        # The floor keeps logs finite where a harvest ratio of 1 leaves nothing.
        survivors, sd = self.numbers * survival + 1e-100, self.log_survival_sd
        lasting = variation.maturation_persistence
        step_sd = variation.maturation_sd * lasting**0.5 * (self.years_run < _DRIFT_YEARS)
        drift = self.drift + step_sd * steps
        maturation = jax.nn.sigmoid(
            self.logit_level
            + drift
            + self.maturing.shift(self.readiness, jnp.log(survivors))
            + variation.maturation_sd * (1 - lasting) ** 0.5 * noise
        )
        share, rho = variation.recruitment_persistence, variation.recruitment_autocorrelation
        trend = rho * self.trend + (share * (1 - rho**2)) ** 0.5 * breeding[0]
        recruits = self.resampled(shocks)
        if recruits is None:
            deviate = trend + (1 - share) ** 0.5 * breeding[1]
            recruits = self.curve.perturb(self.curve(self.year(fbar).ssb), deviate)
        survivors *= jnp.exp(sd * luck - sd**2 / 2)
        numbers = self.maturing.stock(survivors, maturation, recruits)
        stayed = (1 - maturation) * survivors[:-1] / numbers[:-1]
        following = dataclasses.replace(
            self,
            fbar=fbar,
            numbers=numbers,
            regime=self.later,
            readiness=self.maturing.readier(self.readiness, stayed),
            drift=drift,
            trend=trend,
            years_run=self.years_run + 1,
        )
        return following, recruits


def varying_regimes(
    problem: VaryingProblem, positions: NDArray, fishing: NDArray, *years: NDArray
) -> Regime:
    """The first position is the estimate, so it gets the mean path and not a draw."""
    maturation = draw_outputs(problem, positions, None, 0)["net_maturation"]
    maturation[0] = fitted(problem, evaluate(problem, positions[0]))["net_maturation"]
    return regimes(problem, positions, fishing, *years, maturation)


@jax.jit
def _own_fields(
    problem: VaryingProblem, positions: Array, states: Array, years: Vector
) -> _OwnFields:
    def one(position: Vector, state: Vector) -> _OwnFields:
        model, hidden = problem.model(problem.parameters.values(position)), Hidden.of(state)
        curve = model.stages.recruitment
        return (
            model.maturing,
            curve,
            model.survival_variance**0.5,
            years @ model.years.logit_level,
            jnp.exp(hidden.log_readiness),
            hidden.drift,
            hidden.trend / jnp.maximum(curve.sd, 1e-100),
            jnp.zeros(()),
        )

    return jax.vmap(one)(positions, states)


def varying_futures(problem: VaryingProblem, history: History, outlook: Outlook) -> Futures:
    # A run stores no drift or readiness, so each draw's last year is drawn again, whole.
    positions = history.positions
    drawn = draw_outputs(problem, positions, None, 0)
    (fbar, _, regime, later, pool), assumptions, warnings = structured_start(
        history,
        outlook,
        lambda *known: regimes(problem, positions, *known, drawn["net_maturation"]),
    )
    years = recent(outlook.biology_years, np.ones(len(history.case.years), bool))
    start = VaryingFuture(
        fbar,
        jnp.asarray(drawn[problem.fishery.layout.stock][:, -1]),
        regime,
        later,
        pool,
        *_own_fields(problem, positions, drawn["last_state"], years),
    )
    assumptions.append(
        "In a projection, maturation follows the fitted model from the last year's state, and"
        f" drifts for {_DRIFT_YEARS} years more."
    )
    normals = 3 * start.numbers.shape[1]
    return Futures(start, structured_shocks(start, normals), normals + 1, assumptions, warnings)
