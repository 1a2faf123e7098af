"""The strongest peer that we know: NUTS on all states, preconditioned by the Laplace precision.

That is the method of SparseNUTS. It runs here in NumPyro, on our own compiled density.
"""

import time

import numpy as np
import numpyro

from experiments.bench.posteriors import folder_and_config, summarised
from fishassim.families.table import build_case
from fishassim.fitting.request import prepare
from fishassim.inference.mode import find_modes
from fishassim.inference.objective import Objective
from fishassim.inference.problem import draw_outputs


def preconditioned_nuts(name, draws, warmup=150):
    """Two chains on two cores. The clock leaves out start-up, the mode and compilation."""
    numpyro.set_host_device_count(2)
    import jax
    from numpyro.infer.hmc import hmc

    folder, config = folder_and_config(name)
    case = build_case(prepare("assess", folder, sam_config=config))
    (mode, *_), count = find_modes(case.problem, [case.start]), len(case.start)
    factor = Objective(case.problem).with_states(mode.position, mode.path)[1].factor
    root, steps = np.linalg.cholesky(mode.covariance), len(mode.path)
    factor, problem = jax.tree.map(lambda part: part[:steps], factor), jax.device_put(case.problem)

    def natural(point):
        change, noise = root @ point[:count], point[count:].reshape(mode.path.shape)
        return mode.position + change, mode.path + mode.moves @ change + factor.colour(noise)

    def potential(point):
        position, path = natural(point)
        return problem.density(position)(path) - problem.parameters.log_prior(position)

    def chain(key):
        start, step = hmc(potential)
        point = jax.random.normal(key, (count + mode.path.size,)) / 2
        state = start(point, warmup, adapt_mass_matrix=False, trajectory_length=None, rng_key=key)

        def advance(state, _):
            state = step(state)
            return state, (*natural(state.z), state.num_steps, state.diverging)

        return jax.lax.scan(advance, state, length=warmup + draws)[1]

    keys = jax.random.split(jax.random.key(0), 2)
    compiled = jax.pmap(chain).lower(keys).compile()
    began = time.perf_counter()
    positions, paths, leaps, diverging = (
        part[:, warmup:] for part in jax.device_get(compiled(keys))
    )
    seconds = time.perf_counter() - began
    found = draw_outputs(case.problem, np.vstack(positions), np.vstack(paths), 0)
    columns = np.hstack([found["values"][:, :count], found["ssb"], found["fbar"]])
    health = {"leaps": float(leaps.mean()), "divergences": int(diverging.sum())}
    return summarised(columns.reshape(2, draws, -1), seconds) | health
