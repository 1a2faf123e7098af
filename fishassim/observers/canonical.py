"""Observability coordinates: Lie derivatives, and the matrix S(theta) of high-gain design."""

import math
from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np

from fishassim.models.arrays import Matrix, Operand, Scalar, Vector, floats
from fishassim.models.continuous import ContinuousStageModel

__all__ = ["chain_gain", "gain_matrix", "lie_derivative", "observability_map"]

Output = Callable[[Vector], Scalar]


def lie_derivative(field: Callable[[Vector], Vector], output: Output, order: int = 1) -> Output:
    """The rate of change of `output` along `field`, taken `order` times."""
    if order == 0:
        return output
    lower = lie_derivative(field, output, order - 1)
    return lambda state: jax.jvp(lower, (state,), (field(state),))[1]


def observability_map(model: ContinuousStageModel, state: Vector, time: Operand = 0.0) -> Vector:
    """Phi: the catch rate and its first n derivatives, at the effort of one moment."""
    return jnp.stack(
        [
            lie_derivative(lambda x: model.field(time, x), lambda x: model.output(time) @ x, order)(
                state
            )
            for order in range(len(state))
        ]
    )


def gain_matrix(theta: Operand, size: int) -> Matrix:
    """S(theta), which solves theta S + A'S + SA = C'C for a chain of integrators."""
    orders = np.add.outer(np.arange(size), np.arange(size))
    binomials = [[math.comb(i + j, i) for j in range(size)] for i in range(size)]
    return floats(binomials) * (-1.0) ** orders / floats(theta) ** (orders + 1)


def chain_gain(theta: Operand, size: int) -> Vector:
    """S(theta)^-1 C', which puts every pole of the chain at -theta."""
    theta = floats(theta)
    return jnp.stack([math.comb(size, i) * theta**i for i in range(1, size + 1)])


def chain_rows(dynamics: Matrix, output: Vector, count: int) -> Matrix:
    """C, CA, CA^2, ...: the derivatives of the output under linear dynamics."""
    rows = [output]
    for _ in range(count - 1):
        rows.append(rows[-1] @ dynamics)
    return jnp.stack(rows)


class Chain:
    """The stages from the juveniles to the first fished one, as a chain of integrators.

    Births and predation reach the catch only through its derivative of order `size`, so the
    lower derivatives are linear in the state. Where only the last stage is fished they are Phi.
    """

    def __init__(self, model: ContinuousStageModel, time: Operand) -> None:
        self.size = model.first_fished + 1
        self.fished = model.effort_at(time) > 0
        output = jnp.where(self.fished, model.output(time), model.catchability)
        self.rows = chain_rows(model.linear_part(time), output, self.size)

    def to_stages(self, change: Vector) -> Vector:
        """The change in the chain's stages that changes the derivatives so. None in a closure."""
        # Derivative i is the first to involve stage size - 1 - i, so substitution solves it.
        stages = jnp.zeros(self.rows.shape[1])
        for order, row in enumerate(self.rows):
            stage = self.size - 1 - order
            stages = stages.at[stage].set((change[order] - (row * stages).sum()) / row[stage])
        return stages * self.fished
