"""A stage model's assumptions, in plain words."""

from fishassim.families.estimators import ESTIMATORS
from fishassim.families.stages.choice import Choice
from fishassim.families.stages.indices import index_assumption
from fishassim.families.stages.settings import Stages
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
    data: CatchSeries,
    settings: Stages,
    method: str,
    priors: dict[str, str],
    choice: Choice | None = None,
    linked: bool = False,
) -> list[str]:
    """`choice` is None for `observe`. `linked` says whether the priors of M are correlated."""
    entry, varying = ESTIMATORS[method], choice is not None and choice.varying
    error = _KALMAN if entry.kind != "observer" else ""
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
        error.strip() if varying and error else error + entry.assumes,
    ]
    if choice is not None:
        words.insert(1, _on_maturation(choice))
    if varying:
        words += _on_variation(settings, priors, linked)
    if getattr(settings, "model_error", False):
        words.append("The stock's intervals allow that the misfit by class is the model's error.")
    if settings.catch_in == "weight" and data.by_class("weight") is None:
        words.append(
            "The stock is in weight and has no growth: a fish keeps its weight as it ages."
        )
    if settings.maturity and settings.catch_in == "numbers" and data.by_class("weight") is None:
        words.append("There are no weights, so the spawning stock is the number of mature fish.")
    if "recruitment_sd" in priors:
        curve = settings.recruitment
        about = (
            "a constant mean"
            if curve == "constant"
            else f"a {getattr(curve, '__name__', curve)} curve"
        )
        persists = priors.get("recruitment_persistence", "0.0") != "0.0"
        years = "and autocorrelated" if persists else "independent between years"
        words.append(f"Recruitment is {settings.recruitment_noise} about {about}, {years}.")
        if curve != "constant" and settings.maturity is None:
            words.append("No maturity was given, so every class counts as spawners.")
    if "catch_autocorrelation" in priors:
        shape = "Student-t" if "degrees_of_freedom" in priors else "normal"
        errors = "independent" if priors["catch_autocorrelation"] == "0.0" else "autocorrelated"
        words.append(f"Relative errors in catch are {shape}, and {errors} from year to year.")
    if "p1_drift_sd" in priors:
        words.append(
            "p1 follows a random walk on the logit scale, turning about every five years. The p1"
            " reported is its average level."
        )
    if data.indices:
        words.append(index_assumption(data, settings))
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
            " here. " + str(data.defaults.get("caveat", ""))
        )
    return words


def _on_maturation(choice: Choice) -> str:
    if not choice.varying:
        return f"The model has constant maturation, since {choice.reason}."
    return (
        f"Maturation varies, since {choice.reason}: it drifts, has yearly noise, and falls when"
        " newcomers make a stage younger. p1 is its mean over years, and a prior on p1 is put on"
        " p1_level, about which it varies."
    )


def _on_variation(settings: Stages, priors: dict[str, str], linked: bool) -> list[str]:
    shape = "log-Student-t" if "degrees_of_freedom" in priors else "lognormal"
    words = [
        f"Survival is noisy. Errors in catch are {shape}, in part shared by the classes and years."
    ] * (settings.uses != "by-class")
    if "M" in priors:
        words.append("All stages share one M. If the young die faster, set shared_mortality=false.")
    return words + ["The priors of the stages' M are correlated."] * linked


def idle_settings(data: CatchSeries, settings: Stages, priors: dict[str, str]) -> dict[str, str]:
    """The settings that have no effect on these data, each with the reason."""
    idle = {}
    if data.by_class("m") is not None:
        idle["shared_mortality"] = "the table gives M"
    if not data.indices:
        idle["classes_in_index_names"] = "no index is used"
    if "degrees_of_freedom" in priors and not any(
        name.startswith(("catch_sd", "index_sd")) for name in priors
    ):
        idle["errors"] = "with total catch alone the observer leaves no error"
    if getattr(settings, "model_error", False) is None:
        idle["model_error"] = "it is for total-catch and first-class, with catch by class"
    return idle
