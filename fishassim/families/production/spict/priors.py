"""SPiCT's priors for the mode, proper ones for the posterior, and the user's over both."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fishassim.errors import InputError
from fishassim.families.priors import FLAT, Resolved, Slot, chosen, family, lognormal, resolve
from fishassim.families.production.settings import Spict
from fishassim.families.production.state_priors import (
    NARROW,
    ON_BIOMASS,
    ON_FISHING,
    LogPrior,
    log_normal,
    split_off,
)
from fishassim.inference.parameters import UNIT, Domain
from fishassim.models.continuous_production import WIDE

_THEIR_NAMES = {
    "sdb": "process_sd",
    "sdf": "f_sd",
    "sdi": "index_sd",
    "sdc": "catch_sd",
    "shape": "n",
}
_DERIVED = ("m", "alpha", "beta", "bmsy_over_k", "log_n")
# SPiCT's stabilising terms have this mean for the first log B/K and log F.
_FIRST = -0.2234
# Its term for the sd of effort, which stays at 0.2 where there is no effort.
_UNUSED_EFFORT = 3.223925891


class SpictPriors(NamedTuple):
    """`constant` holds the terms of SPiCT's objective that no parameter moves."""

    parameters: Resolved
    derived: Resolved
    states: list[LogPrior]
    constant: float


def spict_priors(
    settings: Spict, catch: float, indices: dict[str, float], labels: list[str], years: NDArray
) -> SpictPriors:
    """`catch` is the largest in a year, and `indices` has each one's mean."""
    given, states = split_off(_renamed(settings.priors), (*ON_BIOMASS, *ON_FISHING), years)
    at_mode, stabilised = settings.method == "mode", settings.stabilise
    states += _first_states(given.pop("initial_depletion", None), states, settings, years)
    on_derived = {name: given.pop(name) for name in list(given) if family(name) in _DERIVED}
    shaped = any(not _off(on_derived.get(name, FLAT)) for name in ("log_n", "bmsy_over_k"))
    if shaped and ("log_n" in on_derived or not at_mode):
        given.setdefault("n", FLAT)
    if "m" in on_derived and "K" in given and not _off(on_derived["m"]):
        given.setdefault("r", FLAT)  # Or a default would count beside the two that settle r.
    constant = 0.0
    if at_mode:
        shape = given.setdefault("n", lognormal(2, 2))
        given["n"] = lognormal(2, WIDE) if _off(shape) and stabilised else shape
        constant = _UNUSED_EFFORT * stabilised
        if isinstance(shape, float):  # A fixed n keeps its prior.
            constant += (
                math.log(2 * math.sqrt(2 * math.pi)) + math.log(max(shape, 1e-9) / 2) ** 2 / 8
            )
    slots = {
        "r": Slot(lognormal(0.3, 0.75)),
        "K": Slot(lognormal(10 * catch, 1)),
        "n": Slot(lognormal(2, 0.5)),
        **{f"q[{name}]": Slot(lognormal(mean / (5 * catch), 3)) for name, mean in indices.items()},
        "process_sd": Slot(lognormal(0.1, 0.7)),
        "f_sd": Slot(lognormal(0.25, 0.7)),
        **{f"index_sd[{label}]": Slot(lognormal(0.25, 0.7)) for label in labels},
        "catch_sd": Slot(lognormal(0.1, 0.7)),
    }
    if settings.robust_catch:
        slots["outlier_share"] = Slot("Beta(2, 30)", UNIT)
        slots["outlier_scale"] = Slot("TruncatedNormal(15, 10, low=1)", Domain(1.0))
    parameters = resolve(slots, given, flat_defaults=at_mode)
    for name, text in parameters.texts.items():
        if text == "0.0":
            raise InputError(f"{name} is 0, and this model needs it positive. Fix it at 0.001.")
    return SpictPriors(parameters, _on_derived(on_derived, labels, settings), states, constant)


def _off(prior: object) -> bool:
    return isinstance(prior, str) and prior.replace(" ", "") == FLAT


def _renamed(given: dict[str, object]) -> dict[str, object]:
    renamed = {
        _THEIR_NAMES.get(family(name), family(name)) + name.removeprefix(family(name)): prior
        for name, prior in given.items()
    }
    if len(renamed) < len(given):
        pairs = ", ".join(f"{theirs} is {ours}" for theirs, ours in _THEIR_NAMES.items())
        raise InputError(f"A parameter is set under two names: {pairs}. Keep one.")
    return renamed


def _first_states(
    depletion: object, others: list[LogPrior], settings: Spict, years: NDArray
) -> list[LogPrior]:
    first, at_mode = float(years[0]), settings.method == "mode"
    wide = (_FIRST, WIDE) if settings.stabilise or not at_mode else None
    if depletion is None:
        biomass = wide if at_mode else (math.log(0.5), 0.7)
    else:
        biomass = log_normal("initial_depletion", depletion) or wide
    fishing = wide if at_mode else (math.log(0.1), 3.0)
    if at_mode and any(prior.quantity == "F" for prior in others):
        fishing = None
    pairs = {"depletion": biomass, "F": fishing}
    return [LogPrior(name, first, *numbers) for name, numbers in pairs.items() if numbers]


def _on_derived(given: dict[str, object], labels: list[str], settings: Spict) -> Resolved:
    ratios = [*(f"alpha[{label}]" for label in labels), "beta"]
    names = ["m", *ratios, "bmsy_over_k", "log_n"]
    resolve(dict.fromkeys(names, Slot(1.0)), dict.fromkeys(given, 1.0))  # Refuses unknown names.
    active: dict[str, object] = {}
    for name in names:
        prior, usual = chosen(name, given), name in ratios and settings.method == "mode"
        if prior is None and usual:
            prior = lognormal(1, 2)
        elif _off(prior):
            prior = lognormal(1, WIDE) if usual and settings.stabilise else None
        elif isinstance(prior, float):
            prior = lognormal(max(prior, np.finfo(float).tiny), NARROW)
        if prior is not None:
            active[name] = prior
    return resolve(dict.fromkeys(active, Slot(None)), active)
