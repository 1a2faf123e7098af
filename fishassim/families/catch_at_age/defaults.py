"""SAM's defaults, written out for a stock, and the refusal of settings that cannot apply."""

from collections.abc import Sequence
from typing import TypeVar

import numpy as np
from pydantic import BaseModel

from fishassim.errors import InputError, suggest
from fishassim.families.catch_at_age.settings import Assess, FleetSettings
from fishassim.io.stocks.age_groups import format_group, label_members
from fishassim.io.stocks.stock import Fishery, Stock, Survey

WHOLE = ["all"]
_OF_FISHING = ("f_states", "f_sd", "f_correlation")
_OF_AN_INDEX = ("catchability", "power", "plus_group", "follows")
_OF_AGES = ("plus_group", "correlation_groups", "variance_power", "likelihood")
_Model = TypeVar("_Model", bound=BaseModel)


def settled(stock: Stock, settings: Assess) -> Assess:
    """The settings with SAM's defaults written out for these data."""
    ages, names = stock.ages.tolist(), stock.fleet_names
    for name, given in settings.fleets.items():
        if name not in names and given.use is not False:
            raise InputError(
                f"Setting 'fleets': there is no fleet '{name}'. {suggest(name, names)}"
            )
    fleets = {name: FleetSettings() for name in names} | settings.fleets
    parts = _parts(stock, settings)
    defaults: dict[str, object] = {
        "survival_sd": [format_group(ages[1:])],
        "plus_group": stock.catch_ages[-1] == ages[-1],
        "fbar": _default_fbar(stock),
        "partial_indices": parts or None,
    }
    if not stock.fisheries:
        _refuse("catch", fleets["catch"], _OF_FISHING, "with one catch fleet; set it at the top")
        defaults |= _fishing(stock, stock.catch_fleets[0], settings.f_states, "f_states")
    elif settings.f_states or settings.f_sd:
        raise InputError(
            "With several catch fleets, f_states and f_sd belong to each fleet. Set them as in"
            f' fleets."{names[0]}".f_states.'
        )
    for fleet in [fleet for fleet in stock.fisheries if not fleet.sum_of]:
        given, place = fleets[fleet.name], f"fleets.{fleet.name}.f_states"
        own = _fishing(stock, fleet, given.f_states, place)
        fleets[fleet.name] = _filled(given, own | {"f_correlation": settings.f_correlation})
        if fleets[fleet.name].f_correlation == "separable":
            raise InputError("A separable F needs a single catch fleet. Choose ar, equal or none.")
    settings = _filled(settings, defaults).model_copy(update={"fleets": fleets, "sam_fixed": {}})
    for fleet in stock.catch_fleets:
        fleets[fleet.name] = _settled_catch(fleet, fished_ages(stock, settings, fleet), fleets)
    for survey in stock.surveys:
        fleets[survey.name] = _settled_survey(survey, fleets[survey.name], survey.name in parts)
    return settings


def f_settings(stock: Stock, settings: Assess, name: str) -> Assess | FleetSettings:
    """Whichever holds a catch fleet's f_states, f_sd and f_correlation."""
    return settings.fleets[name] if stock.fisheries else settings


def fished_ages(stock: Stock, settings: Assess, fleet: Fishery) -> list[int]:
    """The ages of a fleet's catch that have an F state, in it or in a fleet that it sums."""
    fished: set[int] = set()
    for name in fleet.sum_of or [fleet.name]:
        states = f_settings(stock, settings, name).f_states or []
        fished |= label_members(states, stock.ages.tolist(), "Setting 'f_states'").keys()
    if not (ages := [age for age in fleet.ages if age in fished]):
        raise InputError(f"No age of '{fleet.name}' has an F state. Correct f_states.")
    return ages


def _filled(given: _Model, defaults: dict[str, object]) -> _Model:
    return given.model_copy(update={k: v for k, v in defaults.items() if getattr(given, k) is None})


def _parts(stock: Stock, settings: Assess) -> list[str]:
    parts, names = settings.partial_indices, [survey.name for survey in stock.surveys]
    marked = [s.name for s in sorted(stock.surveys, key=lambda s: s.part) if s.part]
    parts = marked if parts is None else parts
    for name in [name for name in parts if name not in names or parts.count(name) > 1]:
        raise InputError(
            f"Setting 'partial_indices': '{name}' is no survey, or is there twice."
            f" {suggest(name, names)}"
        )
    if left := [name for name in marked if name not in parts]:
        raise InputError(
            f"The data give '{left[0]}' as a partial index. List it in partial_indices, or set its"
            " use to false."
        )
    return parts


def _fishing(stock: Stock, fleet: Fishery, given: list[str] | None, key: str) -> dict[str, object]:
    caught = np.array(fleet.ages)[(fleet.values > 0).any(axis=0)].tolist()
    if not caught:
        raise InputError(f"{stock.name} has no positive {fleet.name}. Check the catch file.")
    states = given or _oldest_two_shared(caught)
    fished = label_members(states, stock.ages.tolist(), f"Setting '{key}'")
    return {"f_states": states, "f_sd": [format_group(fished)]}


def _oldest_two_shared(ages: Sequence[int]) -> list[str]:
    return [*map(str, ages[:-2]), format_group(ages[-2:])]


def _default_fbar(stock: Stock) -> str:
    """SAM's rule: the middle half of the ages, weighted by summed log catch and summed weight."""
    caught = (stock.years >= stock.catch_years[0]) & (stock.years <= stock.catch_years[1])
    weight = np.log(np.where(stock.catch > 0, stock.catch, 1.0)).sum(axis=0)
    weight *= stock.biology["catch_weight"][caught].sum(axis=0)
    with np.errstate(all="ignore"):
        share = weight / weight.sum()
    first, last = np.argmax(np.cumsum(share) >= 0.25), np.argmax(np.cumsum(share[::-1]) >= 0.25)
    return format_group(stock.ages[first : len(share) - last].tolist() or stock.ages.tolist())


def _refuse(
    name: str, given: FleetSettings, keys: Sequence[str], why: str = "on this fleet"
) -> None:
    for key in [key for key in keys if getattr(given, key) not in (None, False, [], "independent")]:
        raise InputError(f"Setting 'fleets.{name}.{key}' has no effect {why}. Remove it.")


def _settled_catch(
    fleet: Fishery, ages: list[int], fleets: dict[str, FleetSettings]
) -> FleetSettings:
    given = fleets[fleet.name]
    _refuse(fleet.name, given, _OF_AN_INDEX)
    if not fleet.sum_of:
        return _with_errors(fleet, ages, given)
    own = (*_OF_FISHING, *_OF_AGES, "sd", "correlation")
    _refuse(fleet.name, given, own, "on a sum, which takes its errors from its fleets")
    if any(fleets[name].likelihood == "logistic-normal" for name in fleet.sum_of):
        raise InputError(f"The fleets in '{fleet.name}' need lognormal errors. Change likelihood.")
    return _with_weights(fleet, given)


def _settled_survey(survey: Survey, given: FleetSettings, partial: bool) -> FleetSettings:
    _refuse(survey.name, given, _OF_FISHING)
    if survey.ages and not partial:
        _refuse(survey.name, given, ["follows"])
        own = {"catchability": _oldest_two_shared(survey.ages), "plus_group": survey.plus_group}
        return _with_errors(survey, list(survey.ages), _filled(given, own))
    _refuse(survey.name, given, (*_OF_AGES, "follows") if partial else _OF_AGES)
    follows: dict[str, object] = {} if partial else {"follows": "ssb"}
    return _with_errors(survey, [], _filled(given, {"catchability": WHOLE} | follows))


def _with_errors(fleet: Fishery | Survey, ages: list[int], given: FleetSettings) -> FleetSettings:
    name, ratios = fleet.name, given.likelihood == "logistic-normal"
    if ratios:
        _refuse(name, given, ["variance_power", "extra_sd"], "with logistic-normal errors")
    if given.correlation != "ar":
        _refuse(name, given, ["correlation_groups"])
    if len(ages) < ratios + 1 + (given.correlation != "independent") and (
        ratios or given.correlation != "independent"
    ):
        key = "likelihood" if len(ages) < 2 and ratios else "correlation"
        raise InputError(f"Setting 'fleets.{name}.{key}' needs a fleet with more ages. Remove it.")
    ages = ages[:-1] if ratios else ages
    defaults: dict[str, object] = {"sd": [format_group(ages)] if ages else WHOLE}
    if given.correlation == "ar":
        defaults["correlation_groups"] = [format_group(ages[:-1])]
    return _with_weights(fleet, _filled(given, defaults))


def _with_weights(fleet: Fishery | Survey, given: FleetSettings) -> FleetSettings:
    if fleet.supplied is None:
        _refuse(fleet.name, given, ["weights"], "on a fleet whose data have no weights")
        return given
    given = _filled(given, {"weights": "variance" if fleet.supplied.variances else "relative"})
    if given.weights != "ignored" and (given.likelihood == "logistic-normal" or given.sd == []):
        raise InputError(
            f"The errors of '{fleet.name}' cannot take the weights in its data. Set"
            f' fleets."{fleet.name}".weights to ignored.'
        )
    return given
