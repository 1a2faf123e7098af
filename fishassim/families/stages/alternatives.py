"""The other assumptions under which a calibration could as well have been made."""

import numpy as np

from fishassim.families.family import Alternatives
from fishassim.families.stages.choice import CONSTANT_PARAMETERS, choose
from fishassim.families.stages.settings import CalibrateStages
from fishassim.io.tables.series import CatchSeries

_Change = dict[str, object]
_VARYING_PARAMETERS = (
    *("maturation_", "age_", "ratio_slope", "mature_recruits", "shared_error_", "catch_sd["),
    *("recruitment_persistence", "recruitment_autocorrelation"),
)


def alternatives(data: CatchSeries, settings: CalibrateStages) -> Alternatives:
    """Each changes one assumption, and whatever cannot stand without it."""
    changes = _catch_equation(settings) | _backbone(data, settings)
    changes |= _recruitment(settings) | _maturation(data, settings)
    by_class = [f"M[{label}]" for label in settings.labels]
    if (
        settings.maturation == "varying"
        and settings.shared_mortality
        and data.by_class("m") is None
    ):
        changes["M by class"] = {"shared_mortality": False}
    return Alternatives(
        {f"p{i}": f"p{i}" for i in range(1, len(by_class))}
        | {"M": "M"}
        | dict.fromkeys(by_class, "M"),
        {label: settings.model_copy(update=change) for label, change in changes.items()},
    )


def _without(settings: CalibrateStages, *beginnings: str) -> dict[str, object]:
    return {
        name: prior for name, prior in settings.priors.items() if not name.startswith(beginnings)
    }


def _catch_equation(settings: CalibrateStages) -> dict[str, _Change]:
    if settings.catch_equation == "baranov":
        return {"pulse fishing": {"catch_equation": "pulse"}}
    return {"Baranov's equation": {"catch_equation": "baranov"}}


def _backbone(data: CatchSeries, settings: CalibrateStages) -> dict[str, _Change]:
    catch = data.by_class("catch")
    if settings.backbone in ("total-catch", "first-class", "by-class"):
        # An observer has a prior on the start, which a filter integrates out.
        other: _Change = {"backbone": "extended", "priors": _without(settings, "initial")}
    elif settings.maturation == "varying":
        other = {"backbone": "by-class" if catch is not None and (catch > 0).all() else "iterated"}
    elif np.isfinite(data.total_catch).all():
        ages = settings.structure == "ages" and catch is not None
        other = {
            "backbone": "first-class" if ages else "total-catch",
            "priors": _without(settings, "initial", "survival_cv", *["catch_"] * (catch is None)),
        }
    else:
        other = {"backbone": "unscented" if settings.backbone == "extended" else "extended"}
    return {f"{other['backbone']} backbone": other}


def _recruitment(settings: CalibrateStages) -> dict[str, _Change]:
    if settings.maturation == "varying":
        # A prior in place of a fixed zero leaves the compiled model as it is.
        priors = settings.priors | {"recruitment_persistence": "Beta(2, 2000)"}
        return {"independent recruitment": {"priors": priors}}
    noise = "normal" if settings.recruitment_noise == "lognormal" else "lognormal"
    priors = _without(settings, "recruitment_sd")
    return {f"{noise} recruitment": {"recruitment_noise": noise, "priors": priors}}


def _maturation(data: CatchSeries, settings: CalibrateStages) -> dict[str, _Change]:
    if settings.maturation == "varying":
        priors = _without(settings, *_VARYING_PARAMETERS)
        return {
            "constant p1": {
                "maturation": "constant",
                "backbone": "extended" if settings.backbone == "by-class" else settings.backbone,
                "priors": {name.removesuffix("_level"): prior for name, prior in priors.items()},
            }
        }
    in_recruits = ["recruitment_sd"] * (settings.recruitment_noise == "normal")
    change: _Change = {
        "maturation": None,
        "backbone": "extended",
        "drift": False,
        "recruitment_noise": "lognormal",
        "priors": _without(settings, *CONSTANT_PARAMETERS, "initial", *in_recruits),
    }
    supported = choose(data, settings.model_copy(update=change)).varying
    return {"varying p1": change} if supported else {}
