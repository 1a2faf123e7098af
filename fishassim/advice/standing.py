"""Whether a fit can carry advice at all, what its advice rests on, and what to warn of."""

import dataclasses
from typing import TYPE_CHECKING, TypeVar

import numpy as np

from fishassim.advice.benchmarks import SETTINGS
from fishassim.advice.spawners import spawner_quantity
from fishassim.errors import InputError
from fishassim.fitting.fit import Fit
from fishassim.io.runs.run_folder import Record

if TYPE_CHECKING:
    from fishassim.advice.forecast import Forecast
    from fishassim.advice.msy import Msy

_Advice = TypeVar("_Advice", "Forecast", "Msy")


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
    rests_on = {"fit": fit.fit_id, "checks": {n: found["verdict"] for n, found in results.items()}}
    return {"converged": fit.converged, "failed_checks": failed, "rests_on": rests_on}, warnings


def fit_ids(record: Record) -> set[str]:
    """Empty for a record of format 1 or 2."""
    return {record["rests_on"]["fit"]} if "rests_on" in record else set()


def caveats(record: Record) -> list[str]:
    """Those of the warnings that say not to use the result."""
    stale = record.get("outdated")
    return [text for text in record["warnings"] if text == stale or text.startswith("The fit ")]


def restated(result: _Advice, fit: Fit, what: str, stale: str = "") -> _Advice:
    """With the fit's standing as it is now. It is the same object if that has not changed."""
    now: tuple[Record, list[str]] = standing(fit, what)
    record = result.record
    before = caveats(record)
    trust, said = now[0], [stale, *now[1]] if stale else now[1]
    if said == before and record.get("rests_on", trust["rests_on"]) == trust["rests_on"]:
        return result
    own = [text for text in record["warnings"] if text not in before]
    kept = {key: value for key, value in record.items() if key != "outdated"}
    record = kept | trust | {"warnings": said + own} | ({"outdated": stale} if stale else {})
    return dataclasses.replace(result, record=record)


def counts_other_fish(fit: Fit) -> bool:
    """Whether a stored forecast set Blim from all fish, though it projected the mature ones."""
    return fit.forecast is not None and fit.forecast.record["stock_size"] != spawner_quantity(fit)


def outdated(fit: Fit) -> str:
    """Why the stored forecast should be made again, if it should."""
    if counts_other_fish(fit):
        return (
            "The stored forecast took Blim from other fish than it projected. Run forecast again."
        )
    if fit.forecast is None or fit.msy is None:
        return ""
    used, origins = (fit.forecast.record.get(key, {}) for key in ("points", "origins"))
    now = fit.msy.estimates
    differs = any(
        not np.isclose(used.get(name, np.nan), now.get(name, np.nan), rtol=1e-9, atol=0)
        for name in SETTINGS
        if origins.get(name) == "from msy" or (name in now and origins.get(name) != "as set")
    )
    return "The forecast is older than the points from msy. Run forecast again." if differs else ""


def is_trusted(record: Record) -> bool:
    return (
        bool(record["converged"]) and not record.get("failed_checks") and "outdated" not in record
    )


def without_effect(idle: dict[str, str], given: set[str]) -> list[str]:
    return [
        f"Setting '{name}' has no effect: {why}." for name, why in idle.items() if name in given
    ]
