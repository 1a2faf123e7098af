"""The Kalman-like observer of Guiro et al., whose gain follows a Riccati equation."""

import equinox as eqx
import jax
import jax.numpy as jnp

from fishassim.errors import InputError
from fishassim.models import ode
from fishassim.models.arrays import Matrix, Operand, Scalar, Step, Vector, as_matrix, floats
from fishassim.models.continuous import ContinuousStageModel
from fishassim.models.linear_algebra import solve
from fishassim.observers.canonical import Chain
from fishassim.observers.continuous import ContinuousObserver, Signal


class KalmanLikeObserver(ContinuousObserver):
    """Eq. 9: S' = -S Q S - A'S - SA + C'C / r, with Q = diag(theta^2, theta^4, ...).

    It works in observability coordinates, so only the last stage may be fished.

    Attributes:
        noise: r.
        first_information: S starts at this multiple of the identity.
    """

    noise: Operand = eqx.field(default=0.2, kw_only=True)
    first_information: Operand = eqx.field(default=1e-10, kw_only=True)

    def _drive(self, model: ContinuousStageModel) -> Vector:
        if model.first_fished != len(model.births) - 1:
            raise InputError(
                "The Kalman-like observer needs a fishery on the last stage alone: otherwise its "
                "coordinates are singular inside the box. Use HighGainObserver."
            )
        return floats(self.theta) ** (2 * jnp.arange(1, len(model.births) + 1))

    def solve(
        self, model: ContinuousStageModel, signal: Signal, kinks: Vector | None
    ) -> ode.Solution:
        drive, size = self._drive(model), len(model.births)
        first = jnp.eye(size)[0]

        def field(time: Scalar, packed: tuple[Vector, Matrix]) -> tuple[Vector, Matrix]:
            state, information = packed
            chain = Chain(model, time)
            to_stages = jax.jacfwd(chain.to_stages)(state)
            at = state if self.extension == "none" else jnp.clip(state, 0.0, model.box())
            slope = chain.rows @ jax.jacfwd(model.field, 1)(time, at) @ to_stages
            error = signal(time) - (model.output(time) * state).sum()
            gain = to_stages @ solve(information, first) / self.noise
            change = jnp.outer(first, first) / self.noise - information @ (
                drive[:, None] * information
            )
            change -= slope.T @ information + information @ slope
            return self.extended_field(model, time, state) + gain * error, change

        # The gain is the inverse of S, so S must be accurate relative to its own tiny start.
        scale = jnp.append(jnp.full(size, model.scale), jnp.full(size**2, self.first_information))
        start = (model.initial_state, self.first_information * jnp.eye(size))
        return self._integrate(model, field, start, scale, True, kinks)

    def first_memory(self, model: ContinuousStageModel) -> Matrix:
        return as_matrix(model.initial().covariance)

    def sampled_gain(
        self, model: ContinuousStageModel, memory: Matrix, slope: Matrix, step: Step
    ) -> tuple[Vector, Matrix]:
        """The same Riccati equation for S^-1, in stage coordinates, one interval at a time."""
        time, gap = model.times[step], model.interval(jnp.maximum(step - 1, 0))
        to_stages = jax.jacfwd(Chain(model, time).to_stages)(model.initial_state)
        drive = (step > 0) * gap * to_stages @ (self._drive(model)[:, None] * to_stages.T)
        spread, output = slope @ memory @ slope.T + drive, model.output(time)
        gain = spread @ output / (output @ spread @ output + self.noise / gap)
        return gain, spread - jnp.outer(gain, output @ spread)
