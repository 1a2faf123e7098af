"""The high-gain observers of Guiro et al. and El Mazoudi et al."""

import math

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np

from fishassim.errors import InputError
from fishassim.models import ode
from fishassim.models.arrays import Matrix, Operand, Scalar, Step, Vector, is_concrete
from fishassim.models.continuous import ContinuousStageModel
from fishassim.models.linear_algebra import solve
from fishassim.observers.canonical import Chain, chain_gain, chain_rows, gain_matrix
from fishassim.observers.continuous import ContinuousObserver, Signal

# Past this product of theta and time span, stability and not accuracy limits an explicit step.
_STIFF_BEYOND = 5000.0


class HighGainObserver(ContinuousObserver):
    """A fixed gain, for any number of stages.

    Attributes:
        design: "stable" corrects the stages up to the first fished one, allowing for mortality;
            for three stages it is the gain of Guiro et al. "published" is eq. 4 of El Mazoudi et
            al., which turns unstable as theta grows: see `growth_rate`.
        stiff: whether to use an implicit solver. By default, where theta asks for one.
    """

    design: str = eqx.field(static=True, default="stable", kw_only=True)
    stiff: bool | None = eqx.field(static=True, default=None, kw_only=True)

    def __check_init__(self) -> None:
        if self.design not in ("stable", "published"):
            raise InputError(f"design is 'stable' or 'published', not '{self.design}'.")

    def gain(self, model: ContinuousStageModel, time: Operand = 0.0) -> Vector:
        """The correction of each stage per unit of error in the catch rate."""
        if self.design == "stable":
            chain = Chain(model, time)
            return chain.to_stages(chain_gain(self.theta, chain.size))
        stages = len(model.births)
        rows = chain_rows(model.ageing * jnp.eye(stages, k=-1), model.output(time), stages)
        return solve(rows, chain_gain(self.theta, stages))

    def growth_rate(self, model: ContinuousStageModel) -> float:
        """How fast the worst small error grows near the equilibrium. Stable below zero."""
        effort = model.effort.mean()
        steady = eqx.tree_at(lambda m: m.effort, model, effort)
        time = model.times[0]
        slope = jax.jacfwd(steady.field, 1)(time, steady.equilibrium())
        errors = slope - jnp.outer(self.gain(steady), steady.output(time))
        return float(np.linalg.eigvals(errors).real.max())

    def solve(
        self, model: ContinuousStageModel, signal: Signal, kinks: Vector | None
    ) -> ode.Solution:
        def field(time: Scalar, packed: tuple[Vector]) -> tuple[Vector]:
            error = signal(time) - (model.output(time) * packed[0]).sum()
            return (self.extended_field(model, time, packed[0]) + self.gain(model, time) * error,)

        stiff = self.stiff
        if stiff is None:
            known = is_concrete((self.theta, model.times))
            stiff = known and self.theta * np.ptp(np.asarray(model.times)) > _STIFF_BEYOND
        return self._integrate(
            model, field, (model.initial_state,), model.scale, bool(stiff), kinks
        )

    def first_memory(self, model: ContinuousStageModel) -> Matrix:
        if self.design != "stable":
            raise InputError("Only the stable gain has a sampled form. Use design='stable'.")
        return gain_matrix(self.theta, model.first_fished + 1)

    def sampled_gain(
        self, model: ContinuousStageModel, memory: Matrix, slope: Matrix, step: Step
    ) -> tuple[Vector, Matrix]:
        """Least squares on the chain with memory fading at rate theta.

        S(theta) is that information in continuous time, so this tends to the fixed gain as samples
        crowd together, and it stays stable however they are spaced.
        """
        chain, gap = Chain(model, model.times[step]), model.interval(jnp.maximum(step - 1, 0))
        back = sum(
            (-gap) ** order / math.factorial(order) * jnp.eye(chain.size, k=order)
            for order in range(chain.size)
        )
        memory = jnp.exp(-self.theta * gap) * jnp.transpose(back) @ memory @ back
        memory = memory.at[0, 0].add(gap)
        return chain.to_stages(gap * _solve_for_first(memory)), memory


def _solve_for_first(matrix: Matrix) -> Vector:
    """The first column of a small positive matrix's inverse, with no call out of the loop."""
    joined = jnp.concatenate([matrix, jnp.eye(len(matrix), 1)], axis=1)
    for j in range(len(matrix)):
        pivot = joined[j] / joined[j, j]
        joined = (joined - jnp.outer(joined[:, j], pivot)).at[j].set(pivot)
    return joined[:, -1]
