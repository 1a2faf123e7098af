"""NUTS for a posterior that is nearly standard normal.

The motion under a standard normal is a rotation, which is done exactly, so only the rest of the
potential limits the step (Shahbaba et al. 2014). NumPyro builds the trees.
"""

from collections.abc import Callable

import jax
import jax.numpy as jnp
from numpyro.infer.hmc import HMCState
from numpyro.infer.hmc_util import IntegratorState, build_tree, euclidean_kinetic_energy

from fishassim.models.arrays import Scalar, Vector

# In radians. Three such steps pass a half turn, which ends a tree.
_LONGEST_STEP = 1.2
# Long steps are refused in a heavy tail, so this share of the transitions takes half steps.
_SHORT_SHARE = 0.25


def _rotate(
    potential: Callable[[Vector], Scalar], angle: Scalar, state: IntegratorState
) -> IntegratorState:
    start, momentum, _, gradient = state
    momentum = momentum - angle / 2 * (gradient - start)
    cos, sin = jnp.cos(angle), jnp.sin(angle)
    point, momentum = cos * start + sin * momentum, cos * momentum - sin * start
    value, gradient = jax.value_and_grad(potential)(point)
    return IntegratorState(point, momentum - angle / 2 * (gradient - point), value, gradient)


def rotating_transition(
    potential: Callable[[Vector], Scalar], warmup: int, target: float, state: HMCState
) -> HMCState:
    """A NUTS transition with unit mass. During warm-up the step moves towards `target`."""
    key, pushing, halving, growing = jax.random.split(state.rng_key, 4)
    step, momentum = state.adapt_state.step_size, jax.random.normal(pushing, state.z.shape)
    short = jax.random.uniform(halving) < _SHORT_SHARE
    tree = build_tree(
        lambda angle, _, now: _rotate(potential, angle, now),
        euclidean_kinetic_energy,
        IntegratorState(state.z, momentum, state.potential_energy, state.z_grad),
        jnp.ones_like(momentum),
        jnp.where(short, step / 2, step),
        growing,
    )
    chance = tree.sum_accept_probs / tree.num_proposals
    change = (state.i < warmup) * 3 * (chance - target) / jnp.sqrt(10.0 + state.i)
    step = jnp.minimum(step * jnp.exp(change), _LONGEST_STEP)
    return state._replace(
        i=state.i + 1,
        z=tree.z_proposal,
        z_grad=tree.z_proposal_grad,
        potential_energy=tree.z_proposal_pe,
        energy=tree.z_proposal_energy,
        num_steps=tree.num_proposals,
        accept_prob=chance,
        diverging=tree.diverging,
        adapt_state=state.adapt_state._replace(step_size=step),
        rng_key=key,
    )
