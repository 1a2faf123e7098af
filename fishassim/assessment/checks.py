"""Running the checks that suit a fit."""

from collections.abc import Callable, Sequence

from fishassim.assessment import estimability, posterior_checks, stability
from fishassim.assessment.checklist import Checklist
from fishassim.assessment.refits import Finding, Refitter
from fishassim.assessment.residuals import residuals
from fishassim.fitting.fit import Fit
from fishassim.io.advice_schemas import CHECKS, CheckSettings
from fishassim.io.run_folder import plain

_AT_THE_MODE: dict[str, Callable[[Refitter], Finding]] = {
    "retrospective": stability.retrospective,
    "residuals": residuals,
    "hindcast": stability.hindcast,
    "leave-out": stability.leave_out,
    "jitter": estimability.jitter,
    "self-test": estimability.self_test,
    "profiles": estimability.profiles,
}
_ON_DRAWS: dict[str, Callable[[Refitter], Finding]] = {
    "predictive": posterior_checks.predictive,
    "prior-sensitivity": posterior_checks.prior_sensitivity,
    "loo": posterior_checks.loo,
}


def run_checks(
    fit: Fit,
    names: Sequence[str],
    settings: CheckSettings,
    seed: int,
    progress: Callable[[int, int], None] | None = None,
) -> Checklist:
    """The named checks, joined to any others that the fit already has."""
    refitter = None if fit.command == "observe" else Refitter(fit, settings, seed)
    results = dict(fit.checks.results) if fit.checks else {}
    for done, name in enumerate(names, 1):
        if name == "convergence":
            finding = (
                Finding("pass", "The fit converged.")
                if fit.converged
                else Finding("fail", fit.warnings[0])
            )
        elif refitter is None:
            finding = Finding(
                "skip", "`observe` estimates no parameters. Use `calibrate` for this check."
            )
        elif name in _ON_DRAWS and fit.settings["method"] == "mode":
            finding = Finding("skip", "This needs a posterior. Fit with method=nuts.")
        else:
            finding = (_AT_THE_MODE | _ON_DRAWS)[name](refitter)
        results[name] = plain(
            {"verdict": finding.verdict, "sentence": finding.sentence} | finding.figures
        )
        if progress is not None:
            progress(done, len(names))
    return Checklist({name: results[name] for name in CHECKS if name in results})
