"""Standard normal noise as a path of a small nonlinear model, steered towards its data.

A backward pass through the linearised model finds, for each step, how its noise should answer
the state so far. The path then follows the true dynamics with that feedback. The map from noise
to path is triangular, so its Jacobian is known, and a poor linearisation costs speed alone.
"""

import abc
from typing import NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array

from fishassim.models.arrays import Matrix, Scalar, Series, Step, Vector, safe_log

_LONGEST_MOVE = 2.0


class Feedback(NamedTuple):
    """Noisy entry j moves by scale z - gain (state - reference) - offset, last entry first."""

    reference: Series
    gain: Array
    offset: Series
    scale: Series

    @property
    def log_jacobian(self) -> Scalar:
        return safe_log(self.scale).sum()


class Guide(eqx.Module):
    """A model whose data bear on single entries of its state, with normal errors.

    Attributes:
        first: the mean of the first state.
        sd: by step, the noise of the leading entries. The others have none.
        precision, pull: by step and entry, the sum over the data of 1 / variance, and of the
            value that they point to over their variance.
    """

    first: Vector
    sd: Series
    precision: Series
    pull: Series

    @abc.abstractmethod
    def move(self, state: Vector, step: Step) -> Vector:
        """The mean of the state at `step + 1`."""

    def feedback(self, reference: Series) -> tuple[Feedback, Series]:
        """The feedback of the model linearised about a path, and that model's best path."""
        size, steps = reference.shape[1], jnp.arange(len(reference) - 1)
        means = jnp.vstack([self.first[None], jax.vmap(self.move)(reference[:-1], steps)])
        slopes = jax.vmap(jax.jacfwd(self.move))(reference[:-1], steps)
        slopes, gaps = jnp.pad(slopes, ((1, 0), (0, 0), (0, 0))), means - reference

        def retreat(
            cost: tuple[Matrix, Vector], inputs: tuple[Array, ...]
        ) -> tuple[tuple[Matrix, Vector], tuple[Array, ...]]:
            slope, gap, variance, precision, own = inputs
            curvature, gradient = cost[0] + precision[:, None] * jnp.eye(size), cost[1] + own
            answers = []
            for j in range(len(variance)):
                row, left = curvature[j], variance[j] / (1 + variance[j] * curvature[j, j])
                answers.append(left * jnp.concatenate([row, gradient[j : j + 1], jnp.ones(1)]))
                gradient = gradient - row * answers[-1][size]
                curvature = curvature - row[:, None] * answers[-1][None, :size]
            gradient = _times(slope.T, _times(curvature, gap) + gradient)
            half = (curvature[:, :, None] * slope[None, :, :]).sum(axis=1)
            curvature = (slope[:, :, None] * half[:, None, :]).sum(axis=0)
            return (curvature, gradient), (jnp.stack(answers),)

        own = self.precision * reference - self.pull
        inputs = (slopes, gaps, self.sd**2, self.precision, own)
        nothing = (jnp.zeros((size, size)), jnp.zeros(size))
        (answers,) = jax.lax.scan(retreat, nothing, inputs, reverse=True)[1]
        gain, offset, left = answers[..., :size], answers[..., size], answers[..., size + 1]

        def advance(shift: Vector, inputs: tuple[Array, ...]) -> tuple[Vector, Vector]:
            shift = _steered(_times(inputs[0], shift) + inputs[1], inputs[2], -inputs[3])
            return shift, shift

        shifts = jax.lax.scan(advance, jnp.zeros(size), (slopes, gaps, gain, offset))[1]
        best = reference + jnp.clip(shifts, -_LONGEST_MOVE, _LONGEST_MOVE)
        return Feedback(reference, gain, offset, jnp.sqrt(left)), best

    def states(self, feedback: Feedback, noise: Series) -> Series:
        def advance(mean: Vector, inputs: tuple[Array, ...]) -> tuple[Vector, Vector]:
            step, reference, gain, push = inputs
            state = reference + _steered(mean - reference, gain, push)
            return self.move(state, step), state

        pushes = feedback.scale * noise - feedback.offset
        inputs = (jnp.arange(len(noise)), feedback.reference, feedback.gain, pushes)
        return jax.lax.scan(advance, self.first, inputs)[1]


def _times(matrix: Matrix, vector: Vector) -> Vector:
    """As a sum, which XLA fuses with its neighbours where it would not fuse a product."""
    return (matrix * vector[None, :]).sum(axis=1)


def _steered(shift: Vector, gain: Matrix, push: Vector) -> Vector:
    for j in reversed(range(len(push))):
        shift = shift + (jnp.arange(len(shift)) == j) * (push[j] - (gain[j] * shift).sum())
    return shift
