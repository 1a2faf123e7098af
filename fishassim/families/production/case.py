"""A yearly surplus production model for a table of catches with an index or effort."""

import dataclasses
import functools

import equinox as eqx
import numpy as np
from numpy.typing import NDArray

from fishassim.errors import InputError, listed
from fishassim.families.case import Case, OtherPrior, Traits
from fishassim.families.priors import FLAT, Resolved, Slot, chosen, lognormal, prior_text, resolve
from fishassim.families.production import indices, state_priors
from fishassim.families.production.indices import CV, FACTOR, TIME, VALUE
from fishassim.families.production.pressure import Pressure, resting_on_it
from fishassim.families.production.problem import (
    ObservationErrorProblem,
    ProductionFishery,
    StateSpaceProductionProblem,
)
from fishassim.families.production.settings import PRESSURE, Production
from fishassim.families.request import Request
from fishassim.inference.at_mode import fitted
from fishassim.inference.mode import Point
from fishassim.inference.problem import Problem
from fishassim.inference.slice_sampling import sample_slices
from fishassim.io.tables.series import CatchSeries

_SHAPES: dict[str, str | float] = {
    "schaefer": 2.0,
    "fox": 1.0,
    "pella-tomlinson": lognormal(2, 0.5),
}
# From fished down to unfished, with room for a stock that is above K by chance.
FIRST_DEPLETION = "LogUniform(0.1, 1.2)"
# Even odds of overfishing, and 95% between a quarter of Fmsy and four times it.
USUAL_PRESSURE = "LogNormal(0, 0.75)"
# As for model=spict. With next to no process error a depleted stock fits only on a thin ridge.
USUAL_PROCESS_SD = "LogNormal(log(0.1), 0.7)"


def production_case(request: Request[CatchSeries, Production]) -> Case:
    data, settings, warnings = request.data, request.settings, list[str]()
    catch = _yearly_catch(data)
    samples = indices.index_samples(data, warnings)
    settings = _with_posterior_defaults(settings)
    given, aimed = state_priors.split_off(settings.priors, state_priors.ON_BIOMASS, data.years)
    pressure = state_priors.log_normal(PRESSURE, given.pop(PRESSURE, FLAT))
    catch_error = given.get("catch_sd", 0.0) != 0
    if given.get("catch_sd") == 0:
        del given["catch_sd"]
    if settings.process_error is None:
        wanted = settings.method == "nuts" or catch_error
        settings = settings.model_copy(update={"process_error": wanted})
    labels = indices.variance_labels(list(samples), settings.variance_groups)
    values, index_cv, index_factor = _by_year(data, samples, warnings)
    fishery = ProductionFishery(
        np.nan_to_num(catch),
        tuple(samples),
        tuple(labels),
        index_cv if index_cv.any() else None,
        index_factor if (index_factor != 1).any() else None,
        _catch_cv(data, bool(settings.process_error), catch_error, warnings),
        state_priors.StatePriors.of(aimed, int(data.years[0])) if aimed else None,
        bool(np.isnan(catch[-1])),
        None if pressure is None else Pressure(*np.array([*pressure, 1.0])),
    )
    priors = _priors(settings, given, fishery, values)
    problem: ObservationErrorProblem | StateSpaceProductionProblem
    problem = ObservationErrorProblem(priors.parameters, np.log(values), fishery)
    if settings.process_error:
        guess = np.tile([-0.3, 0.0][: 1 + (fishery.catch_cv is not None)], (len(catch), 1))
        problem = StateSpaceProductionProblem(
            priors.parameters, np.log(values), guess, 1.0, fishery
        )
    shape = priors.texts["shape"]
    if settings.model != "pella-tomlinson" and shape != repr(_SHAPES[settings.model]):
        warnings.append(
            f"Setting 'model' has no effect: shape is {shape}, so the curve is"
            f" {_curve(shape)}'s and not {settings.model.title()}'s."
        )
    unit = data.unit or "units of catch"
    case = Case(
        problem,
        priors,
        settings,
        data.years,
        ("total",),
        tuple((f"index {name}", "") for name in samples),
        {"catch": unit, "biomass": unit},
        _assumptions(settings, priors, fishery, data.years, aimed),
        warnings,
        catch_years=np.isfinite(catch) if fishery.open_ended else None,
        review=functools.partial(_overfished, problem, data.years),
        traits=Traits(crashes=not settings.process_error),
        sampler=functools.partial(sample_slices, problem) if settings.sliced else None,
    )
    if (own := fishery.pressure) is None:
        return case
    other = OtherPrior(
        lambda draws: own.log_density(np.nan_to_num(catch), draws(PRESSURE)),
        eqx.tree_at(lambda p: p.fishery.pressure.weight, problem, np.float64(0.0)),
    )
    return dataclasses.replace(case, other_prior=other, beside=resting_on_it)


def _with_posterior_defaults(settings: Production) -> Production:
    """These are stored with the run, since a run without them was fitted under earlier ones."""
    if settings.method == "mode":
        return settings
    usual: dict[str, object] = {} if "K" in settings.priors else {PRESSURE: USUAL_PRESSURE}
    if settings.process_error is not False and "process_variance" not in settings.priors:
        usual["process_sd"] = USUAL_PROCESS_SD
    return settings.model_copy(update={"priors": usual | settings.priors})


def _yearly_catch(data: CatchSeries) -> NDArray:
    """The last year may have an index and no catch yet, since its catch comes after its biomass."""
    catch = data.total_catch
    if (gaps := np.isnan(catch[:-1])).any():
        raise InputError(
            f"Catch is missing in {listed(data.years[:-1][gaps].tolist())}. This model needs a"
            " whole year's catch for every year but the last: fill it in, or use model=spict."
        )
    if not (catch > 0).any():
        raise InputError(f"{data.name} has no positive catch, so it says nothing of the stock.")
    return catch


def _by_year(data: CatchSeries, samples: dict[str, NDArray], warnings: list[str]) -> NDArray:
    """The indices' values, CVs and factors, each by year and index."""
    tables = np.stack([np.full((len(data.years), len(samples)), x) for x in (np.nan, 0.0, 1.0)])
    for column, (name, rows) in enumerate(samples.items()):
        cv = indices.completed(rows[:, CV], 0.0, f"The errors of index '{name}'", warnings)
        factor = indices.completed(rows[:, FACTOR], 1.0, f"stdevfac of index '{name}'", warnings)
        years = (rows[:, TIME] // 1 - data.years[0]).astype(int)
        counts = np.bincount(years)[years]
        for table, values in zip(tables, (rows[:, VALUE], cv, factor), strict=True):
            table[years, column] = np.bincount(years, values)[years] / counts
    if data.within_year:
        warnings.append(
            f"This model takes {listed([key.replace('_', ' ', 1) for key in data.within_year])} by"
            " year: a catch's total, and an index's mean as at the year's start. model=spict uses"
            " their times."
        )
        warnings += data.part_years()
    return tables


def _catch_cv(
    data: CatchSeries, possible: bool, asked: bool, warnings: list[str]
) -> NDArray | None:
    given = data.columns.get("cv_catch")
    if "stdevfac_catch" in data.columns:
        warnings.append("Only model=spict uses the catch's stdevfac.")
    if asked and not possible:
        raise InputError("Error in catch needs process_error=true. Set that, or remove catch_sd.")
    if given is not None and not possible:
        warnings.append("The catch's CV was not used. It needs process_error=true.")
    if given is not None and possible and (given > 0).any():
        return indices.completed(given, 0.0, "The errors of the catch", warnings)
    return np.zeros(len(data.years)) if asked else None


def _priors(
    settings: Production, given: dict[str, object], fishery: ProductionFishery, values: NDArray
) -> Resolved:
    def spread(name: str, label: str, scale: float) -> dict[str, Slot]:
        """Published priors are often on the variance, so either may be named."""
        if chosen(f"{name}_variance{label}", given) is not None:
            return {f"{name}_variance{label}": Slot(lognormal(scale**2 / 4, 1))}
        return {f"{name}_sd{label}": Slot(f"HalfNormal({scale})")}

    capacity = 10 * float(fishery.catch.max())
    # Beside a prior on F/Fmsy, a narrow one on K would count a belief about scale twice.
    width = 1 if fishery.pressure is None else 2
    slots = {"r": Slot(lognormal(0.3, 0.75)), "K": Slot(lognormal(capacity, width))}
    slots |= {"shape": Slot(_SHAPES[settings.model]), "initial_depletion": Slot(FIRST_DEPLETION)}
    # These priors count at the mode too. Beside known errors, the rest of one may well be nothing.
    kept = ["initial_depletion"]
    for column, (name, label) in enumerate(zip(fishery.indices, fishery.variances, strict=True)):
        slots[f"q[{name}]"] = Slot(lognormal(np.nanmean(values[:, column]) / (capacity / 2), 3))
        slots |= (own := spread("index", f"[{label}]", 0.5))
        kept += own if fishery.index_cv is not None and fishery.index_cv[:, column].any() else []
    slots |= spread("process", "", 0.15) if settings.process_error else {}
    slots |= {"catch_sd": Slot("HalfNormal(0.2)")} if "catch_sd" in given else {}
    defaults = {name: slots[name].default for name in kept if chosen(name, given) is None}
    return resolve(slots, defaults | given, flat_defaults=settings.method == "mode")


def _curve(shape: str) -> str:
    return {"2.0": "Schaefer", "1.0": "Fox"}.get(shape, "Pella-Tomlinson")


def _assumptions(
    settings: Production,
    priors: Resolved,
    fishery: ProductionFishery,
    years: NDArray,
    aimed: list[state_priors.LogPrior],
) -> list[str]:
    exact = "is exact" if fishery.catch_cv is None else "has lognormal error"
    first = priors.texts["initial_depletion"]
    pressure = prior_text(settings.priors.get(PRESSURE, FLAT))
    estimated = "estimated, under the prior " * ("initial_depletion" in priors.parameters.free)
    said = {
        f"One biomass grows by the {_curve(priors.texts['shape'])} curve, and loses the reported"
        f" catch, which {exact}.": True,
        "Each index is proportional to biomass, with lognormal error and constant q.": True,
        "An index's variance is its given error squared, plus an estimated one.": (
            fishery.index_cv is not None
        ),
        "Biomass has lognormal process error.": settings.process_error,
        "There is no process error.": not settings.process_error,
        f"The first year's B/K (initial_depletion) is {estimated}{first}.": True,
        f"F/Fmsy, over all years as weighted by their catch, has the prior {pressure}"
        f" ({PRESSURE}). If the stock was only ever lightly fished, say so there.": (
            fishery.pressure is not None
        ),
        f"Priors on the stock: {', '.join(map(str, aimed))}.": aimed,
        "F is a harvest ratio: catch divided by biomass.": True,
        f"{years[-1]} has no catch yet, so its F is that of the year before.": fishery.open_ended,
    }
    return [sentence for sentence, holds in said.items() if holds]


def _overfished(problem: Problem, years: NDArray, point: Point) -> list[str]:
    exceeded = fitted(problem, point)["fbar"] > 1
    if not exceeded.any():
        return []
    return [
        f"The catch exceeds the fitted biomass in {listed(years[exceeded].tolist())}. Check the"
        " units, and the priors of r and K."
    ]
