"""A stage model's assumptions, in plain words."""

from typing import Any

from fishassim.families.estimators import ESTIMATORS
from fishassim.io.tables.series import CatchSeries

_EQUATIONS = {
    "baranov": "Fishing and natural death act together through the year (Baranov's equation).",
    "season": "Fishing and natural death act together during a season at the start of the year.",
    "pulse": (
        "All fishing comes after the year's natural deaths. Ngom et al. (2008) call this "
        "equation incorrect as a count of fish caught over a season."
    ),
    "harvest-ratio": (
        "F is a harvest ratio: the share of the stock that is caught, before natural death."
    ),
}
_KALMAN = "Catch is recorded with error, and the first year's stock is uncertain. "


def stage_assumptions(
    data: CatchSeries, settings: Any, method: str, priors: dict[str, str]
) -> list[str]:
    words = [
        (
            "Every survivor moves up one age each year."
            if settings.structure == "ages"
            else "A share p of each stage's survivors moves up each year."
        ),
        (
            "The last class keeps its survivors."
            if settings.plus_group
            else "The last class dies out after one year."
        ),
        _EQUATIONS[settings.catch_equation],
        (
            "F is catchability times effort. Total catch alone confounds catchability, M and the"
            " stock's size."
            if "effort" in data.columns
            else "F is known, as given in the table."
        ),
        _KALMAN * (ESTIMATORS[method].kind != "observer") + ESTIMATORS[method].assumes,
    ]
    if settings.catch_in == "weight" and data.by_class("weight") is None:
        words.append(
            "The stock is in weight and has no growth: a fish keeps its weight as it ages."
        )
    if "recruitment_sd" in priors:
        curve = settings.recruitment
        about = (
            "a constant mean"
            if curve == "constant"
            else f"a {getattr(curve, '__name__', curve)} curve"
        )
        words.append(
            f"Recruitment is {settings.recruitment_noise} about {about}, independent between years."
        )
        if curve != "constant" and settings.maturity is None:
            words.append("No maturity was given, so every class counts as spawners.")
    if "catch_autocorrelation" in priors:
        shape = "Student-t" if settings.errors == "student-t" else "normal"
        linked = "independent" if priors["catch_autocorrelation"] == "0.0" else "autocorrelated"
        words.append(f"Relative errors in catch are {shape}, and {linked} from year to year.")
    if "p1_drift_sd" in priors:
        words.append(
            "p1 follows a random walk on the logit scale, turning about every five years. The p1"
            " reported is its average level."
        )
    if data.indices:
        words.append("Each index is proportional to its classes' stock at the start of the year.")
    if not hasattr(settings, "backbone"):
        origin = (
            "the agency's estimate"
            if data.by_class("reference") is not None
            else "a guess from the catch"
        )
        words.append(f"Where it was not set, the first year's stock is {origin}.")
    if data.by_class("reference") is not None:
        words.append(
            "Agreement with the agency's estimates is partly circular, because its F is an input"
            " here. " + data.defaults.get("caveat", "")
        )
    return words
