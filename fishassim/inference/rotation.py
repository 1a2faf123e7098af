"""Hamiltonian moves for a posterior that is nearly standard normal.

The motion under a standard normal is a rotation, which is done exactly, so only the rest of the
potential limits the step (Shahbaba et al. 2014). A quarter turn gives an independent draw. NUTS
would go on to a half turn, which costs twice as much and learns nothing of the tails.
"""

from collections.abc import Callable
from typing import NamedTuple, TypeVar

import jax
import jax.numpy as jnp
from jaxtyping import Array, PyTree
from numpyro.infer.hmc import HMCState

from fishassim.models.arrays import Key, Scalar, Vector

# In radians. The turn is a little over a quarter, since posteriors are wider than their modes say.
_TURN, _LONGEST_STEP, _SHORTEST_STEP = 1.75, 1.75, 0.05
# Long steps are refused in a heavy tail, so this share of the moves takes half steps.
_SHORT_SHARE = 0.15
# An error in energy that counts as a divergence, as in Stan and NumPyro.
DIVERGENT = 1000.0
_Tree = TypeVar("_Tree")


class Phase(NamedTuple):
    """A point with its potential, the gradient, and whatever else was found `besides`."""

    point: Array
    momentum: Array
    value: Scalar
    gradient: Array
    besides: PyTree

    @property
    def kinetic(self) -> Scalar:
        return (self.momentum**2).sum() / 2

    @property
    def energy(self) -> Scalar:
        return self.value + self.kinetic


def turned(
    potential: Callable[[Array], tuple[Scalar, PyTree]], start: Phase, step: Scalar, key: Key
) -> tuple[Phase, Array]:
    """The end of a turn in steps of about this size, and how many it took."""
    jitter, shortness, rounding = jax.random.uniform(key, (3,))
    angle = step * (0.85 + 0.3 * jitter) * jnp.where(shortness < _SHORT_SHARE, 0.5, 1.0)
    count = jnp.where(step > 0, jnp.maximum(_TURN / angle + 0.25 + rounding / 2, 1), 1).astype(int)

    def leap(_: Array, now: Phase) -> Phase:
        momentum = now.momentum - angle / 2 * (now.gradient - now.point)
        cos, sin = jnp.cos(angle), jnp.sin(angle)
        point, momentum = cos * now.point + sin * momentum, cos * momentum - sin * now.point
        (value, besides), gradient = jax.value_and_grad(potential, has_aux=True)(point)
        return Phase(point, momentum - angle / 2 * (gradient - point), value, gradient, besides)

    return jax.lax.fori_loop(0, count, leap, start), count


def chance_of(rise: Scalar) -> Scalar:
    """Metropolis's, for this rise in energy."""
    return jnp.nan_to_num(jnp.exp(-jnp.maximum(rise, 0.0)))


def chosen(condition: Array, this: _Tree, otherwise: _Tree) -> _Tree:
    return jax.tree.map(lambda a, b: jnp.where(condition, a, b), this, otherwise)


def adapted(step: Scalar, chance: Scalar, target: float, done: Array, warmup: int) -> Scalar:
    """During warm-up the step moves towards that which gives the `target` chance."""
    change = (done < warmup) * 5 * (chance - target) / (10.0 + done) ** 0.8
    return jnp.clip(step * jnp.exp(change), _SHORTEST_STEP, _LONGEST_STEP)


def recorded(state: HMCState, now: Phase, rise: Scalar, count: Array, step: Scalar) -> HMCState:
    """The state after a move, in NumPyro's form."""
    return state._replace(
        i=state.i + 1,
        z=now.point,
        z_grad=now.gradient,
        potential_energy=now.value,
        energy=now.energy,
        num_steps=count.astype(state.num_steps.dtype),
        accept_prob=chance_of(rise),
        diverging=~(rise < DIVERGENT),
        adapt_state=state.adapt_state._replace(step_size=step),
        rng_key=jax.random.fold_in(state.rng_key, 1),
    )


def rotating_transition(
    potential: Callable[[Vector], Scalar], warmup: int, target: float, state: HMCState
) -> HMCState:
    """One such move with unit mass, accepted or refused on this potential alone."""
    pushing, turning, accepting = jax.random.split(jax.random.fold_in(state.rng_key, 0), 3)
    step, momentum = state.adapt_state.step_size, jax.random.normal(pushing, state.z.shape)
    start = Phase(state.z, momentum, state.potential_energy, state.z_grad, ())
    end, count = turned(lambda point: (potential(point), ()), start, step, turning)
    rise = end.energy - start.energy
    now = chosen(jax.random.uniform(accepting) < chance_of(rise), end, start)
    return recorded(
        state, now, rise, count, adapted(step, chance_of(rise), target, state.i, warmup)
    )
