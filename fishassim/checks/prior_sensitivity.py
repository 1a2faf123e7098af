"""How far do the priors move the answer?"""

import jax
import numpy as np

from fishassim.checks.refits import Finding, Refitter, graded
from fishassim.errors import listed
from fishassim.inference.parameters import Parameters
from fishassim.io.runs.stored_draws import flat_draws, positions_of


@jax.jit
def _log_priors(parameters: Parameters, positions: jax.Array) -> jax.Array:
    density, log_jacobian = jax.vmap(parameters.log_priors)(positions)
    return density + log_jacobian


def prior_sensitivity(refitter: Refitter) -> Finding:
    """Raising the priors to a power moves a mean at the rate of its covariance with the log prior.

    This is the local form of power scaling (Kallioinen et al. 2024).
    """
    parameters, posterior = refitter.problem.parameters, refitter.fit.posterior["posterior"]
    positions = positions_of(parameters, posterior)
    own = np.array([name not in refitter.case.priors.steps for name in parameters.free])
    log_prior = np.asarray(_log_priors(parameters, positions))[:, own].sum(axis=1)
    size = flat_draws(posterior, refitter.size)[:, -1]
    draws = np.column_stack([positions[:, own], size if (size <= 0).any() else np.log(size)])
    rates = (
        (log_prior - log_prior.mean())
        @ (draws - draws.mean(axis=0))
        / len(draws)
        / draws.std(axis=0)
    )
    names = [*np.array(parameters.free)[own].tolist(), f"the last year's {refitter.size}"]
    shifts = dict(zip(names, rates * np.log(2), strict=True))
    worst = max(shifts, key=lambda name: abs(shifts[name]))
    uninformed = refitter.fit.details["uninformed"]
    sentence = (
        f"Doubling the priors' weight moves {worst} most, by {shifts[worst]:+.2f} posterior sd."
    )
    sentence += " The prior and the data disagree there." if abs(shifts[worst]) > 0.7 else ""
    sentence += f" The data do not inform {listed(uninformed)}." if uninformed else ""
    return Finding(
        graded(abs(shifts[worst]) > 0.7, abs(shifts[worst]) > 0.35 or bool(uninformed)),
        sentence,
        {"shift": shifts},
    )
