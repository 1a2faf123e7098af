import functools

import jax
import jax.numpy as jnp
import numpy as np
import scipy.stats
from numpyro.infer.hmc import hmc

from fishassim.inference.rotation import rotating_transition


def chain(potential, draws):
    state = hmc(potential)[0](jnp.zeros(3), 200, step_size=0.3, rng_key=jax.random.key(0))
    step = functools.partial(rotating_transition, potential, 200, 0.8)
    states = jax.lax.scan(lambda state, _: (step(state),) * 2, state, length=200 + draws)[1]
    return states.z[200:], states.accept_prob[200:], states.num_steps[200:]


def test_a_standard_normal_is_followed_exactly_in_few_steps():
    _, acceptance, steps = chain(lambda z: z @ z / 2, 500)
    np.testing.assert_allclose(acceptance, 1, atol=1e-12)
    assert steps.mean() < 4.5


def test_a_skewed_density_keeps_its_tails():
    """The log of a gamma variable has the long left tail of a poorly known log variance."""
    shapes = np.array([1.0, 2.0, 10.0])

    def logs(z):
        return np.log(shapes) + z / np.sqrt(shapes)

    points = chain(lambda z: (jnp.exp(logs(z)) - shapes * logs(z)).sum(), 60_000)[0]
    ranks = scipy.stats.loggamma.cdf(logs(points), shapes)
    for level in (0.025, 0.5, 0.975):
        error = np.sqrt(level * (1 - level) / 5000)
        np.testing.assert_allclose((ranks < level).mean(axis=0), level, atol=3 * error)
