"""Running the checks that suit a fit."""

import math
from collections.abc import Callable, Mapping, Sequence

from fishassim.checks.assumptions import assumptions
from fishassim.checks.checklist import Checklist
from fishassim.checks.hindcast import hindcast
from fishassim.checks.jitter import jitter
from fishassim.checks.leave_out import leave_out
from fishassim.checks.loo import loo
from fishassim.checks.predictive import predictive
from fishassim.checks.prior_sensitivity import prior_sensitivity
from fishassim.checks.profiles import profiled, profiles
from fishassim.checks.refits import Finding, Refitter, graded
from fishassim.checks.residuals import residuals
from fishassim.checks.retrospective import retrospective
from fishassim.checks.self_test import self_test
from fishassim.fitting.fit import Fit
from fishassim.io.runs.run_folder import plain
from fishassim.runtime import Progress
from fishassim.settings.checks import CHECKS, USED_BY, CheckSettings


def _own(refitter: Refitter) -> Finding:
    """What a model asks of its own fits, such as a published acceptance checklist."""
    if refitter.case.own_checks is None:
        return Finding("skip", "This model has no checks of its own.")
    found = refitter.case.own_checks(refitter.fit)
    verdicts = [verdict for _, verdict, _ in found]
    doubts = [sentence for _, verdict, sentence in found if verdict in ("warn", "fail")]
    return Finding(
        graded("fail" in verdicts, "warn" in verdicts),
        " ".join(doubts) or f"It meets its own {verdicts.count('pass')} conditions.",
        {"conditions": {label: {"verdict": v, "sentence": s} for label, v, s in found}},
    )


_AT_THE_MODE: dict[str, Callable[[Refitter], Finding]] = {
    "retrospective": retrospective,
    "residuals": residuals,
    "hindcast": hindcast,
    "leave-out": leave_out,
    "jitter": jitter,
    "self-test": self_test,
    "profiles": profiles,
    "assumptions": assumptions,
    "model": _own,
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
    progress: Progress | None = None,
) -> Checklist:
    """The named checks, joined to any others that the fit already has.

    A check that is skipped, or cannot be run, leaves its earlier result standing.
    """
    refitter = None if fit.command == "observe" else Refitter(fit, settings, seed)
    if refitter is not None:
        profiled(refitter.case, settings.profile)
    results, warnings, ran = dict(fit.checks.results) if fit.checks else {}, [], set()
    for done, name in enumerate(names, 1):
        try:
            finding = _without_false_pass(_find(name, fit, refitter))
            ran |= set() if finding.verdict == "skip" else {name}
        except Exception as error:  # Whatever the cause, the other checks are still wanted.
            finding = Finding("warn", f"This check could not be run: {error!r}.")
        if name not in ran and results.get(name, {}).get("verdict", "skip") != "skip":
            warnings.append(f"{name}: {finding.sentence} Its earlier result stands.")
        elif name in ran or name != "model" or len(names) == 1 or finding.verdict != "skip":
            head = {"verdict": finding.verdict, "sentence": finding.sentence, "fit": fit.fit_id}
            results[name] = plain({**head, **finding.figures})
        if progress is not None:
            progress(done, len(names))
    warnings += [
        f"Setting '{setting}' has no effect: it is for {' and '.join(users)}, which did not run."
        for setting, users in USED_BY.items()
        if setting in settings.model_fields_set and not ran & set(users)
    ]
    return Checklist({name: results[name] for name in CHECKS if name in results}, tuple(warnings))


def _find(name: str, fit: Fit, refitter: Refitter | None) -> Finding:
    if name == "convergence":
        if fit.converged:
            return Finding("pass", "The fit converged.")
        return Finding("fail", fit.warnings[0])
    if refitter is None:
        return Finding("skip", "`observe` estimates no parameters. Use `calibrate` for this check.")
    if name in _ON_DRAWS and fit.settings["method"] == "mode":
        return Finding("skip", "This needs a posterior. Fit with method=nuts.")
    if name in _AT_THE_MODE and not refitter.mode.finite:
        raise ArithmeticError("the likelihood at the stored mode is not finite")
    return (_AT_THE_MODE | _ON_DRAWS)[name](refitter)


def _without_false_pass(finding: Finding) -> Finding:
    """NaN is beyond no limit, so it would pass any comparison with one."""
    if finding.verdict != "pass" or not _has_nan(finding.figures):
        return finding
    sentence = f"{finding.sentence} Some of its figures could not be computed, so this is no pass."
    return Finding("warn", sentence, finding.figures)


def _has_nan(figure: object) -> bool:
    if isinstance(figure, Mapping):
        return any(map(_has_nan, figure.values()))
    return isinstance(figure, float) and math.isnan(figure)
