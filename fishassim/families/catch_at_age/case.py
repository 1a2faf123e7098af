"""The catch-at-age model for a stock: its observations, parameters and default priors."""

import functools

import numpy as np
from numpy.typing import NDArray

from fishassim.errors import InputError
from fishassim.families.case import Case, Traits
from fishassim.families.catch_at_age import observed, slots, start
from fishassim.families.catch_at_age.assumptions import assumptions
from fishassim.families.catch_at_age.defaults import settled
from fishassim.families.catch_at_age.errors import KnownErrors
from fishassim.families.catch_at_age.layout import arrange
from fishassim.families.catch_at_age.observed import Observed
from fishassim.families.catch_at_age.places import AgeLayout
from fishassim.families.catch_at_age.problem import CatchAtAgeProblem
from fishassim.families.catch_at_age.saved import beside_saved
from fishassim.families.catch_at_age.settings import Assess
from fishassim.families.priors import Resolved, Slot, family, resolve
from fishassim.families.request import Request
from fishassim.inference.at_mode import fitted
from fishassim.inference.mode import Point, prior_mode
from fishassim.io.stocks.age_groups import format_group
from fishassim.io.stocks.stock import Stock
from fishassim.models.age_structure import AgeStructure

# What is left of the parts' process sd in the years in which they are held steady.
_STEADY = 1e-3


def age_case(request: Request[Stock, Assess]) -> Case:
    stock, warnings = request.data, list[str]()
    settings = settled(stock, request.settings)
    fleets = observed.observed_fleets(stock, settings, warnings)
    structure, layout, series = arrange(stock, settings, fleets)
    observations = np.column_stack([fleet.values for fleet in fleets])
    numbers, fishing = start.cohort_analysis(stock, structure)
    path = start.whole_path(stock, structure, numbers, fishing)
    with np.errstate(divide="ignore"):
        rough = start.rough_abundances(stock, structure, numbers, fishing)
        log_ratios = observations - np.log(rough)
    if np.isinf(log_ratios).any():
        raise InputError(
            "A biomass index follows a quantity that is zero. Check the maturity and the weights."
        )
    known, offset = _known(stock, fleets)
    from_data = slots.step_defaults(layout) | slots.field_defaults(layout, structure, path)
    from_data |= slots.curve_defaults(layout, numbers[:, 0], start.spawners(stock, numbers))
    defaults = slots.defaults(layout, from_data, log_ratios, ~np.asarray(known.absolute), warnings)
    priors, first = _priors(settings, defaults)
    problem = CatchAtAgeProblem(
        priors.parameters,
        observations,
        path,
        np.float64(0),
        structure,
        layout,
        observed.biology_of(stock),
        np.array([fleet.timing for fleet in fleets]),
        known,
        offset,
        _noise_scale(stock, settings, structure),
        _gap_lags(stock, layout, fleets),
        np.array([_table_years(stock, name) for name, _ in structure.fields]),
        tuple(f.name.removeprefix("catch ") for f in stock.fisheries if not f.sum_of),
    )
    units = {"abundance": settings.number_unit, "biomass": settings.biomass_unit}
    kinds = {"catch": "catch", "field": "biology"}
    by_fleet = range(len(problem.fleet_names))
    return Case(
        problem,
        priors,
        settings,
        stock.years,
        tuple(map(str, stock.ages)),
        tuple(series),
        units | {"catch": units["biomass"], "recruitment": units["abundance"]},
        assumptions(stock, settings, request.settings.fbar is None, priors.texts),
        warnings + _incomplete_ratios(stock, layout, fleets),
        catch_years=(stock.years >= stock.catch_years[0]) & (stock.years <= stock.catch_years[1]),
        start=first,
        review=functools.partial(_review, problem),
        traits=Traits(
            # SAM's 95% interval is 2 standard errors, not 1.96; assessments keep to that.
            interval_sds=2.0,
            blind_years=3,
            joint_sampler=settings.sampler == "joint",
            harmless_edges=slots.HARMLESS_EDGES,
        ),
        idle={} if structure.parts > 1 else {"parts_steady_until": "there are no partial indices"},
        kinds={f.name: kinds[f.fleet.follows] for f in fleets if f.fleet.follows in kinds},
        own_states=(
            *(problem.fleet_output("f", fleet) for fleet in by_fleet),
            *(problem.field_output(*field) for field in structure.fields),
        ),
        own_series=tuple(problem.fleet_output(q, f) for q in ("fbar", "catch") for f in by_fleet),
        beside=functools.partial(beside_saved, stock.saved),
        future_biology=observed.future_biology_of(stock),
    )


def _priors(settings: Assess, defaults: dict[str, slots.Default]) -> tuple[Resolved, NDArray]:
    """The priors, and the position at which the search starts."""
    offered = {name: slot for name, (slot, _) in defaults.items()}
    if "natural_mortality" not in settings.biology:
        offered["M" if "M" in settings.priors else "m_multiplier"] = Slot(1.0)
    flat = settings.method == "mode" or settings.flat_priors
    priors = resolve(offered, settings.priors, flat_defaults=flat)
    free = priors.parameters.free
    first = priors.parameters.position(
        np.array([defaults[n][1] if n in defaults else np.nan for n in free])
    )
    # Where the user chose the prior, its peak is the better start.
    chosen = np.array([bool({name, family(name)} & settings.priors.keys()) for name in free], bool)
    return priors, prior_mode(priors.parameters, first, chosen)


def _known(stock: Stock, fleets: list[Observed]) -> tuple[KnownErrors, NDArray]:
    """What the data say of their errors, and the known part of their log means."""
    factors, absolute, offsets, correlations, tags = [], [], [], [], None
    for fleet in fleets:
        kind = fleet.settings.weights
        supplied = None if kind == "ignored" else fleet.supplied
        weights = np.full(fleet.values.shape, np.nan) if supplied is None else supplied.weights
        weights = np.where((weights > 0) & np.isfinite(weights), weights, np.nan)
        is_variance = kind == "variance" or (supplied is not None and supplied.variances)
        factors.append(weights ** (0.5 if is_variance else -0.5))
        absolute.append(np.isfinite(weights) & (kind == "variance"))
        correlations.append(None if supplied is None else supplied.correlations)
        offsets.append(np.zeros(fleet.values.shape))
        if fleet.fleet.follows == "tags":
            _, _, exposure, counts = observed.releases(stock)
            whole = np.where(exposure.any(axis=2), exposure.sum(axis=2), 1e9)
            # Fish are scanned one by one, and the stock is counted in thousands.
            tags, offsets[-1] = (exposure / whole[:, :, None], counts), np.log(whole / 1000)
    known = KnownErrors(np.hstack(factors), np.hstack(absolute), tuple(correlations), tags)
    return known, np.hstack(offsets)


def _noise_scale(stock: Stock, settings: Assess, structure: AgeStructure) -> NDArray | None:
    """One year longer than the data, for the step into a forecast."""
    if settings.parts_steady_until is None or structure.parts < 2:
        return None
    scale = np.ones((len(stock.years) + 1, structure.part_span.stop))
    scale[np.flatnonzero(stock.years <= settings.parts_steady_until), structure.part_span] = _STEADY
    return scale


def _gap_lags(stock: Stock, layout: AgeLayout, fleets: list[Observed]) -> NDArray:
    lags, years = [], stock.years[:, None]
    for fleet in fleets:
        seen = stock.years[np.isfinite(fleet.values).any(axis=1)].tolist() or [0]
        first, last = stock.listed_years.get(fleet.name, (seen[0], seen[-1]))
        gaps = (
            np.isnan(fleet.values) & (first <= years) & (years <= last) & (not fleet.settings.years)
        )
        lags.append(np.where(gaps, np.maximum(years - seen[-1], 0), np.nan))
    return np.where([name is not None for name in layout.variance_power], np.hstack(lags), np.nan)


def _table_years(stock: Stock, name: str) -> int:
    return stock.catch_years[1] - stock.years[0] + 1 if name == "catch_weight" else len(stock.years)


def _incomplete_ratios(stock: Stock, layout: AgeLayout, fleets: list[Observed]) -> list[str]:
    warnings = []
    for fleet, errors in zip(fleets, layout.correlations, strict=True):
        seen = np.isfinite(fleet.values)
        years = stock.years[seen.any(axis=1) & ~seen.all(axis=1)].tolist()
        if errors.likelihood == "logistic-normal" and years:
            warnings.append(
                f"'{fleet.name}' lacks some ages in {format_group(years)}, so its proportions and"
                " total are there those of the other ages. SAM imputes them, and will differ."
            )
    return warnings


def _review(problem: CatchAtAgeProblem, point: Point) -> list[str]:
    if {fleet.follows for fleet in problem.structure.fleets} <= {"catch", "field"}:
        return [
            "There is no survey, so the recent stock rests on F staying as it was. Add a survey"
            " file."
        ]
    if not {"M", "m_multiplier"} & set(problem.parameters.free):
        return []
    found = fitted(problem, point)
    values = dict(zip(problem.parameters.names, found["values"], strict=True))
    given = problem.biology.natural_mortality[:, problem.structure.fbar].mean()
    mortality = values["M"] if "M" in values else values.get("m_multiplier", 1.0) * given
    if found["fbar"].mean() < mortality / 10:
        return [
            "The estimated M takes up nearly all mortality and leaves F near zero, so the size of"
            " the stock is not determined. Give M a tighter prior, or fix it."
        ]
    return []
