"""SPiCT's model for a table of catches and indices."""

import dataclasses
import functools

import numpy as np
from numpy.typing import NDArray

from fishassim.errors import InputError, listed
from fishassim.families.case import Case, Traits
from fishassim.families.production import indices
from fishassim.families.production.indices import CV, INTERVAL, TIME, VALUE
from fishassim.families.production.settings import Spict
from fishassim.families.production.spict import layout, outliers
from fishassim.families.production.spict.checklist import acceptance
from fishassim.families.production.spict.priors import SpictPriors, spict_priors
from fishassim.families.production.spict.problem import SpictProblem
from fishassim.families.production.spict.seasons import seasonal_warnings
from fishassim.families.production.state_priors import StatePriors
from fishassim.families.request import Request
from fishassim.inference.at_mode import fitted
from fishassim.inference.mode import Point
from fishassim.inference.slice_sampling import sample_slices
from fishassim.io.tables.series import CatchSeries
from fishassim.limits import within_limit
from fishassim.models.continuous_production import WIDE


def spict_case(request: Request[CatchSeries, Spict]) -> Case:
    data, settings, warnings = request.data, request.settings, list[str]()
    catch = indices.positive(data.samples("catch"), "Catch", warnings)
    if len(catch) < 3:
        raise InputError(f"{data.name} has fewer than 3 positive catches. Add more.")
    surveys = indices.index_samples(data, warnings)
    labels = indices.variance_labels(list(surveys), settings.variance_groups)
    steps = layout.steps_for(catch, settings.steps_per_year, warnings)
    laid = layout.lay_out(catch, surveys, data.years, steps, warnings)
    if settings.method == "nuts":
        stored = settings.chains * (settings.max_draws or 0) * len(data.years) * 3 * steps
        within_limit("stored values", stored, "Settings 'chains', 'max_draws' and 'steps_per_year'")
    warnings += seasonal_warnings(catch)
    rates = catch[:, VALUE] / catch[:, INTERVAL]
    means = {name: float(rows[:, VALUE].mean()) for name, rows in surveys.items()}
    priors = spict_priors(settings, rates.max(), means, labels, data.years)
    kind = settings.reference_points or _usual_points(settings, priors)
    settings = settings.model_copy(update={"steps_per_year": steps, "reference_points": kind})
    start = _start(rates, surveys)
    problem = SpictProblem(
        priors.parameters.parameters,
        laid.observations,
        _first_path(catch, start["K"], data.years, steps, laid.schedule.crossing),
        1.0,
        laid.schedule,
        laid.timing,
        StatePriors.of(priors.states, int(data.years[0]), steps),
        priors.derived.parameters,
        priors.constant,
        tuple(surveys),
        tuple(labels),
        kind == "stochastic",
    )
    free, unit = problem.parameters.free, data.unit or "units of catch"
    scaled = any(np.isfinite(rows[:, CV]).any() for rows in [catch, *surveys.values()])
    noises = tuple(name for name in free if name.partition("[")[0].endswith("_sd"))
    guess = [start.get(name, 0.2 if name in noises else np.nan) for name in free]
    position = problem.parameters.position(np.array(guess))
    if settings.robust_catch and settings.method == "mode" and free:
        problem, position = _with_outliers(problem, position, data.years, warnings)
    return Case(
        problem,
        priors.parameters,
        settings,
        data.years,
        ("total",),
        laid.series,
        {"catch": unit, "biomass": unit},
        _assumptions(
            settings, priors, scaled, data.years[-1] + laid.timing.status_step[-1] / steps
        ),
        warnings,
        catch_years=data.years + 1 <= catch[-1, TIME] + catch[-1, INTERVAL] + 0.01,
        start=position,
        review=functools.partial(_without_points, problem),
        traits=Traits(
            blind_years=1 + settings.spin_up,
            given_years=1 + settings.spin_up,
            penalised=True,
            held_in_draws=noises,
            projects_estimate=True,
            steps_per_year=problem.schedule.f_shift.shape[1],
        ),
        own_checks=acceptance,
        sampler=functools.partial(sample_slices, problem),
    )


def _with_outliers(
    problem: SpictProblem, start: NDArray, years: NDArray, warnings: list[str]
) -> tuple[SpictProblem, NDArray]:
    """Every search for the states then starts at the best choice, in `check` and `forecast` too."""
    usual = np.median(problem.parameters.position(problem.parameters.draw(0)), axis=0)
    best = outliers.best_choice(problem, np.where(np.isfinite(start), start, usual))
    if not best.finite or best.path is None:
        return problem, start
    steps = problem.schedule.f_shift.shape[1]
    ends = years[0] + problem.timing.read_at[outliers.outlying(problem, best)] / steps
    taken = listed([f"{end:g}" for end in ends], 20)
    warnings.append(
        f"The catches that end at {taken} are taken for outliers."
        if len(ends)
        else "No catch is taken for an outlier, so robust_catch is not needed."
    )
    return dataclasses.replace(problem, guessed_path=best.path), best.position


def _usual_points(settings: Spict, priors: SpictPriors) -> str:
    """The stochastic ones are derived for n > 1, and do not exist in all of a posterior."""
    fixed = "n" not in priors.parameters.parameters.free
    skewed = fixed and float(priors.parameters.texts["n"]) <= 1
    return "stochastic" if settings.method == "mode" and not skewed else "deterministic"


def _start(rates: NDArray, surveys: dict[str, NDArray]) -> dict[str, float]:
    """Much as in SPiCT: K is four times the largest catch, and MSY is the mean catch."""
    capacity = 4 * rates.max()
    scales = {f"q[{name}]": rows[:, VALUE].max() / capacity for name, rows in surveys.items()}
    return scales | {"K": capacity, "r": 4 * rates.mean() / capacity, "n": 2.0}


def _first_path(catch: NDArray, capacity: float, years: NDArray, steps: int, more: bool) -> NDArray:
    """Half of K, under the F that takes the catches from it."""
    times = years[0] + np.arange(len(years) * steps).reshape(-1, steps) / steps
    middles, rates = catch[:, TIME] + catch[:, INTERVAL] / 2, catch[:, VALUE] / catch[:, INTERVAL]
    fishing = np.interp(times, middles, np.log(rates / (capacity / 2)))
    return np.hstack(
        [np.full(times.shape, np.log(0.5)), fishing, np.zeros((len(years), int(more)))]
    )


def _assumptions(settings: Spict, priors: SpictPriors, scaled: bool, now: float) -> list[str]:
    others = [f"{name} {text}" for name, text in priors.derived.texts.items()]
    others += [str(prior) for prior in priors.states if prior.sd < WIDE]
    said = {
        "Biomass follows the Pella-Tomlinson curve in continuous time, with process error, and log"
        f" F is a random walk ({settings.steps_per_year} Euler steps a year).": True,
        "Catches and indices have lognormal errors, and catchability is constant.": True,
        "The given CVs or errors are relative: each series' are scaled to a mean of 1.": scaled,
        "Some catches may be outliers, with far wider errors.": settings.robust_catch,
        f"Other priors: {', '.join(others)}.": others,
        "The stock starts with no data some years before them (spin_up).": settings.spin_up,
        f"Status is by the {settings.reference_points} reference points, at each year's end and"
        f" last at {now:.2f}. Biomass is at a year's start, and F is its mean.": True,
        "Where the stochastic points do not exist, a draw has the deterministic ones.": (
            settings.reference_points == "stochastic" and settings.method == "nuts"
        ),
    }
    return [sentence for sentence, holds in said.items() if holds]


def _without_points(problem: SpictProblem, point: Point) -> list[str]:
    best = fitted(problem, point)
    exist = all(best[f"derived {name}s"] > 0 for name in ("Bmsy", "Fmsy", "MSY"))
    if exist or not problem.stochastic:
        return []
    return [
        "The process error is too large for Fmsy, so the stochastic reference points do not exist"
        " and the deterministic ones are shown. Set reference_points=deterministic to accept that,"
        " or give process_sd a prior."
    ]
