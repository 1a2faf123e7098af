"""Runs a continuous observer on the exact catch of a known stock."""

import equinox as eqx
import jax
import jax.numpy as jnp


def exact_catch(model):
    """The model's catch rate as a function of time, by cubic Hermite pieces on a fine grid."""
    times = jnp.linspace(model.times[0], model.times[-1], 5001)
    states = eqx.tree_at(lambda m: m.times, model, times).solve(tolerance=1e-13).states
    output, gap = model.output(times[0]), times[1] - times[0]
    rates, slopes = states @ output, gap * jax.vmap(model.field)(times, states) @ output

    def signal(time):
        k = jnp.clip(((time - times[0]) / gap).astype(int), 0, len(times) - 2)
        u, rise = (time - times[k]) / gap, rates[k + 1] - rates[k]
        bend = (1 - u) * (slopes[k] - rise) + u * (rise - slopes[k + 1])
        return rates[k] + u * rise + u * (1 - u) * bend

    return signal


def started_at(model, start):
    return eqx.tree_at(lambda m: m.initial_state, model, jnp.asarray(start, dtype=float))
