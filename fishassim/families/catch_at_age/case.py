"""The catch-at-age model for a stock: its observations, parameters and default priors."""

import functools
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fishassim.errors import InputError
from fishassim.families.case import Case, Traits, without_zeros
from fishassim.families.catch_at_age import layout as age_layout
from fishassim.families.catch_at_age import start as age_start
from fishassim.families.catch_at_age.problem import AgeLayout, CatchAtAgeProblem
from fishassim.families.catch_at_age.settings import Assess
from fishassim.families.priors import Slot, family, lognormal, resolve
from fishassim.families.request import Request
from fishassim.inference.at_mode import fitted
from fishassim.inference.mode import Point
from fishassim.inference.parameters import CORRELATION, UNIT, Domain
from fishassim.io.stocks.age_groups import format_group
from fishassim.io.stocks.stock import Stock
from fishassim.models.catch_at_age import AgeStructure, Biology

# 95% between 0.04 and 1.9. It keeps a standard deviation off zero, where no data can place it.
_SD = Slot("InverseGamma(1.5, 0.2)")
# For each family of parameters, its default prior and where the search for the mode starts.
_FAMILIES: dict[str, tuple[Slot, float]] = {
    "power": (Slot(lognormal(1, 0.5)), 1.0),
    "f_sd": (_SD, 0.25),
    "recruitment_sd": (_SD, 0.7),
    "survival_sd": (_SD, 0.25),
    "sd": (_SD, 0.4),
    "correlation": (Slot("Uniform(0, 1)", UNIT), 0.5),
    "partial_correlation": (Slot("Uniform(-1, 1)", CORRELATION), 0.0),
    "catch_multiplier": (Slot(lognormal(1, 1)), 1.0),
}


def age_case(request: Request[Stock, Assess]) -> Case:
    stock = request.data
    settings = age_layout.settled(stock, request.settings)
    structure, layout, series = age_layout.arrange(stock, settings)
    warnings: list[str] = []
    observations = np.log(_observations(stock, structure, warnings))
    numbers, fishing = age_start.cohort_analysis(stock, structure)
    with np.errstate(divide="ignore"):
        log_ratios = observations - np.log(
            age_start.rough_abundances(stock, structure, numbers, fishing)
        )
    if np.isinf(log_ratios).any():
        raise InputError(
            "A biomass index follows a quantity that is zero. Check the maturity and the weights."
        )
    slots, starts = _slots(layout, log_ratios, warnings)
    if layout.f_correlation != "none":
        others = len(layout.process_sd) - len(stock.ages) - 1
        lowest = -1 / others if layout.f_correlation == "equal" else -1.0
        slots["f_correlation"], starts["f_correlation"] = (
            Slot(f"Uniform({lowest!r}, 1)", Domain(lowest, 1.0)),
            0.6,
        )
    if settings.recruitment != "random-walk":
        spawners = age_start.spawners(stock, numbers).mean()
        if not spawners > 0:
            raise InputError(
                "SSB is zero, so there can be no stock-recruit curve. Check the maturity."
            )
        curve = {
            "recruitment_alpha": 2 * np.median(numbers[:, 0]) / spawners,
            "recruitment_beta": 0.7 / spawners,
        }
        slots |= {name: Slot(lognormal(value, 3)) for name, value in curve.items()}
        starts |= curve
    slots["M" if "M" in settings.priors else "m_multiplier"] = Slot(1.0)
    flat = settings.method == "mode" or settings.flat_priors
    priors = resolve(slots, settings.priors, flat_defaults=flat)
    parameters = priors.parameters
    start = parameters.position(np.array([starts.get(name, np.nan) for name in parameters.free]))
    # Where the user chose the prior, its middle is the better start.
    start[
        [name in settings.priors or family(name) in settings.priors for name in parameters.free]
    ] = np.nan
    biology: Any = {name: stock.biology[name] for name in Biology._fields}
    problem = CatchAtAgeProblem(
        parameters,
        observations,
        age_start.first_path(structure, numbers, fishing),
        np.float64(0),
        structure,
        layout,
        Biology(**biology),
        np.array([0.0, *(survey.timing for survey in stock.surveys)]),
    )
    units = {"abundance": settings.number_unit, "biomass": settings.biomass_unit}
    return Case(
        problem,
        priors,
        settings,
        stock.years,
        tuple(map(str, stock.ages)),
        tuple((fleet, "" if age is None else str(age)) for fleet, age in series),
        units | {"catch": units["biomass"], "recruitment": units["abundance"]},
        _assumptions(stock, settings, request.settings.fbar is None, priors.texts),
        warnings,
        catch_years=(stock.years >= stock.catch_years[0]) & (stock.years <= stock.catch_years[1]),
        start=start,
        review=functools.partial(_review, problem),
        # SAM's 95% interval is 2 standard errors, not 1.96; assessments keep to that.
        traits=Traits(interval_sds=2.0, blind_years=3, joint_sampler=settings.sampler == "joint"),
    )


def _review(problem: CatchAtAgeProblem, point: Point) -> list[str]:
    if len(problem.structure.fleets) == 1:
        return [
            "There is no survey, so the recent stock rests on F staying as it was. Add a survey"
            " file."
        ]
    found = fitted(problem, point)
    values = dict(zip(problem.parameters.names, found["values"], strict=True))
    given = problem.biology.natural_mortality[:, problem.structure.fbar].mean()
    mortality = values["M"] if "M" in values else values["m_multiplier"] * given
    if {"M", "m_multiplier"} & set(problem.parameters.free) and found[
        "fbar"
    ].mean() < mortality / 10:
        return [
            "The estimated M takes up nearly all mortality and leaves F near zero, so the size of"
            " the stock is not determined. Give M a tighter prior, or fix it."
        ]
    return []


def _observations(stock: Stock, structure: AgeStructure, warnings: list[str]) -> NDArray:
    caught = list(structure.fleets[0].ages)
    unfished = np.delete(np.arange(len(stock.ages)), caught)
    if dropped := int((stock.catch[:, unfished] > 0).sum()):
        ages = format_group(stock.ages[unfished].tolist())
        warnings.append(
            f"Ages {ages} have no F state, so their {dropped} positive catches were not used."
        )
    known = np.isfinite(stock.catch[:, caught])
    closed = known.any(axis=1) & ~(stock.catch[:, caught] > 0).any(axis=1)
    if closed.any():
        warnings.append(
            f"The catch is zero at every age in {format_group(stock.years[closed].tolist())}. Zeros"
            " count as missing, so fishing is assumed to have gone on, and those years get a catch"
            " and an F. If the fishery was closed, give a small positive catch at each age."
        )
    columns = [without_zeros(stock.catch, "Catch", warnings)[:, caught]]
    columns += [without_zeros(s.values, f"Survey '{s.name}'", warnings) for s in stock.surveys]
    return np.column_stack(columns)


def _slots(
    layout: AgeLayout, log_ratios: NDArray, warnings: list[str]
) -> tuple[dict[str, Slot], dict[str, float]]:
    """The parameters in the layout. One that no observation bears on is fixed, and that is said."""
    seen = np.isfinite(log_ratios)
    by_series = [layout.catchability, layout.power, layout.observation_sd, layout.catch_multiplier]
    tables = [np.broadcast_to(np.array(table, object), seen.shape) for table in by_series]
    correlations = [name for fleet in layout.correlations for name in fleet.names]
    slots, starts = {}, {}
    for name in dict.fromkeys(
        [*np.concatenate(tables, axis=None), *layout.process_sd, *correlations]
    ):
        if name is None:
            continue
        placed = np.any([table == name for table in tables], axis=0)
        if placed.any() and not seen[placed].any():
            warnings.append(f"No observation bears on {name}, so it is not estimated.")
            slots[name] = Slot(1.0)
        elif family(name) == "q":
            starts[name] = float(np.exp(log_ratios[placed & seen].mean()))
            slots[name] = Slot(lognormal(starts[name], 3))
        else:
            slots[name], starts[name] = _FAMILIES[family(name)]
    order = ["q", *_FAMILIES]
    return dict(sorted(slots.items(), key=lambda item: order.index(family(item[0])))), starts


def _assumptions(
    stock: Stock, settings: Any, guessed_fbar: bool, priors: dict[str, str]
) -> list[str]:
    mortality = "Natural mortality, weights and maturity are known, as given."
    if priors.get("m_multiplier") != "1.0":
        which = (
            "one M for all ages and years" if "M" in priors else "the given M times m_multiplier"
        )
        mortality = f"Weights and maturity are known. Natural mortality is {which}."
    words = [
        (
            f"Ages {format_group(stock.ages.tolist())}; the oldest"
            f" {'is a plus group' if settings.plus_group else 'dies out'}."
        ),
        (
            "Log F follows a random walk, with one state for each of the ages"
            f" {', '.join(settings.f_states)}."
        ),
        (
            "Log recruitment follows a random walk."
            if settings.recruitment == "random-walk"
            else f"Median recruitment follows a {settings.recruitment.title()} curve of SSB."
        ),
        (
            "Catches and indices have lognormal errors, and each survey's catchability is constant"
            " over time."
        ),
        mortality,
        "The first year's N and F have a flat prior on the log scale.",
        f"Fbar is the mean F of ages {settings.fbar}."
        + (
            " That range is a guess from the catches: set fbar to the official one."
            if guessed_fbar
            else ""
        ),
    ]
    if settings.catch_scaling:
        words.append(
            "In the scaled years, true catch is the reported catch times catch_multiplier."
        )
    return words
