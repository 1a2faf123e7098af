"""The stage model's parameters, and their default values and priors."""

import functools
from collections.abc import Mapping
from typing import NamedTuple

import jax
import numpy as np
from jaxtyping import Array
from numpy.typing import NDArray

from fishassim import runtime, traces
from fishassim.errors import InputError
from fishassim.families.priors import Slot, chosen, lognormal
from fishassim.families.stages.fishery import StageFishery, StageLayout
from fishassim.families.stages.settings import Stages
from fishassim.inference.parameters import CORRELATION, REAL, UNIT, Values
from fishassim.io.tables.series import CatchSeries
from fishassim.models.arrays import Series, Vector
from fishassim.observers.kalman_form import stock_per_recruit, typical_recruitment

# What varying maturation adds, whatever the stock. docs/likelihoods.md gives the reasons.
_VARIATION = {
    "maturation_sd": Slot(lognormal(0.22, 0.65)),
    "maturation_persistence": Slot("Beta(1.2, 5)", UNIT),
    "age_slope": Slot(lognormal(1, 0.5)),
    "age_memory": Slot("Beta(1.5, 3.5)", UNIT),
    "ratio_slope": Slot("Normal(0.1, 0.2)", REAL),
    "mature_recruits": Slot("Beta(1.2, 12)", UNIT),
    "recruitment_sd": Slot(lognormal(0.65, 0.5)),
    "recruitment_persistence": Slot("Beta(2, 2)", UNIT),
    "recruitment_autocorrelation": Slot("Beta(7, 2)", CORRELATION),
    "survival_cv": Slot(lognormal(0.07, 0.6)),
    "shared_error_sd": Slot(lognormal(0.07, 0.8)),
    "shared_error_autocorrelation": Slot(0.5, CORRELATION),
}


class Scales(NamedTuple):
    """The sizes that the catches suggest. Default priors use them, so units do not matter."""

    recruits: float
    spawners: float
    start: NDArray
    indexed: NDArray


@functools.partial(runtime.jit_quickly, static_argnames="names")
@traces.kept
def _steady_stock(
    fishery: StageFishery, names: tuple[str, ...], vector: Vector, observations: Series
) -> tuple[Array, Array, Array, Array]:
    model = fishery.model(Values(names, vector))
    recruits = typical_recruitment(model, observations)
    stock = recruits * stock_per_recruit(model)
    return recruits, stock, model.fecundity.mean(axis=0) @ stock, model.rates(0).caught


def scales_of(fishery: StageFishery, rough: dict[str, float], observations: NDArray) -> Scales:
    layout = fishery.layout
    unknown = (*layout.initial, *layout.index_catchability, *layout.index_sd)
    values = dict.fromkeys(map(str, unknown), 1.0) | rough
    recruits, stock, spawners, caught = jax.device_get(
        _steady_stock(fishery, tuple(values), np.array(list(values.values())), observations)
    )
    if not 0 < recruits < np.inf:
        raise InputError(
            "At these values of M, p, q and F no recruit is ever caught, or none ever dies. Check"
            " them."
        )
    # An empty class still needs a positive scale.
    start = np.maximum(stock, 1e-3 * recruits)
    if layout.observed == "by-class":
        first = observations[0, : len(start)]
        implied = (first > 0) & (caught > 0)
        start = np.where(implied, first / np.where(implied, caught, 1.0), start)
    return Scales(float(recruits), float(spawners), start, fishery.index_rows @ stock)


def start_slots(
    data: CatchSeries, settings: Stages, scales: Scales, observer: bool, calibrating: bool
) -> dict[str, Slot]:
    """An observer solves the first catch for class 1. A filter integrates the whole start out."""
    start, reference = scales.start, data.by_class("reference")
    if not calibrating and reference is not None:
        start = np.where(np.isfinite(reference[0]), reference[0], start)
    slots = {
        f"initial[{label}]": Slot(lognormal(value, 1) if observer and calibrating else float(value))
        for label, value in list(zip(settings.labels, start, strict=True))[observer:]
    }
    return slots if observer else slots | {"initial_cv": Slot(1.0)}


def recruitment_slots(
    settings: Stages, layout: StageLayout, scales: Scales, calibrating: bool
) -> dict[str, Slot]:
    recruits, spawners, curve = scales.recruits, scales.spawners, settings.recruitment
    squared = 2 if curve == "depensatory" else 1
    slope = recruits / max(spawners, 1e-300) ** squared
    defaults: dict[str, str | float] = {
        "mean": lognormal(recruits, 1) if calibrating else recruits,
        "alpha": lognormal(2 * slope, 1.5),
        "beta": lognormal(
            (0.3 if curve == "deriso-schnute" else 1) / max(spawners, 1e-300) ** squared, 1.5
        ),
        "gamma": lognormal(1, 0.3),
    }
    if curve == "power":
        defaults |= {
            "alpha": lognormal(recruits / spawners**0.5, 1 + abs(np.log(spawners)) / 3),
            "beta": "Beta(2, 2)",
        }
    if callable(curve) or (not calibrating and curve != "constant"):
        defaults = {}
    slots = {f"recruitment_{name}": Slot(defaults.get(name)) for name in layout.curve_arguments}
    spread = recruits if settings.recruitment_noise == "normal" else 1.0
    return slots | {"recruitment_sd": Slot(f"HalfNormal({spread!r})" if calibrating else spread)}


def error_slots(
    data: CatchSeries, settings: Stages, observer: bool, calibrating: bool
) -> dict[str, Slot]:
    slots, by_class = {}, data.by_class("catch") is not None and len(settings.labels) > 1
    if by_class or not observer:
        slots["catch_sd"] = Slot("HalfNormal(0.5)" if calibrating else 0.1)
    if calibrating and slots:
        slots["catch_autocorrelation"] = Slot("Uniform(-1, 1)" if by_class else 0.0, CORRELATION)
    if not observer:
        slots["survival_cv"] = Slot(0.0)
    return slots


def index_slots(data: CatchSeries, scales: Scales, calibrating: bool) -> dict[str, Slot]:
    slots = {}
    for (name, index), stock in zip(data.indices.items(), scales.indexed, strict=True):
        if not (index > 0).any():
            raise InputError(f"index_{name} has no positive value. Remove the column.")
        ratio = float(index[index > 0].mean() / stock)
        slots[f"index_q[{name}]"] = Slot(lognormal(ratio, 2) if calibrating else None)
        slots[f"index_sd[{name}]"] = Slot("HalfNormal(0.5)" if calibrating else 0.2)
    return slots


def assumed_values(slots: dict[str, Slot], given: Mapping[str, object]) -> list[str]:
    assumed = [
        f"{name} = {slot.default:.3g}"
        for name, slot in slots.items()
        if slot.default
        and chosen(name, given) is None
        and "multiplier" not in name
        and "initial" not in name
    ]
    advice = "Set them, or estimate them with `calibrate`."
    return [f"Assumed, since no value was given: {', '.join(assumed)}. {advice}"] if assumed else []


def variation_slots(layout: StageLayout, exact_catch: bool) -> dict[str, Slot]:
    """With `exact_catch` the likelihood cannot learn the errors, which only widen the states."""
    # The youngest fish are the worst sampled. A thin tail keeps error from mimicking recruitment.
    errors = [Slot(f"Weibull({0.1 if i else 0.15}, 2)") for i in range(len(layout.catch_sd))]
    slots = _VARIATION | dict(zip(map(str, layout.catch_sd), errors, strict=True))
    if exact_catch:
        slots |= dict.fromkeys(map(str, layout.catch_sd), Slot(0.1))
        slots |= {"survival_cv": Slot(0.07), "shared_error_sd": Slot(0.07)}
    return slots


def on_levels(given: Mapping[str, object], classes: int) -> dict[str, object]:
    """What is given for a p that varies is taken for the level about which it does."""
    names = [f"p{i}" for i in range(1, classes)]
    levels = {f"{p}_level": chosen(p, given) for p in names if chosen(p, given) is not None}
    return levels | {name: prior for name, prior in given.items() if name not in ("p", *names)}
