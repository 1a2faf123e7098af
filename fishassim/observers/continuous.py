"""What the continuous-time observers share: the model copy, its extension and the solve."""

import abc
from collections.abc import Callable

import equinox as eqx
import jax
import jax.flatten_util
import jax.numpy as jnp
from jaxtyping import Array

from fishassim.errors import InputError, suggest
from fishassim.models import ode
from fishassim.models.arrays import Key, Matrix, Operand, Scalar, Series, Step, Vector
from fishassim.models.continuous import ContinuousStageModel
from fishassim.models.estimate import Estimate, Estimator, Status, observation_table
from fishassim.models.state_space import StateSpaceModel
from fishassim.observers.canonical import Chain

EXTENSIONS = ("phi", "field", "none")
Signal = Callable[[Scalar], Scalar]


class ContinuousObserver(Estimator):
    """A copy of the model, corrected by a gain times the error in the catch rate.

    Attributes:
        theta: how fast errors are made to decay. Larger values amplify noise.
        extension: how the model is tamed outside its box. "phi" holds only the nonlinear top
            derivative at its value on the box, "field" the whole field, and "none" nothing.
        tolerance: the solver's relative tolerance.
    """

    theta: Operand
    extension: str = eqx.field(static=True, default="phi", kw_only=True)
    tolerance: float = eqx.field(static=True, default=1e-9, kw_only=True)

    def __check_init__(self) -> None:
        if self.extension not in EXTENSIONS:
            raise InputError(f"extension '{self.extension}': {suggest(self.extension, EXTENSIONS)}")

    @abc.abstractmethod
    def solve(
        self, model: ContinuousStageModel, signal: Signal, kinks: Vector | None
    ) -> ode.Solution: ...

    @abc.abstractmethod
    def first_memory(self, model: ContinuousStageModel) -> Matrix:
        """What the sampled form remembers of earlier samples, before there are any."""

    @abc.abstractmethod
    def sampled_gain(
        self, model: ContinuousStageModel, memory: Matrix, slope: Matrix, step: Step
    ) -> tuple[Vector, Matrix]:
        """The jump per unit of error at a sample, given the Jacobian of the flow that led to it."""

    def extended_field(self, model: ContinuousStageModel, time: Scalar, state: Vector) -> Vector:
        if self.extension == "none":
            return model.field(time, state)
        held = model.field(time, jnp.clip(state, 0.0, model.box()))
        if self.extension == "field":
            return held
        free, chain = model.field(time, state), Chain(model, time)
        top = (chain.rows[-1] * (held - free)).sum()
        return free + chain.to_stages(jnp.zeros(chain.size).at[-1].set(top))

    def track(self, model: ContinuousStageModel, signal: Signal) -> Estimate:
        """Follow a catch rate given as a function of time, and report at the model's times."""
        return _estimate(self.solve(model, signal, None if model.effort.ndim == 0 else model.times))

    def __call__(
        self, model: StateSpaceModel, observations: Series, key: Key | None = None
    ) -> Estimate:
        """Follow samples of the catch rate, joined by straight lines across any gap."""
        model = continuous(model)
        samples = observation_table(model, observations)[:, 0]
        seen = jnp.isfinite(samples)
        order = jnp.argsort(~seen, stable=True)
        times = jnp.where(seen, model.times, 2 * model.times[-1] - model.times[0])[order]
        values = jnp.where(seen, samples, samples[order[seen.sum() - 1]])[order]
        return _estimate(self.solve(model, lambda t: jnp.interp(t, times, values), model.times))

    def _integrate(
        self,
        model: ContinuousStageModel,
        field: ode.Field,
        start: tuple[Array, ...],
        scale: Array | float,
        stiff: bool,
        kinks: Vector | None,
    ) -> ode.Solution:
        """Solve for the state and whatever the gain needs, packed in one vector."""
        flat, unpack = jax.flatten_util.ravel_pytree(start)
        limit = 1e9 * model.scale
        solution = ode.solve(
            lambda t, y: jax.flatten_util.ravel_pytree(field(t, unpack(y)))[0],
            flat,
            model.times,
            tolerance=self.tolerance,
            scale=scale,
            stiff=stiff,
            kinks=kinks,
            escaped=lambda y: jnp.abs(unpack(y)[0]).max() > limit,
        )
        return solution._replace(states=solution.states[:, : len(start[0])])


def continuous(model: StateSpaceModel) -> ContinuousStageModel:
    if not isinstance(model, ContinuousStageModel):
        raise InputError("This observer takes a ContinuousStageModel.")
    return model


def _estimate(solution: ode.Solution) -> Estimate:
    failed_at = jnp.where(solution.status == Status.OK, jnp.nan, solution.stopped_at)
    return Estimate(solution.states, solution.status, failed_at)
