"""Sampling a user's own problem."""

import numpy as np
from numpy.typing import NDArray

from fishassim import runtime
from fishassim.errors import InputError
from fishassim.inference.mode import find_modes
from fishassim.inference.problem import DirectProblem, draw_outputs
from fishassim.inference.sampling import SamplerOptions, sample_direct
from fishassim.inference.verification import compilation_faults


def sample(
    problem: DirectProblem, *, seed: int = 0, chains: int = 4, warmup: int = 500, draws: int = 1000
) -> dict[str, NDArray]:
    """Posterior draws, as arrays of chains by draws: each parameter, "state" and "diverging"."""
    runtime.start()
    parameters = problem.parameters
    if not parameters.free:
        raise InputError(
            "Every parameter is fixed, so there is nothing to sample. Give one a prior."
        )
    problem = problem.with_observations(
        np.reshape(problem.observations, (len(problem.observations), -1))
    )
    mode = find_modes(problem, parameters.position(parameters.draw(seed)[:500]))[0]
    options = SamplerOptions(chains, warmup, draws, max_draws=draws)
    records = sample_direct(problem, mode, options, seed).records
    if faults := compilation_faults(problem, mode, records):
        raise RuntimeError(faults[0])
    outputs = draw_outputs(problem, records["position"].reshape(chains * draws, -1), None, seed)
    named = dict(zip(parameters.free, outputs["values"].T, strict=False)) | {
        "state": outputs["state"]
    }
    shaped = {name: array.reshape(chains, draws, *array.shape[1:]) for name, array in named.items()}
    return shaped | {"diverging": records["diverging"]}
