"""Draws about a mode, where the normal approximation reaches parameters that the data rule out.

A stock that follows its catches exactly crashes just beside its best fit, and no curvature at the
mode shows that cliff.
"""

import jax
import numpy as np
from jaxtyping import Array
from numpy.typing import NDArray

from fishassim import traces
from fishassim.inference.mode import Mode
from fishassim.inference.problem import DirectProblem

# A draw whose log density is this much below what the normal approximation says is ruled out.
_RULED_OUT = 10.0
_SWEEPS = 300
# The likelihood may be level far away, so a normal this many times wider holds the draws.
_WIDENING = 4.0


@jax.jit
@traces.kept
def _potentials(problem: DirectProblem, positions: Array) -> Array:
    return jax.vmap(problem.potential)(positions)


def within_the_likelihood(
    problem: DirectProblem, mode: Mode, positions: NDArray, seed: int
) -> NDArray | None:
    """New draws that follow the likelihood itself, or None if the given ones will do.

    Each half of the draws moves by the differences between those of the other (ter Braak 2006).
    """
    random, precision = np.random.default_rng(seed), np.linalg.inv(mode.covariance)

    def normal_cost(points: NDArray) -> NDArray:
        return (((points - mode.position) @ precision) * (points - mode.position)).sum(axis=1) / 2

    def cost(points: NDArray) -> NDArray:
        exact = np.asarray(_potentials(problem, points)) - mode.value
        return exact + normal_cost(points) / _WIDENING**2

    halves = np.split(positions, 2)
    costs = np.concatenate([cost(half) for half in halves])
    possible = np.flatnonzero(costs < normal_cost(positions) + _RULED_OUT)
    if len(possible) > 0.998 * len(positions):
        return None
    chosen = random.choice(possible if len(possible) > 20 else costs.argsort()[:20], len(costs))
    halves, values = np.split(positions[chosen], 2), np.split(costs[chosen], 2)
    count, size = halves[0].shape
    for sweep in range(2 * _SWEEPS):
        moving, value, other = halves[sweep % 2], values[sweep % 2], halves[1 - sweep % 2]
        reach = 2.4 / np.sqrt(2 * size) * np.exp(random.uniform(-2, 0.3, (count, 1)))
        proposed = moving + reach * np.subtract(*other[random.integers(count, size=(2, count))])
        there = cost(proposed)
        accepted = np.log(random.random(count)) < value - there
        moving[accepted], value[accepted] = proposed[accepted], there[accepted]
    return np.concatenate(halves)
