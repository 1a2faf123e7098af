"""Continuous stages with juvenile competition and cannibalism (El Mazoudi et al., eq. 1)."""

from typing import NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from fishassim.errors import InputError
from fishassim.models import ode
from fishassim.models.arrays import (
    Key,
    Matrix,
    Numbers,
    Operand,
    Scalar,
    Step,
    Vector,
    floats,
    is_concrete,
    lognormal_factor,
    require,
    require_non_negative,
    spread,
)
from fishassim.models.stages import lognormal_log_density, lognormal_state
from fishassim.models.state_space import Gaussian, StateSpaceModel


class Assumption(NamedTuple):
    name: str
    holds: bool
    meaning: str


class ContinuousStageModel(StateSpaceModel):
    """Stages 0..n in continuous time, observed through the catch rate E(t) q . X.

        X0' = -(a + M0) X0 + sum(b_i X_i) - X0 sum(p_i X_i)
        Xi' = a X[i-1] - (a + M_i + q_i E) X_i

    Args:
        ageing: a, the rate at which fish leave every stage.
        natural_mortality: M by stage.
        births: b by stage; the papers' fecundity times reproduction efficiency.
        predation: p by stage; p0 is competition among juveniles.
        catchability: q by stage.
        effort: one number, or one for each of `times`, joined by straight lines.
        times: when the catch rate is sampled and the state reported.
        first_fished: the youngest fished stage. Needed only where `catchability` is traced.
        initial_state, initial_sd: the first state, or the estimator's guess at it.
        catch_cv: lognormal noise on each sample.
        process_cv: lognormal noise on each stage, per square root of time.
    """

    ageing: Scalar
    natural_mortality: Vector
    births: Vector
    predation: Vector
    catchability: Vector
    effort: Array
    times: Vector
    initial_state: Vector
    initial_sd: Vector
    catch_cv: Scalar
    process_cv: Scalar
    first_fished: int = eqx.field(static=True)

    def __init__(
        self,
        *,
        ageing: Numbers,
        natural_mortality: Numbers,
        births: Numbers,
        predation: Numbers,
        catchability: Numbers,
        effort: Numbers,
        times: Numbers,
        initial_state: Numbers,
        initial_sd: Numbers = 0.0,
        catch_cv: Numbers = 0.0,
        process_cv: Numbers = 0.0,
        first_fished: int | None = None,
    ) -> None:
        require_non_negative(
            ageing=ageing,
            natural_mortality=natural_mortality,
            births=births,
            predation=predation,
            catchability=catchability,
            effort=effort,
        )
        self.times = floats(times)
        require("The step in times", jnp.diff(self.times), lambda step: step > 0, "be positive")
        stages = (len(floats(catchability)),)
        self.ageing = floats(ageing)
        self.natural_mortality = spread("natural_mortality", natural_mortality, stages, "stages")
        self.births = spread("births", births, stages, "stages")
        self.predation = spread("predation", predation, stages, "stages")
        self.catchability = floats(catchability)
        constant = floats(effort).ndim == 0
        self.effort = spread("effort", effort, () if constant else self.times.shape, "times")
        self.initial_state = spread("initial_state", initial_state, stages, "stages")
        self.initial_sd = spread("initial_sd", initial_sd, stages, "stages")
        self.catch_cv, self.process_cv = floats(catch_cv), floats(process_cv)
        if first_fished is None:
            if not is_concrete(catchability):
                raise InputError("Give first_fished too where catchability is traced by JAX.")
            first_fished = int(np.argmax(np.asarray(catchability) > 0))
        self.first_fished = first_fished

    @property
    def steps(self) -> int:
        return len(self.times)

    def effort_at(self, time: Operand) -> Scalar:
        return self.effort if self.effort.ndim == 0 else jnp.interp(time, self.times, self.effort)

    def output(self, time: Operand) -> Vector:
        """C: the catch rate per fish of each stage."""
        return self.catchability * self.effort_at(time)

    def losses(self, effort: Operand) -> Vector:
        return self.ageing + self.natural_mortality + self.catchability * effort

    def linear_part(self, time: Operand) -> Matrix:
        """Ageing and mortality alone: no births, no predation."""
        losses = self.losses(self.effort_at(time))
        return self.ageing * jnp.eye(len(losses), k=-1) - jnp.diag(losses)

    def field(self, time: Operand, state: Vector) -> Vector:
        return self._change(self.effort_at(time), state)

    def _change(self, effort: Scalar, state: Vector) -> Vector:
        newborn = ((self.births - state[0] * self.predation) * state).sum()
        arrivals = jnp.append(newborn, self.ageing * state[:-1])
        return arrivals - self.losses(effort) * state

    def solve(self, *, tolerance: float = 1e-10) -> ode.Solution:
        """The noise-free path at `times`, with the solver's status."""
        return ode.solve(
            self.field, self.initial_state, self.times, tolerance=tolerance, scale=self.scale
        )

    @property
    def scale(self) -> Scalar:
        """A size of stock below which solver errors are judged in absolute terms."""
        size = jax.lax.stop_gradient(jnp.abs(self.initial_state).max())
        return jnp.where(size > 0, size / 100, 1.0)

    def per_juvenile(self, effort: Operand | None = None) -> Vector:
        """pi: each stage per juvenile at equilibrium. Effort defaults to its mean."""
        losses = self.losses(self.effort.mean() if effort is None else effort)
        return jnp.cumprod(jnp.append(1.0, self.ageing / losses[1:]))

    def persistence(self, effort: Operand | None = None) -> Scalar:
        """Births less losses per juvenile in a sparse stock. It persists where this is positive."""
        losses = self.losses(self.effort.mean() if effort is None else effort)
        return self.births @ self.per_juvenile(effort) - losses[0]

    def equilibrium(self, effort: Operand | None = None) -> Vector:
        """The steady state; zero where the stock cannot persist."""
        shares = self.per_juvenile(effort)
        return shares * jnp.maximum(self.persistence(effort), 0.0) / (self.predation @ shares)

    def box(self) -> Vector:
        """The far corner of the papers' box, (1 + nu_i) pi_i mu with nu_i = i / 100.

        mu is the least ratio of births to predation. Without a cannibal that spawns the papers
        define none, and the bound that juvenile competition sets takes its place.
        """
        shares = (1 + jnp.arange(len(self.births)) / 100) * self.per_juvenile(self.effort.min())
        cannibal = (self.births > 0) & (self.predation > 0)
        ratios = jnp.where(
            cannibal, self.births / jnp.where(cannibal, self.predation, 1.0), jnp.inf
        )
        competition = jnp.where(cannibal.any(), 1.0, self.predation[0])
        return shares * jnp.where(cannibal.any(), ratios.min(), self.births @ shares / competition)

    def lipschitz_constant(self) -> Scalar:
        """A bound on the spectral norm of the field's Jacobian over the box and all efforts.

        The Jacobian is affine in the state and in effort, so each entry peaks at a corner.
        """
        corner = self.box()
        juveniles = self.births - self.predation * corner[0]
        crowded = self.predation @ corner + self.predation[0] * corner[0]
        losses = self.losses(self.effort.max())
        peaks = self.ageing * jnp.eye(len(corner), k=-1) + jnp.diag(losses)
        first_row = jnp.maximum(self.births, jnp.abs(juveniles))
        first_row = first_row.at[0].set(self.births[0] + losses[0] + crowded)
        return jnp.linalg.norm(peaks.at[0].set(first_row), 2)

    def assumptions(self) -> list[Assumption]:
        """Assumptions 2.1-2.5 of El Mazoudi et al., and whether their box is really invariant."""
        corner = self.box()
        gain = jnp.maximum(self.births - self.predation * corner[0], 0.0)[1:] @ corner[1:]
        own = self.losses(self.effort.min())[0] + self.predation[0] * corner[0] - self.births[0]
        conditions = [
            ("2.1", self.predation.sum() > 0, "there is competition or cannibalism"),
            ("2.2", self.persistence(self.effort.max()) > 0, "spawning outweighs losses"),
            (
                "2.3",
                (self.catchability[1:] > 0).all() & (self.births[-1] > 0),
                "every stage after the juveniles is fished, and the oldest spawns",
            ),
            (
                "2.4",
                jnp.maximum(self.initial_state[0], self.equilibrium()[0]) <= corner[0],
                "each cannibal lays more eggs than it eats",
            ),
            ("2.5", self.effort.min() > 0, "effort stays above zero"),
            ("box", gain <= own * corner[0], "no path leaves the box through its juvenile face"),
        ]
        return [Assumption(name, bool(holds), meaning) for name, holds, meaning in conditions]

    def initial(self) -> Gaussian:
        return Gaussian(self.initial_state, self.initial_sd**2)

    def interval(self, step: Step) -> Scalar:
        """The time from a sample to the next; zero after the last."""
        return self.times[jnp.minimum(step + 1, self.steps - 1)] - self.times[step]

    def transition(self, state: Vector, step: Step) -> Vector:
        start, length = self.times[step], self.interval(step)
        first, last = self.effort_at(start), self.effort_at(start + length)

        def field(share: Scalar, state: Vector) -> Vector:
            return length * self._change(first + share * (last - first), state)

        return ode.flow(field, state, self.scale)

    def process_covariance(self, state: Vector, step: Step) -> Vector:
        return (self.process_cv * state) ** 2 * self.interval(step)

    def observe(self, state: Vector, step: Step) -> Vector:
        return (self.output(self.times[step]) * state).sum(keepdims=True)

    def observation_covariance(self, state: Vector, step: Step) -> Vector:
        return (self.catch_cv * self.observe(state, step)) ** 2

    def sample_initial(self, key: Key) -> Vector:
        return lognormal_state(key, self.initial_state, self.initial_sd)

    def sample_transition(self, key: Key, state: Vector, step: Step) -> Vector:
        cv = jnp.full(state.shape, self.process_cv * jnp.sqrt(self.interval(step)))
        return self.transition(state, step) * lognormal_factor(key, cv)

    def sample_observation(self, key: Key, state: Vector, step: Step) -> Vector:
        return self.observe(state, step) * lognormal_factor(key, self.catch_cv[None])

    def observation_log_density(self, observed: Vector, state: Vector, step: Step) -> Scalar:
        return lognormal_log_density(observed, self.observe(state, step), self.catch_cv[None])
