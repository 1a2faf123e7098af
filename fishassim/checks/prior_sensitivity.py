"""How far do the priors move the answer?"""

import jax
import numpy as np

from fishassim.checks.refits import Finding, Refitter, graded
from fishassim.errors import listed
from fishassim.inference.parameters import Parameters
from fishassim.io.runs.stored_draws import flat_draws, positions_of


@jax.jit
def _log_priors(parameters: Parameters, positions: jax.Array) -> jax.Array:
    """The densities alone. The Jacobian belongs to the sampler's scale, and is no belief."""
    return jax.vmap(parameters.log_priors)(positions)[0]


def prior_sensitivity(refitter: Refitter) -> Finding:
    """Raising the priors to a power moves a mean at the rate of its covariance with the log prior.

    This is the local form of power scaling (Kallioinen et al. 2024).
    """
    parameters, posterior = refitter.problem.parameters, refitter.fit.posterior["posterior"]
    positions = positions_of(parameters, posterior)
    own = np.array([name not in refitter.case.priors.steps for name in parameters.free])
    log_prior = np.asarray(_log_priors(parameters, positions))[:, own].sum(axis=1)
    if (other := refitter.case.other_prior) is not None:
        log_prior = log_prior + other.log_density(lambda name: flat_draws(posterior, name))
    draws = dict(zip(np.array(parameters.free)[own].tolist(), positions[:, own].T, strict=True))
    if refitter.size:
        size = flat_draws(posterior, refitter.size)[:, -1]
        draws[f"the last year's {refitter.size}"] = size if (size <= 0).any() else np.log(size)
    with np.errstate(all="ignore"):
        shifts = {
            name: np.log(2) * np.cov(log_prior, values)[0, 1] / values.std(ddof=1)
            for name, values in draws.items()
        }
    if lost := [name for name, shift in shifts.items() if not np.isfinite(shift)]:
        return Finding("warn", f"The draws of {listed(lost)} are stuck or not finite.")
    uninformed = refitter.fit.details["uninformed"]
    # A parameter that only repeats its prior follows that prior without any conflict.
    conflicts = [name for name in shifts if abs(shifts[name]) > 0.7 and name not in uninformed]
    worst = max(conflicts or shifts, key=lambda name: abs(shifts[name]))
    sentence = f"Doubling the priors' weight moves {worst} by {shifts[worst]:+.2f} posterior sd"
    sentence += ". The prior and the data disagree there." if conflicts else ", the most of any."
    sentence += f" The data do not inform {listed(uninformed)}." if uninformed else ""
    return Finding(
        graded(bool(conflicts), abs(shifts[worst]) > 0.35 or bool(uninformed)),
        sentence,
        {"shift": shifts},
    )
