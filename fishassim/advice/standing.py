"""Whether a fit can carry advice at all, and what its advice must be warned of."""

from fishassim.errors import InputError
from fishassim.fitting.fit import Fit
from fishassim.io.runs.run_folder import Record


def require_future(fit: Fit, what: str) -> None:
    if fit.command == "observe" or not fit.family.projects:
        raise InputError(
            f"{what} needs draws of a yearly stock model, which this run does not give. Use"
            " `assess`, or `calibrate` with stages or a production model."
        )


def standing(fit: Fit, what: str) -> tuple[Record, list[str]]:
    """The entries of a record that `is_trusted` reads, and the same in words."""
    results = fit.checks.results if fit.checks else {}
    failed = [
        n for n, found in results.items() if found["verdict"] == "fail" and n != "convergence"
    ]
    warnings = [f"The fit itself is not trustworthy, so neither is {what}."] * (not fit.converged)
    warnings += [
        f"The fit failed the check '{name}', so do not rely on {what}. {results[name]['sentence']}"
        for name in failed
    ]
    return {"converged": fit.converged, "failed_checks": failed}, warnings


def is_trusted(record: Record) -> bool:
    return bool(record["converged"]) and not record.get("failed_checks")


def without_effect(idle: dict[str, str], given: set[str]) -> list[str]:
    return [
        f"Setting '{name}' has no effect: {why}." for name, why in idle.items() if name in given
    ]
