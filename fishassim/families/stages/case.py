"""The discrete stage model for a table: its parameters, their defaults and its likelihood."""

import dataclasses
import functools
import inspect
from typing import Any

import jax
import numpy as np
from numpy.typing import NDArray

from fishassim import runtime, traces
from fishassim.errors import InputError
from fishassim.families.case import Case, Traits, without_zeros
from fishassim.families.effort import fishing_table
from fishassim.families.estimators import ESTIMATORS
from fishassim.families.priors import Slot, chosen, lognormal, resolve, typical
from fishassim.families.request import Request
from fishassim.families.stages import data as stage_data
from fishassim.families.stages.assumptions import stage_assumptions
from fishassim.families.stages.problem import (
    ObserverProblem,
    StageFilterProblem,
    StageFishery,
    StageLayout,
)
from fishassim.families.stages.settings import Stages
from fishassim.families.stages.trust import NOISY, discrete_trust
from fishassim.families.trust import smoothed
from fishassim.filters import KalmanFilter
from fishassim.inference.mode import Point
from fishassim.inference.parameters import CORRELATION, REAL, UNIT, Values
from fishassim.io.tables.series import CatchSeries
from fishassim.models.recruitment import CURVES
from fishassim.observers import UnknownInputObserver
from fishassim.observers.convergence import amplification, noise_gain
from fishassim.observers.kalman_form import stock_per_recruit, typical_recruitment

_DRIFT_YEARS = 5
_NEAR_ZERO = (
    "With an observer backbone the cause is often an implied stock near zero: try"
    " backbone=extended."
)
_NEGATIVE = "With an observer the implied stock may be negative each time: try backbone=extended."


def stage_case(request: Request[CatchSeries, Stages]) -> Case:
    data, calibrating, method = request.data, request.command == "calibrate", request.settings.uses
    settings = stage_data.settled(data, request.settings, method)
    estimator, warnings = ESTIMATORS[method].build(), list[str]()
    observer = ESTIMATORS[method].kind == "observer"
    if isinstance(estimator, KalmanFilter) and settings.recruitment != "constant":
        raise InputError(
            f"'{method}' is linear, so it takes no recruitment curve. Use 'extended' with a curve."
        )
    if observer and not calibrating and data.indices:
        warnings.append("An observer uses no index, so the index columns were not used.")
        data = dataclasses.replace(
            data, columns={k: v for k, v in data.columns.items() if not k.startswith("index_")}
        )
    fishery, slots = _fishery(data, settings, calibrating, warnings)
    observations, series = _observations(data, observer and calibrating, warnings)
    rough = {name: typical(name, slot, settings.priors) for name, slot in slots.items()}
    if observer:
        first = rough[fishery.layout.catchability[0] or ""] if fishery.layout.catchability else 1.0
        stage_data.check_observer_data(
            data, method, fishery.fishing[:, 0] * first * rough["f_multiplier"]
        )
    scales = _scales(fishery, rough, observations)
    slots |= _start_slots(data, settings, scales, observer, calibrating)
    if calibrating or not observer:
        slots |= _recruitment_slots(settings, fishery.layout, scales, calibrating)
        slots |= _error_slots(data, settings, scales, observer, calibrating)
    if not calibrating:
        warnings += _assumed_values(slots, settings.priors)
    priors = resolve(slots, settings.priors)
    initial = tuple(name if name in slots else None for name in fishery.layout.initial)
    fishery = dataclasses.replace(fishery, layout=fishery.layout._replace(initial=initial))
    problem: ObserverProblem | StageFilterProblem
    if observer and isinstance(estimator, UnknownInputObserver):
        problem = ObserverProblem(priors.parameters, observations, fishery, estimator.uses)
        estimator = problem.observer
    else:
        correlated = any(
            priors.texts.get(f"{kind}_autocorrelation", "0.0") != "0.0"
            for kind in ("catch", "index")
        )
        problem = StageFilterProblem(
            priors.parameters, observations, estimator, fishery, correlated
        )
    unit = data.unit or ("weight" if settings.catch_in == "weight" else "numbers")
    converted = data.by_class("weight") is not None
    units = {
        "catch": unit,
        "biomass": unit if settings.catch_in == "weight" else f"{unit} × weight",
        "abundance": f"{unit} / weight" if converted and settings.catch_in == "weight" else unit,
    }
    case = Case(
        problem,
        priors,
        settings,
        data.years,
        tuple(settings.classes),
        series,
        units | {"recruitment": units[fishery.layout.stock]},
        stage_assumptions(data, settings, method, priors.texts),
        warnings,
        review=(
            functools.partial(_unstable_observer, problem)
            if isinstance(problem, ObserverProblem) and problem.uses == "total"
            else lambda point: []
        ),
        traits=Traits(
            # An observer takes the first year as given, so to be comparable all do.
            given_years=1,
            fishing_known=True,
            divergence_cure=_NEAR_ZERO if observer else "",
            start_cure=_NEGATIVE if observer else "",
        ),
        estimator=smoothed(method, estimator, getattr(settings, "smooth", False)),
    )
    if not observer:
        return case
    return dataclasses.replace(case, judge=functools.partial(discrete_trust, case, data))


def _fishery(
    data: CatchSeries, settings: Any, calibrating: bool, warnings: list[str]
) -> tuple[StageFishery, dict[str, Slot]]:
    """The known side of the model, and the parameters of its rates."""
    classes, years = settings.classes, len(data.years)
    fishing = fishing_table(data, len(classes), warnings)
    mortality, maturation, weight = (
        stage_data.complete(data, name) for name in ("m", "p", "weight")
    )
    slots, p_names = dict[str, Slot](), [None] * (len(classes) - 1)
    if settings.structure == "stages" and maturation is None:
        p_names = [f"p{i}" for i in range(1, len(classes))]  # type: ignore[misc]
        slots |= dict.fromkeys(p_names, Slot("Beta(2, 2)" if calibrating else 0.5, UNIT))  # type: ignore[arg-type]
    drift = []
    if getattr(settings, "drift", False):
        if "p1" not in slots:
            raise InputError(
                "Setting 'drift' needs p1 as a parameter: stages, without p_ columns. Remove it."
            )
        # A step for every year could mimic the errors in catch, and leave both undetermined.
        drift = [f"p1_step[{step}]" for step in range(max(1, round((years - 1) / _DRIFT_YEARS)))]
        slots |= {"p1_drift_sd": Slot("HalfNormal(0.2)")} | dict.fromkeys(
            drift, Slot("Normal(0, 1)", REAL, True)
        )
    if mortality is not None:
        m_names, slot = ["m_multiplier"] * len(classes), Slot(1.0)
    else:
        m_names = ["M" if settings.shared_mortality else f"M[{label}]" for label in classes]
        slot = Slot(lognormal(0.2, 0.5) if calibrating else 0.2)
    slots |= dict.fromkeys(m_names, slot)
    q_names = [f"q[{label}]" for label in classes] if "effort" in data.columns else []
    guess = 0.3 / fishing.mean()
    slots |= dict.fromkeys(q_names, Slot(lognormal(guess, 1) if calibrating else guess))
    slots["f_multiplier"] = Slot(1.0)
    if settings.catch_equation == "harvest-ratio" and not q_names:
        for row, column in np.argwhere(fishing > 1)[:1]:
            raise InputError(
                f"f_{classes[column]} is {fishing[row, column]:g} in {data.years[row]}, and a"
                " harvest ratio is at most 1. If it is a rate, set catch_equation=baranov."
            )
    by_weight, curve = settings.catch_in == "weight", settings.recruitment
    arguments = (
        list(inspect.signature(curve).parameters)[1:]
        if callable(curve)
        else _curve_arguments(curve)
    )
    layout = StageLayout(
        mortality=tuple(m_names),
        maturation=tuple(p_names),
        drift=tuple(drift),
        catchability=tuple(q_names),
        initial=tuple(f"initial[{label}]" for label in classes),
        index_catchability=tuple(f"index_q[{name}]" for name in data.indices),
        index_sd=tuple(f"index_sd[{name}]" for name in data.indices),
        curve=curve,
        curve_arguments=tuple(arguments),
        recruitment_noise=settings.recruitment_noise,
        catch_equation=settings.catch_equation,
        plus_group=settings.plus_group,
        observed="total" if data.by_class("catch") is None else "by-class",
        stock="biomass" if by_weight and weight is None else "abundance",
    )
    ones = np.ones((years, len(classes)))
    fishery = StageFishery(
        layout,
        fishing,
        mortality=ones if mortality is None else mortality,
        maturation=ones[:, 1:] if maturation is None else maturation,
        season=np.float64(settings.season),
        catch_weight=weight if by_weight and weight is not None else ones,
        weight=ones if by_weight and weight is None else weight,
        maturity=None if settings.maturity is None else np.array(settings.maturity),
        index_rows=stage_data.index_rows(data, settings),
    )
    return fishery, slots


def _curve_arguments(curve: str) -> list[str]:
    return [field.name for field in dataclasses.fields(CURVES[curve]) if not field.kw_only]


def _observations(
    data: CatchSeries, logarithmic: bool, warnings: list[str]
) -> tuple[NDArray, tuple[tuple[str, str], ...]]:
    catch = data.by_class("catch")
    labels = data.classes if catch is not None else ("total",)
    catch = data.total_catch[:, None] if catch is None else catch
    if logarithmic and (zeros := int((catch == 0).sum())):
        warnings.append(
            f"{zeros} catches of zero have no logarithm, and give no residual by class."
        )
    indices = [without_zeros(v, f"Index '{name}'", warnings) for name, v in data.indices.items()]
    series = [("catch", label) for label in labels] + [
        (f"index {name}", "") for name in data.indices
    ]
    return np.column_stack([catch, *indices]), tuple(series)


@functools.partial(runtime.jit_quickly, static_argnames="names")
@traces.kept
def _steady_stock(
    fishery: StageFishery, names: tuple[str, ...], vector: Any, observations: Any
) -> Any:
    model = fishery.model(Values(names, vector))
    recruits = typical_recruitment(model, observations)
    stock = recruits * stock_per_recruit(model)
    spawners = model.fecundity.mean(axis=0) @ stock
    return {
        "recruits": recruits,
        "stock": stock,
        "spawners": spawners,
        "caught": model.rates(0).caught,
    }


def _scales(
    fishery: StageFishery, rough: dict[str, float], observations: NDArray
) -> dict[str, Any]:
    """The sizes that the catches suggest. Default priors use them, so units do not matter."""
    layout = fishery.layout
    unknown = (*layout.initial, *layout.index_catchability, *layout.index_sd)
    values = dict.fromkeys(map(str, unknown), 1.0) | rough
    scales = jax.device_get(
        _steady_stock(fishery, tuple(values), np.array(list(values.values())), observations)
    )
    if not 0 < scales["recruits"] < np.inf:
        raise InputError(
            "At these values of M, p, q and F no recruit is ever caught, or none ever dies. Check"
            " them."
        )
    # An empty class still needs a positive scale.
    start = np.maximum(scales["stock"], 1e-3 * scales["recruits"])
    if layout.observed == "by-class":
        first = observations[0, : len(start)]
        implied = (first > 0) & (scales["caught"] > 0)
        start = np.where(implied, first / np.where(implied, scales["caught"], 1.0), start)
    return scales | {"start": start, "indexed": fishery.index_rows @ scales["stock"]}


def _start_slots(
    data: CatchSeries, settings: Any, scales: dict[str, Any], observer: bool, calibrating: bool
) -> dict[str, Slot]:
    """An observer solves the first catch for class 1. A filter integrates the whole start out."""
    start, reference = scales["start"], data.by_class("reference")
    if not calibrating and reference is not None:
        start = np.where(np.isfinite(reference[0]), reference[0], start)
    slots = {
        f"initial[{label}]": Slot(lognormal(value, 1) if observer and calibrating else float(value))
        for label, value in list(zip(settings.classes, start, strict=True))[observer:]
    }
    return slots if observer else slots | {"initial_cv": Slot(1.0)}


def _recruitment_slots(
    settings: Any, layout: StageLayout, scales: dict[str, Any], calibrating: bool
) -> dict[str, Slot]:
    recruits, spawners, curve = (
        float(scales["recruits"]),
        float(scales["spawners"]),
        settings.recruitment,
    )
    squared = 2 if curve == "depensatory" else 1
    slope = recruits / max(spawners, 1e-300) ** squared
    defaults: dict[str, Any] = {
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


def _error_slots(
    data: CatchSeries, settings: Any, scales: dict[str, Any], observer: bool, calibrating: bool
) -> dict[str, Slot]:
    slots, by_class = {}, data.by_class("catch") is not None and len(settings.classes) > 1
    if by_class or not observer:
        slots["catch_sd"] = Slot("HalfNormal(0.5)" if calibrating else 0.1)
    if calibrating and slots:
        slots["catch_autocorrelation"] = Slot("Uniform(-1, 1)" if by_class else 0.0, CORRELATION)
    if not observer:
        slots["survival_cv"] = Slot(0.0)
    for (name, index), stock in zip(data.indices.items(), scales["indexed"], strict=True):
        if not (index > 0).any():
            raise InputError(f"index_{name} has no positive value. Remove the column.")
        ratio = float(index[index > 0].mean() / stock)
        slots[f"index_q[{name}]"] = Slot(lognormal(ratio, 2) if calibrating else None)
        slots[f"index_sd[{name}]"] = Slot("HalfNormal(0.5)" if calibrating else 0.2)
    if calibrating and data.indices:
        slots["index_autocorrelation"] = Slot(0.0, CORRELATION)
    if getattr(settings, "errors", "") == "student-t":
        slots["degrees_of_freedom"] = Slot(4.0)
    return slots


def _assumed_values(slots: dict[str, Slot], given: dict[str, Any]) -> list[str]:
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


@runtime.jit_quickly
@traces.kept
def _error_growth(problem: ObserverProblem, position: Any) -> tuple[Any, Any]:
    model, observer = problem.model(problem.parameters.values(position)), problem.observer
    return amplification(model, observer)[-1], jax.numpy.nanmax(
        noise_gain(model, observer, problem.observations)
    )


def _unstable_observer(problem: ObserverProblem, point: Point) -> list[str]:
    start, noise = map(float, _error_growth(problem, point.position))
    if start <= 1 and noise <= NOISY:
        return []
    return [
        "The total-catch observer is unstable here: it multiplies an error in catch by up to"
        f" {noise:.3g}, and one in the start by {start:.3g}. Its intervals ignore such errors, and"
        " its likelihood can have false modes. Use backbone=first-class or extended."
    ]
