"""Whether maturation varies in a calibration, and why. It loads without JAX."""

import re
from typing import NamedTuple

import numpy as np

from fishassim.errors import InputError
from fishassim.families.stages.settings import CalibrateStages
from fishassim.io.tables.classes import ages_of
from fishassim.io.tables.series import CatchSeries

LEAST_YEARS, MOST_STAGES = 15, 5
# The filter's cost grows with the cube of the number of stages.
_STAGE_LIMIT = 12
_CONSTANT_BACKBONES = ("total-catch", "first-class", "kalman")
_BELONGS = "belongs to the constant model"
CONSTANT_PARAMETERS = ("catch_autocorrelation", "index_autocorrelation", "p1_drift_sd")


class Choice(NamedTuple):
    varying: bool
    reason: str


def structure_of(data: CatchSeries, classes: tuple[str, ...], structure: str | None) -> str:
    return structure or ("ages" if ages_of(classes) and data.by_class("p") is None else "stages")


def choose(data: CatchSeries, settings: CalibrateStages) -> Choice:
    """Maturation varies wherever the data and the other settings allow it."""
    impossible, by_backbone = _ruled_out(data, settings), ""
    # This reason comes last: a dataset may bring such a backbone because of one of the others.
    if settings.backbone in _CONSTANT_BACKBONES:
        by_backbone = f"backbone={settings.backbone} {_BELONGS}"
    if settings.backbone == "by-class" and settings.maturation == "constant":
        raise InputError(
            "The by-class observer finds each year's maturation, so it cannot be constant. Remove"
            " 'maturation', or use backbone=total-catch."
        )
    if settings.maturation == "constant":
        return Choice(False, "that was set")
    if settings.maturation == "varying" or settings.backbone == "by-class":
        if reason := impossible or by_backbone:
            asked = "maturation=varying" if settings.maturation else "backbone=by-class"
            raise InputError(f"{asked} does not apply: {reason}. Remove that setting.")
        return Choice(True, "that was set" if settings.maturation else "this observer finds it")
    if reason := impossible or _unsuited(data, settings) or by_backbone:
        return Choice(False, reason)
    return Choice(True, "real stages hide several ages")


def _classes(data: CatchSeries, settings: CalibrateStages) -> tuple[str, ...]:
    return tuple(label.lower() for label in settings.classes or data.classes)


def _ruled_out(data: CatchSeries, settings: CalibrateStages) -> str:
    classes = _classes(data, settings)
    if len(classes) < 2:
        return "there is only one class"
    if structure_of(data, classes, settings.structure) == "ages":
        return "the classes are ages, where p is 1"
    if data.by_class("p") is not None:
        return "the table gives p"
    if len(classes) > _STAGE_LIMIT:
        return f"there are over {_STAGE_LIMIT} stages"
    own = ["drift"] * settings.drift
    own += ["recruitment_noise=normal"] * (settings.recruitment_noise == "normal")
    own += [name for name in CONSTANT_PARAMETERS if name in settings.priors]
    own += [f"{name} = {p:g}" for name, p in _fixed_maturation(settings).items() if p in (0, 1)]
    return f"{own[0]} {_BELONGS}" if own else ""


def _fixed_maturation(settings: CalibrateStages) -> dict[str, float]:
    return {
        name: prior
        for name, prior in settings.priors.items()
        if re.fullmatch(r"p\d*", name) and isinstance(prior, float)
    }


def _unsuited(data: CatchSeries, settings: CalibrateStages) -> str:
    catch = data.by_class("catch")
    catch = data.columns.get("catch", np.zeros(0))[:, None] if catch is None else catch
    if (years := int((catch > 0).any(axis=1).sum())) < LEAST_YEARS:
        return f"{years} years of catch are too few to tell how it varies (under {LEAST_YEARS})"
    if len(_classes(data, settings)) > MOST_STAGES:
        return f"with over {MOST_STAGES} stages each hides few ages"
    if fixed := _fixed_maturation(settings):
        return f"{next(iter(fixed))} was fixed"
    if "recruitment_sd" in settings.priors and settings.recruitment_noise is None:
        return "recruitment_sd was given in units of recruitment (set recruitment_noise=lognormal)"
    return ""
