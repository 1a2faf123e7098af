"""Running the checks that suit a fit."""

from collections.abc import Callable, Sequence

from fishassim.checks.checklist import Checklist
from fishassim.checks.hindcast import hindcast
from fishassim.checks.jitter import jitter
from fishassim.checks.leave_out import leave_out
from fishassim.checks.loo import loo
from fishassim.checks.predictive import predictive
from fishassim.checks.prior_sensitivity import prior_sensitivity
from fishassim.checks.profiles import profiles
from fishassim.checks.refits import Finding, Refitter
from fishassim.checks.residuals import residuals
from fishassim.checks.retrospective import retrospective
from fishassim.checks.self_test import self_test
from fishassim.fitting.fit import Fit
from fishassim.io.runs.run_folder import plain
from fishassim.settings.checks import CHECKS, CheckSettings

_AT_THE_MODE: dict[str, Callable[[Refitter], Finding]] = {
    "retrospective": retrospective,
    "residuals": residuals,
    "hindcast": hindcast,
    "leave-out": leave_out,
    "jitter": jitter,
    "self-test": self_test,
    "profiles": profiles,
}
_ON_DRAWS: dict[str, Callable[[Refitter], Finding]] = {
    "predictive": predictive,
    "prior-sensitivity": prior_sensitivity,
    "loo": loo,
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
