"""The discrete stage model for a table: its known side, its likelihood and its labels."""

import dataclasses
import functools
import inspect
from collections.abc import Mapping

import jax
import numpy as np
from numpy.typing import NDArray

from fishassim import runtime, traces
from fishassim.errors import InputError
from fishassim.families.case import Case, Traits, without_zeros
from fishassim.families.effort import fishing_table
from fishassim.families.estimators import ESTIMATORS
from fishassim.families.priors import Resolved, Slot, family, lognormal, resolve, typical
from fishassim.families.request import Request
from fishassim.families.stages import covariates
from fishassim.families.stages import data as stage_data
from fishassim.families.stages import slots as stage_slots
from fishassim.families.stages.assumptions import idle_settings, stage_assumptions
from fishassim.families.stages.choice import Choice, choose
from fishassim.families.stages.fishery import Names, StageFishery, StageLayout
from fishassim.families.stages.indices import index_warnings
from fishassim.families.stages.linked_mortality import LinkedMortality, mortality_priors
from fishassim.families.stages.problem import ObserverProblem, StageFilterProblem
from fishassim.families.stages.sampler import StraightenedKernel
from fishassim.families.stages.settings import CalibrateStages, Stages
from fishassim.families.stages.trust import NOISY, discrete_trust
from fishassim.families.stages.varying import ByClassProblem, VaryingProblem
from fishassim.families.trust import smoothed
from fishassim.filters import ExtendedKalmanFilter, KalmanFilter
from fishassim.inference.mode import Point
from fishassim.inference.parameters import CORRELATION, REAL, UNIT
from fishassim.io.tables.series import CatchSeries
from fishassim.models.arrays import Scalar, Vector
from fishassim.models.estimate import Estimator
from fishassim.models.recruitment import CURVES
from fishassim.observers import ByClassObserver, UnknownInputObserver
from fishassim.observers.convergence import amplification, noise_gain

_DRIFT_YEARS = 5
_NEAR_ZERO = (
    "With an observer backbone the cause is often an implied stock near zero: try"
    " backbone=extended."
)
_NEGATIVE = "With an observer the implied stock may be negative each time: try backbone=extended."
_IMPOSSIBLE = (
    "The by-class observer takes catch as exact, which may imply negative recruitment or a p"
    " outside 0 to 1: try backbone=extended."
)
_BIASED = (
    "The by-class observer takes catch as exact, and rules out parameters that imply negative"
    " recruitment or a p outside 0 to 1. Errors in catch of as little as 10% then push M and p1 up,"
    " and their intervals can miss the truth. Compare with backbone=extended, which allows errors."
)


def stage_case(request: Request[CatchSeries, Stages]) -> Case:
    data, asked, warnings = request.data, request.settings, list[str]()
    choice = choose(data, asked) if isinstance(asked, CalibrateStages) else None
    calibrating, varying = choice is not None, choice is not None and choice.varying
    settings, method = _settled(data, asked, choice), asked.uses
    estimator = ESTIMATORS[method].build()
    observer = isinstance(estimator, UnknownInputObserver)
    if isinstance(estimator, KalmanFilter) and settings.recruitment != "constant":
        raise InputError(
            f"'{method}' is linear, so it takes no recruitment curve. Use 'extended' with a curve."
        )
    if isinstance(estimator, ByClassObserver):
        warnings.append(_BIASED)
    if observer and not calibrating and data.indices:
        warnings.append("An observer uses no index, so the index columns were not used.")
        data = dataclasses.replace(
            data, columns={k: v for k, v in data.columns.items() if not k.startswith("index_")}
        )
    fishery, slots = _fishery(data, settings, calibrating, varying, warnings)
    wanted = settings.covariates if isinstance(settings, CalibrateStages) else {}
    acting = covariates.prepared(data, wanted, settings.labels, any(fishery.layout.maturation))
    if acting.covariates is not None:
        fishery, slots = (
            _with_covariates(fishery, acting.covariates),
            slots | acting.covariates.slots,
        )
    observations, series = _observations(data, varying or (observer and calibrating), warnings)
    given = settings.priors
    given = stage_slots.on_levels(given, len(settings.labels)) if varying else given
    slots |= _other_slots(data, settings, estimator, fishery, slots, given, observations)
    if not calibrating:
        warnings += stage_slots.assumed_values(slots, given)
    priors = resolve(slots, given)
    linked = varying and len(set(fishery.layout.mortality)) > 1 and "M" not in map(family, given)
    if linked:
        parameters = LinkedMortality(priors.parameters, fishery.layout.mortality)
        priors = dataclasses.replace(priors, parameters=parameters)
    initial = tuple(name if name in slots else None for name in fishery.layout.initial)
    fishery = dataclasses.replace(fishery, layout=fishery.layout._replace(initial=initial))
    problem = _problem(settings, priors, observations, fishery, estimator)
    if isinstance(problem, ObserverProblem):
        estimator = problem.observer
    cures = (_NEAR_ZERO, _NEGATIVE) if observer else (_IMPOSSIBLE * (method == "by-class"),) * 2
    case = Case(
        problem,
        priors,
        settings,
        data.years,
        tuple(settings.labels),
        series,
        _units(data, settings, fishery.layout),
        stage_assumptions(data, settings, method, priors.texts, choice, linked)
        + acting.assumptions,
        warnings + index_warnings(data, settings) + acting.warnings,
        review=(
            functools.partial(_unstable_observer, problem)
            if isinstance(problem, ObserverProblem) and problem.uses == "total"
            else lambda point: []
        ),
        traits=Traits(
            # An observer takes the first year as given, so to be comparable all do.
            given_years=1,
            fishing_known=True,
            divergence_cure=cures[0],
            start_cure=cures[1],
        ),
        estimator=smoothed(method, estimator, getattr(settings, "smooth", False)),
        kernel=functools.partial(StraightenedKernel.about, problem) if varying else None,
        own_series=tuple(f"p{i}_by_year" for i in range(2, len(settings.labels))),
        idle=idle_settings(data, settings, priors.texts),
    )
    if not observer:
        return case
    return dataclasses.replace(case, judge=functools.partial(discrete_trust, case, data))


def _settled(data: CatchSeries, asked: Stages, choice: Choice | None) -> Stages:
    settings = stage_data.settled(data, asked, asked.uses, choice is not None and choice.varying)
    if choice is None or not isinstance(asked, CalibrateStages):
        return settings
    widened = asked.maturation != "constant" if asked.model_error is None else asked.model_error
    return settings.model_copy(
        update={
            "maturation": "varying" if choice.varying else "constant",
            "model_error": widened if _is_widened(data, settings) else None,
        }
    )


def _is_widened(data: CatchSeries, settings: Stages) -> bool:
    """Whether this is an observer whose misfit by class can show the model's error."""
    by_class = data.by_class("catch") is not None and len(settings.labels) > 1
    return by_class and settings.uses in ("total-catch", "first-class")


def _with_covariates(fishery: StageFishery, acting: covariates.Covariates) -> StageFishery:
    moving = fishery.layout.moving or any(name.endswith(":p1]") for name in acting.slopes)
    layout = fishery.layout._replace(moving=moving)
    return dataclasses.replace(fishery, layout=layout, covariates=acting)


def _other_slots(
    data: CatchSeries,
    settings: Stages,
    estimator: Estimator,
    fishery: StageFishery,
    rates: Mapping[str, Slot],
    given: Mapping[str, object],
    observations: NDArray,
) -> dict[str, Slot]:
    """The start, recruitment and the errors, whose scales follow from the rates."""
    layout, calibrating = fishery.layout, isinstance(settings, CalibrateStages)
    observer, exact = (isinstance(estimator, k) for k in (UnknownInputObserver, ByClassObserver))
    rough = {name: typical(name, slot, given) for name, slot in rates.items()}
    if observer:
        first = rough[layout.catchability[0] or ""] if layout.catchability else 1.0
        fishing = np.asarray(fishery.fishing)[:, 0] * first * rough["f_multiplier"]
        stage_data.check_observer_data(data, settings.uses, fishing)
    if exact:
        stage_data.check_by_class_data(data)
    scales = stage_slots.scales_of(fishery, rough, observations)
    slots = stage_slots.start_slots(data, settings, scales, observer, calibrating)
    if observer and not calibrating:
        return slots
    slots |= stage_slots.recruitment_slots(settings, layout, scales, calibrating)
    if layout.varying:
        slots |= stage_slots.variation_slots(layout, exact)
    else:
        slots |= stage_slots.error_slots(data, settings, observer, calibrating)
    slots |= stage_slots.index_slots(data, scales, calibrating)
    if calibrating and data.indices and not layout.varying:
        slots["index_autocorrelation"] = Slot(0.0, CORRELATION)
    if getattr(settings, "errors", "") == "student-t":
        slots["degrees_of_freedom"] = Slot(4.0)
    return slots


def _problem(
    settings: Stages,
    priors: Resolved,
    observations: NDArray,
    fishery: StageFishery,
    estimator: Estimator,
) -> ObserverProblem | StageFilterProblem | VaryingProblem:
    known = priors.parameters, observations
    if isinstance(estimator, UnknownInputObserver):
        widened = bool(getattr(settings, "model_error", False))
        return ObserverProblem(*known, fishery, estimator.uses, widened)
    if isinstance(estimator, ByClassObserver):
        return ByClassProblem(*known, ExtendedKalmanFilter(iterations=2), fishery)
    if fishery.layout.varying:
        if isinstance(estimator, ExtendedKalmanFilter) and settings.uses in (
            "extended",
            "iterated",
        ):
            # A year's recruits and maturation are too far from their means to linearise there.
            estimator = ExtendedKalmanFilter(iterations=estimator.iterations + 1)
        return VaryingProblem(*known, estimator, fishery)
    correlated = any(
        priors.texts.get(f"{kind}_autocorrelation", "0.0") != "0.0" for kind in ("catch", "index")
    )
    return StageFilterProblem(*known, estimator, fishery, correlated)


def _units(data: CatchSeries, settings: Stages, layout: StageLayout) -> dict[str, str]:
    unit = data.unit or ("weight" if settings.catch_in == "weight" else "numbers")
    converted = data.by_class("weight") is not None
    units = {
        "catch": unit,
        "biomass": unit if settings.catch_in == "weight" else f"{unit} × weight",
        "abundance": f"{unit} / weight" if converted and settings.catch_in == "weight" else unit,
    }
    return units | {"recruitment": units[layout.stock]}


def _fishery(
    data: CatchSeries, settings: Stages, calibrating: bool, varying: bool, warnings: list[str]
) -> tuple[StageFishery, dict[str, Slot]]:
    """The known side of the model, and the parameters of its rates."""
    classes, years = settings.labels, len(data.years)
    fishing = fishing_table(data, len(classes), warnings)
    mortality, maturation, weight = (
        stage_data.complete(data, name) for name in ("m", "p", "weight")
    )
    slots = dict[str, Slot]()
    p_names: Names = (None,) * (len(classes) - 1)
    if settings.structure == "stages" and maturation is None:
        p_names = tuple(f"p{i}" + "_level" * varying for i in range(1, len(classes)))
        slots |= dict.fromkeys(map(str, p_names), Slot("Beta(2, 2)" if calibrating else 0.5, UNIT))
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
    if varying and len(set(m_names)) > 1:
        priors = zip(m_names, *mortality_priors(len(classes)), strict=True)
        slots |= {name: Slot(lognormal(median, float(sd))) for name, median, sd in priors}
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
    by_class = data.by_class("catch") is not None
    errors = tuple(f"catch_sd[{label}]" for label in classes) if by_class else ("catch_sd",)
    layout = StageLayout(
        mortality=tuple(m_names),
        maturation=p_names,
        drift=tuple(drift),
        catchability=tuple(q_names),
        initial=tuple(f"initial[{label}]" for label in classes),
        index_catchability=tuple(f"index_q[{name}]" for name in data.indices),
        index_sd=tuple(f"index_sd[{name}]" for name in data.indices),
        curve=curve,
        curve_arguments=tuple(arguments),
        recruitment_noise=str(settings.recruitment_noise),
        catch_equation=settings.catch_equation,
        plus_group=settings.plus_group,
        observed="by-class" if by_class else "total",
        stock="biomass" if by_weight and weight is None else "abundance",
        catch_sd=errors if varying else (),
        moving=bool(drift),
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
        warnings.append(f"{zeros} catches of zero have no logarithm, and give no residual.")
    indices = [without_zeros(v, f"Index '{name}'", warnings) for name, v in data.indices.items()]
    series = [("catch", label) for label in labels] + [
        (f"index {name}", "") for name in data.indices
    ]
    return np.column_stack([catch, *indices]), tuple(series)


@runtime.jit_quickly
@traces.kept
def _error_growth(problem: ObserverProblem, position: Vector) -> tuple[Scalar, Scalar]:
    model, observer = problem.model(problem.parameters.values(position)), problem.observer
    return amplification(model, observer)[-1], jax.numpy.nanmax(
        noise_gain(model, observer, problem.observed)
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
