"""Has the optimiser found the mode, and can the data determine it?"""

import numpy as np

from fishassim.assessment.refits import Finding, Refitter, graded
from fishassim.errors import InputError, suggest
from fishassim.fitting.priors import family
from fishassim.inference.mode import descend, evaluate
from fishassim.inference.problem import LatentProblem, draw_outputs, draw_simulations
from fishassim.io.tables import listed

_SAME_VALUE = 0.02
_NUISANCE = ("q", "sd", "index_q", "index_sd", "initial", "catch_multiplier", "partial_correlation")


def jitter(refitter: Refitter) -> Finding:
    random, mode, ends = np.random.default_rng(refitter.seed), refitter.mode, []
    for _ in range(refitter.settings.jitters):
        for spread in 0.5 * 0.7 ** np.arange(20):
            moved = mode.position + spread * random.standard_normal(len(mode.position))
            if (start := evaluate(refitter.problem, moved, mode.path)).finite:
                break
        ends.append(descend(refitter.problem, start).value - mode.value)
    gaps = np.array(ends)
    elsewhere = int((~(np.abs(gaps) < _SAME_VALUE)).sum())
    sentence = f"{len(gaps) - elsewhere} of {len(gaps)} scattered starts return to the same mode."
    if better := bool(np.nanmin(gaps) < -_SAME_VALUE):
        sentence += (
            f" One finds a better fit, by {-np.nanmin(gaps):.3g} in log density: this is not the"
            " best mode."
        )
    rival = bool(((gaps > _SAME_VALUE) & (gaps < 2)).any())
    return Finding(
        graded(better, rival or elsewhere > len(gaps) / 2), sentence, {"differences": gaps}
    )


def self_test(refitter: Refitter) -> Finding:
    """Simulate data from the fit, fit them, and see whether the stock comes back."""
    problem, mode, size, count = (
        refitter.problem,
        refitter.mode,
        refitter.size,
        refitter.settings.simulations,
    )
    positions = np.tile(mode.position, (count, 1))
    if isinstance(
        problem, LatentProblem
    ):  # A random walk in F would wander off; keep the fitted path.
        twins = draw_outputs(problem, positions, np.tile(mode.path, (count, 1, 1)), refitter.seed)
        twins["observations"] = twins["replicated"]
    else:
        twins = draw_simulations(problem, positions, None, refitter.seed)
    seen, errors = np.isfinite(refitter.observations), []
    for observations, truth in zip(twins["observations"], twins[size], strict=True):
        if (
            np.isfinite(observations[seen]).all()
            and (refit := refitter.refit(np.where(seen, observations, np.nan))).converged
        ):
            errors.append(np.log(refit.outputs[size][-5:].sum() / truth[-5:].sum()))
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


def profiles(refitter: Refitter) -> Finding:
    """Hold one parameter at up to 4 standard errors either side, and fit the others."""
    problem, mode, covariance = refitter.problem, refitter.mode, refitter.covariance
    free = [name for name in problem.parameters.free if name not in refitter.case.priors.steps]
    names = (
        refitter.settings.profile or sorted(free, key=lambda name: family(name) in _NUISANCE)[:5]
    )
    for name in set(names) - set(free):
        raise InputError(
            f"Setting 'profile': '{name}' is not an estimated parameter. {suggest(name, free)}"
        )
    curves, open_ended, lowest = {}, [], 0.0
    for name in names:
        index = problem.parameters.free.index(name)
        held = np.arange(len(mode.position)) == index
        stride = covariance[index] / covariance[index, index] ** 0.5
        points = {0.0: mode}
        for distance, before in [(-1, 0), (-2, -1), (-4, -2), (1, 0), (2, 1), (4, 2)]:
            last = points[before] if points[before].finite else mode
            position = np.where(
                held,
                mode.position + distance * stride,
                last.position + (distance - before) * stride,
            )
            start = evaluate(problem, position, last.path)
            if not start.finite:
                start = evaluate(problem, np.where(held, position, last.position), last.path)
            points[distance] = descend(
                problem, start, held=held, covariance=covariance, tolerance=0.02
            )
        ordered = [points[distance] for distance in sorted(points)]
        rise = np.array([point.value - mode.value for point in ordered])
        curves[name] = {
            "value": problem.parameters.natural(np.array([p.position for p in ordered]))[:, index],
            "rise": rise,
        }
        open_ended += [name] if min(rise[:3].max(), rise[-3:].max()) < 1.92 else []
        lowest = min(lowest, rise.min())
    sentence = f"The profiles of {listed(names)} rise past the 95% level on both sides."
    if open_ended:
        sentence = (
            f"The profile of {listed(open_ended)} stays below the 95% level on one side, so the"
            " data set no bound there."
        )
    if lowest < -_SAME_VALUE:
        sentence = (
            f"A profile found a better fit, by {-lowest:.3g} in log density: this is not the best"
            " mode."
        )
    # A variance or correlation that may be at its edge does little harm; any other parameter does.
    serious = [
        name for name in open_ended if not family(name).endswith(("sd", "correlation", "variance"))
    ]
    return Finding(
        graded(lowest < -_SAME_VALUE or bool(serious), bool(open_ended)),
        sentence,
        {"curves": curves},
    )
