"""Can the model recover the stock from its own simulations?"""

import numpy as np

from fishassim.checks.refits import NO_SIZE, Finding, Refitter, graded
from fishassim.inference.problem import LatentProblem, draw_outputs, draw_simulations


def self_test(refitter: Refitter) -> Finding:
    """Simulate data from the fit, fit them, and see whether the stock comes back."""
    if not refitter.size:
        return NO_SIZE
    problem, mode, size, count = (
        refitter.problem,
        refitter.mode,
        refitter.size,
        refitter.settings.simulations,
    )
    positions = np.tile(mode.position, (count, 1))
    if isinstance(problem, LatentProblem):
        # A random walk in F would wander off, so the fitted path is kept.
        twins = draw_outputs(
            problem, positions, np.tile(np.asarray(mode.path), (count, 1, 1)), refitter.seed
        )
        twins["observations"] = twins["replicated"]
    else:
        twins = draw_simulations(problem, positions, None, refitter.seed)
    seen = np.isfinite(refitter.observations)
    whole = np.isfinite(twins["observations"][:, seen]).all(axis=1)
    refits = refitter.refits(np.where(seen[None], twins["observations"][whole], np.nan))
    errors = [
        np.log(refit.outputs[size][-5:].sum() / truth[-5:].sum())
        for refit, truth in zip(refits, twins[size][whole], strict=True)
        if refit.converged
    ]
    errors = [error for error in errors if np.isfinite(error)]
    lost = (
        f" {count - len(errors)} of {count} could not be simulated or fitted."
        if len(errors) < count
        else ""
    )
    if len(errors) < max(3, count / 2):
        return Finding(
            "fail",
            "The model cannot fit most of its own simulations." + lost,
            {"fitted": len(errors)},
        )
    bias, spread = np.mean(errors), np.std(errors, ddof=1)
    clear = abs(bias) > 3 * spread / len(errors) ** 0.5
    sentence = (
        f"On its own simulations the last five years' {size} is off by {np.expm1(bias):+.1%} on"
        f" average (sd {spread:.1%})."
    )
    verdict = graded(
        clear and abs(bias) > 0.2, (clear and abs(bias) > 0.1) or len(errors) < 0.8 * count
    )
    return Finding(
        verdict,
        sentence + lost,
        {"bias": np.expm1(bias), "log_errors": errors, "fitted": len(errors)},
    )
