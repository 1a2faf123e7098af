"""A surplus production model for a table of catches with an index or effort."""

import functools
from typing import Any

import numpy as np

from fishassim.errors import InputError, listed
from fishassim.families.case import Case, without_zeros
from fishassim.families.priors import Slot, chosen, lognormal, resolve
from fishassim.families.production.problem import (
    ObservationErrorProblem,
    ProductionFishery,
    StateSpaceProductionProblem,
)
from fishassim.families.production.settings import Production
from fishassim.families.request import Request
from fishassim.inference.at_mode import fitted
from fishassim.inference.mode import Point
from fishassim.io.tables.series import CatchSeries

_SHAPES = {"schaefer": 2.0, "fox": 1.0, "pella-tomlinson": lognormal(2, 0.5)}


def production_case(request: Request[CatchSeries, Production]) -> Case:
    data, settings = request.data, request.settings
    catch, indices, warnings = data.total_catch, dict(data.indices), list[str]()
    if data.years.dtype.kind == "f":
        raise InputError("A production model steps by whole years. Head the column 'year'.")
    if np.isnan(catch).any() or not catch.any():
        years = listed(data.years[np.isnan(catch)].tolist()) or "every year"
        raise InputError(
            f"Catch is missing or zero in {years}. A production model needs every catch: fill"
            " it in."
        )
    if "effort" in data.columns and not indices:
        effort = data.columns["effort"]
        indices["cpue"] = catch / np.where(effort > 0, effort, np.nan)
    elif "effort" in data.columns:
        warnings.append("There is an index, so the effort column was not used.")
    if not indices:
        raise InputError(
            f"{data.name} has catch alone, which cannot tell a large stock from a productive one. "
            "Add an index_NAME column or effort."
        )
    indices = {
        name: without_zeros(index, f"Index '{name}'", warnings) for name, index in indices.items()
    }
    for name in [name for name, index in indices.items() if np.isfinite(index).sum() < 3]:
        raise InputError(
            f"The index '{name}' has fewer than 3 positive values. Add more, or remove it."
        )
    if settings.process_error is None:
        settings = settings.model_copy(update={"process_error": settings.method == "nuts"})

    def spread(name: str, label: str, scale: float) -> dict[str, Slot]:
        """Published priors are often on the variance, so either may be named."""
        if chosen(f"{name}_variance{label}", settings.priors) is not None:
            return {f"{name}_variance{label}": Slot(lognormal(scale**2 / 4, 1))}
        return {f"{name}_sd{label}": Slot(f"HalfNormal({scale})")}

    capacity = 10 * catch.max()
    slots = {"r": Slot(lognormal(0.3, 0.75)), "K": Slot(lognormal(capacity, 1))}
    slots |= {"shape": Slot(_SHAPES[settings.model]), "initial_depletion": Slot(1.0)}  # type: ignore[arg-type]
    for name, index in indices.items():
        slots[f"q[{name}]"] = Slot(lognormal(np.nanmean(index) / (capacity / 2), 3))
        slots |= spread("index", f"[{name}]", 0.5)
    slots |= spread("process", "", 0.15) if settings.process_error else {}
    priors = resolve(slots, settings.priors, flat_defaults=settings.method == "mode")
    observations, fishery = (
        np.log(np.column_stack(list(indices.values()))),
        ProductionFishery(catch, tuple(indices)),
    )
    if settings.process_error:
        problem: Any = StateSpaceProductionProblem(
            priors.parameters, observations, np.full((len(catch), 1), -0.3), np.float64(1), fishery
        )
    else:
        problem = ObservationErrorProblem(priors.parameters, observations, fishery)
    unit = data.unit or "units of catch"
    assumptions = [
        (
            f"One biomass grows by the {settings.model.title()} curve, and loses the reported"
            " catch, which is exact."
        ),
        "Each index is proportional to biomass, with lognormal error and constant catchability.",
        (
            "Biomass has lognormal process error."
            if settings.process_error
            else "There is no process error."
        ),
        (
            f"The first year's biomass is {priors.texts['initial_depletion']} times K"
            " (initial_depletion)."
        ),
        "F is a harvest ratio: catch divided by biomass.",
    ]
    series = tuple((f"index {name}", "") for name in indices)
    units = {"catch": unit, "biomass": unit}
    review = functools.partial(_overfished, problem, data.years)
    return Case(
        problem,
        priors,
        settings,
        data.years,
        ("total",),
        series,
        units,
        assumptions,
        warnings,
        review=review,
    )


def _overfished(problem: Any, years: Any, point: Point) -> list[str]:
    exceeded = fitted(problem, point)["fbar"] > 1
    if not exceeded.any():
        return []
    return [
        f"The catch exceeds the fitted biomass in {listed(years[exceeded].tolist())}. Check the"
        " units, and the priors of r and K."
    ]
