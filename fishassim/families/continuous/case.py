"""The continuous stage model for a table of sampled catch rates."""

import dataclasses
import functools

import numpy as np

from fishassim.errors import InputError
from fishassim.families.case import Case, Traits
from fishassim.families.continuous.problem import ContinuousProblem
from fishassim.families.continuous.settings import Continuous
from fishassim.families.continuous.trust import continuous_trust
from fishassim.families.effort import fishing_table
from fishassim.families.estimators import ESTIMATORS
from fishassim.families.priors import Slot, chosen, resolve, typical
from fishassim.families.request import Request
from fishassim.families.trust import smoothed
from fishassim.io.tables.series import CatchSeries
from fishassim.models.continuous import ContinuousStageModel
from fishassim.observers import SampledObserver
from fishassim.observers.continuous import ContinuousObserver


def continuous_case(request: Request[CatchSeries, Continuous]) -> Case:
    data, settings, calibrating = request.data, request.settings, request.command == "calibrate"
    method, stages = settings.uses, settings.classes
    if set(data.columns) != {"catch", "effort"}:
        raise InputError(
            "The continuous model takes the columns time, catch (a rate) and effort, and no others."
        )
    warnings: list[str] = []
    effort = fishing_table(data, 1, warnings)[:, 0]
    effort = effort[0] if np.ptp(effort) == 0 else effort
    slots = {"ageing": Slot(None)} | {f"M[{stage}]": Slot(None) for stage in stages}
    for family in ("births", "predation", "q"):
        slots |= {f"{family}[{stage}]": Slot(0.0) for stage in stages}
    rough = {name: typical(name, slot, settings.priors) for name, slot in slots.items()}
    for family in ("q", "births"):
        if not any(rough[f"{family}[{stage}]"] for stage in stages):
            raise InputError(
                f"No stage has {family} above zero. Set it, as in --set"
                f" '{family}[{stages[-1]}]=0.1'."
            )
    by_stage = {
        f: [rough[f"{f}[{stage}]"] for stage in stages] for f in ("M", "births", "predation", "q")
    }
    times, catch = data.years.astype(float), data.total_catch
    sketch = ContinuousStageModel(
        ageing=rough["ageing"],
        natural_mortality=by_stage["M"],
        births=by_stage["births"],
        predation=by_stage["predation"],
        catchability=by_stage["q"],
        effort=effort,
        times=times,
        initial_state=0.0,
    )
    first, shares = int(np.argmax(catch > 0)), np.asarray(sketch.per_juvenile())
    start = shares * catch[first] / float(np.asarray(sketch.output(times[first])) @ shares)
    slots |= {
        f"initial[{stage}]": Slot(float(value)) for stage, value in zip(stages, start, strict=True)
    }
    slots |= {
        "initial_cv": Slot(0.5),
        "process_cv": Slot(0.0),
        "catch_sd": Slot("HalfNormal(0.5)" if calibrating else 0.1),
    }
    if getattr(settings, "errors", "") == "student-t":
        slots["degrees_of_freedom"] = Slot(4.0)
    priors = resolve(slots, settings.priors)
    entry = ESTIMATORS[method]
    observer = entry.kind == "observer"
    if observer and settings.theta * (gap := np.median(np.diff(times))) > 2:
        warnings.append(
            f"theta is large for samples {gap:.3g} apart, so the observer follows their noise and"
            f" the result may depend on it. Use theta below {2 / gap:.2g}."
        )
    backbone = estimator = entry.build(settings.theta) if observer else entry.build()
    if observer and isinstance(estimator, ContinuousObserver):
        backbone = SampledObserver(estimator)
        # The sampled form forgives noise and gaps, but this is the observer that the papers define.
        estimator = dataclasses.replace(estimator, tolerance=1e-7)
    problem = ContinuousProblem(
        priors.parameters,
        catch[:, None],
        backbone,
        times,
        effort,
        tuple(stages),
        sketch.first_fished,
    )
    assumptions = [
        "Fish age continuously through the stages; juveniles compete, and are eaten by adults.",
        (
            "Each catch is a rate at one instant, recorded with a relative error. Effort is linear"
            " between samples."
        ),
        "Births, predation and catchability that were not set are zero.",
        (
            "The stock follows the model exactly."
            if priors.texts["process_cv"] == "0.0"
            else "Each stage has process noise."
        ),
    ]
    if any(chosen(f"initial[{stage}]", settings.priors) is None for stage in stages):
        assumptions.append(
            "Where it was not set, the first state is a steady stage structure scaled to the first"
            " catch."
        )
    unit = data.unit or "numbers per unit of time"
    units = {"catch": unit, "abundance": "numbers", "recruitment": "numbers per unit of time"}
    case = Case(
        problem,
        priors,
        settings,
        data.years,
        tuple(stages),
        (("catch", "total"),),
        units,
        assumptions,
        warnings,
        traits=Traits(fishing_known=True),
        estimator=smoothed(method, estimator, getattr(settings, "smooth", False)),
    )
    return dataclasses.replace(case, judge=functools.partial(continuous_trust, case))
