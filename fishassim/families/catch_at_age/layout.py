"""From settings that name ages and fleets to the parameters of the catch-at-age model."""

import itertools

from fishassim.errors import InputError, suggest
from fishassim.families.catch_at_age import observed
from fishassim.families.catch_at_age.defaults import WHOLE, f_settings
from fishassim.families.catch_at_age.observed import Observed
from fishassim.families.catch_at_age.places import (
    AgeLayout,
    ErrorCorrelation,
    FieldLayout,
    Names,
    SeparableLayout,
)
from fishassim.families.catch_at_age.settings import Assess, BiologySettings
from fishassim.io.stocks.age_groups import format_group, label_members, parse_group
from fishassim.io.stocks.stock import Stock
from fishassim.limits import within_limit
from fishassim.models.age_structure import AgeStructure, States

_CURVES = {
    "ricker": ("recruitment_alpha", "recruitment_beta"),
    "beverton-holt": ("recruitment_alpha", "recruitment_beta"),
    "hockey-stick": ("recruitment_level", "recruitment_breakpoint"),
}
Cells = dict[tuple[int, int], str]


def arrange(
    stock: Stock, settings: Assess, fleets: list[Observed] | None = None
) -> tuple[AgeStructure, AgeLayout, list[tuple[str, str]]]:
    """The model's structure, each parameter's place, and the fleet and class of each series."""
    fleets = fleets or observed.observed_fleets(stock, settings, [])
    ages, parts = stock.ages.tolist(), settings.partial_indices or []
    survival = label_members(
        settings.survival_sd or [], ages[1:], "Setting 'survival_sd'", ages[1:]
    )
    fisheries, f_sds, steps, separable = _fishing(stock, settings)
    if len(parts) > 1:
        kind, names = ("equal", ("part_correlation",)) if len(parts) > 2 else ("none", ())
        steps.append(ErrorCorrelation(kind, len(parts) - 1, names))
    structure = AgeStructure(
        fisheries[0],
        tuple(fleet.fleet for fleet in fleets),
        tuple(age - ages[0] for age in parse_group(settings.fbar or "", ages, "Setting 'fbar'")),
        ages[0],
        bool(settings.plus_group),
        tuple(fisheries[1:]),
        len(parts),
        observed.fields(stock, settings),
    )
    size = structure.part_span.stop + len(structure.fields) * len(ages)
    within_limit("hidden states a year", size, stock.name)
    scaled = _cells(stock, settings.catch_scaling, "catch_multiplier[", "catch_scaling", ages)
    singles = [fleet.name for fleet in observed.single_fleets(stock)]
    extra = [_extra_sds(stock, fleet) for fleet in fleets]

    def by_series(key: str, family: str) -> Names:
        return tuple(name for f in fleets for name in _names(stock, settings, f, key, family))

    layout = AgeLayout(
        catchability=by_series("catchability", "q"),
        power=by_series("power", "power"),
        observation_sd=by_series("sd", "sd"),
        catch_multiplier=_by_year(
            stock, fleets, [scaled if f.name in singles else {} for f in fleets]
        ),
        process_sd=(
            "recruitment_sd",
            *(f"survival_sd[{survival[age]}]" for age in ages[1:]),
            *f_sds,
            *(f"part_sd[{name}]" for name in parts[1:]),
        ),
        f_correlation=steps[0].kind,
        correlations=tuple(_errors(stock, fleet, structure) for fleet in fleets),
        recruitment=settings.recruitment,
        steps=tuple(steps),
        curve=_curve(stock, settings),
        separable=separable,
        fields=tuple(_field(stock, settings, *field) for field in structure.fields),
        sd_multiplier=_by_year(stock, fleets, extra) if any(extra) else (),
        variance_power=by_series("variance_power", "variance_power"),
        period_ratio=tuple(
            f"period_ratio[{label}]" if shown == observed.PARTS and number else None
            for fleet in fleets
            for number, (shown, label) in enumerate(fleet.labels)
        ),
    )
    return structure, _tied(layout, settings.same), [label for f in fleets for label in f.labels]


def _fishing(
    stock: Stock, settings: Assess
) -> tuple[list[States], list[str], list[ErrorCorrelation], SeparableLayout | None]:
    """Each catch fleet's states by age, the states' sds, and their correlation in each fleet."""
    ages, fisheries, sds, separable = stock.ages.tolist(), [], [], None
    steps: list[ErrorCorrelation] = []
    for fleet in observed.single_fleets(stock):
        given, several = f_settings(stock, settings, fleet.name), bool(stock.fisheries)
        place = f"Setting '{f'fleets.{fleet.name}.' * several}"
        states = label_members(given.f_states or [], ages, f"{place}f_states'")
        order, first = list(dict.fromkeys(states.values())), sum(step.size for step in steps)
        fisheries.append(
            tuple(first + order.index(states[a]) if a in states else None for a in ages)
        )
        kind = given.f_correlation or "none"
        if kind == "separable":
            separable = SeparableLayout(
                (*(f"f_age_factor[{state}]" for state in order[:-1]), "f_level_factor"),
                ("f_age_correlation" if len(order) > 1 else None, "f_level_correlation"),
                ("f_age_sd" if len(order) > 1 else None, "f_level_sd"),
            )
            steps.append(ErrorCorrelation(kind, len(order)))
            continue
        youngest = [min(age for age in states if states[age] == state) for state in order]
        labels = label_members(given.f_sd or [], ages, f"{place}f_sd'", youngest)
        sds += [f"f_sd[{f'{fleet.name} ' * several}{labels[age]}]" for age in youngest]
        kind = kind if len(order) > 1 else "none"
        names = () if kind == "none" else ("f_correlation" + f"[{fleet.name}]" * several,)
        steps.append(ErrorCorrelation(kind, len(order), names))
    return fisheries, sds, steps, separable


def _curve(stock: Stock, settings: Assess) -> Names:
    if settings.recruitment != "constant":
        return _CURVES.get(settings.recruitment, ())
    years, breaks = stock.years.tolist(), sorted(set(settings.recruitment_breaks))
    for year in [year for year in breaks if year not in years[1:-1]]:
        raise InputError(
            f"Setting 'recruitment_breaks': {year} is not within {format_group(years[1:-1])}. Give"
            " the last year of each period but the last."
        )
    if not breaks:
        return ("recruitment_level",) * len(years)
    periods = itertools.pairwise([years[0] - 1, *breaks, years[-1]])
    spans = [range(before + 1, last + 1) for before, last in periods]
    return tuple(f"recruitment_level[{format_group(span)}]" for span in spans for _ in span)


def _biology(settings: Assess, name: str) -> BiologySettings:
    return next(given for table, given in settings.biology.items() if table == name)


def _field(stock: Stock, settings: Assess, name: str, fleet: int) -> FieldLayout:
    given, ages = _biology(settings, name), stock.ages.tolist()
    label = observed.field_label(stock, name, fleet)
    groups = given.mean or list(map(str, ages))
    means = label_members(groups, ages, f"Setting 'biology.{name}.mean'", ages)
    if name == "maturity" and given.sd:
        raise InputError("Setting 'biology.maturity.sd' has no effect on beta errors. Remove it.")
    return FieldLayout(
        tuple(f"biology_mean[{label} {means[age]}]" for age in ages),
        f"biology_sd[{label}]",
        (
            f"year_link[{label}]",
            f"cohort_link[{label}]",
            f"plus_link[{label}]" if given.plus_link else None,
        ),
    )


def _names(
    stock: Stock, settings: Assess, fleet: Observed, key: str, family: str
) -> list[str | None]:
    """For each of a fleet's series, the parameter that a setting's groups give it."""
    groups, seen = getattr(fleet.settings, key) or [], fleet.ages
    place, follows = f"Setting 'fleets.{fleet.name}.{key}'", fleet.fleet.follows
    needed = seen if groups and key in ("sd", "catchability") else []
    if follows == "tags" and key == "catchability":
        return [f"tag_survival[{kind}]" for kind in observed.releases(stock).types]
    if follows == "field" and key == "sd":
        name = observed.fields(stock, settings)[fleet.fleet.sources[0]][0]
        if name != "maturity":
            groups, needed = _biology(settings, name).sd or [format_group(seen)], seen
            place, family = f"Setting 'biology.{name}.sd'", "biology_error"
    elif key == "sd" and fleet.settings.sd == [] and not follows.endswith("-weight"):
        raise InputError(f"{place} is empty. Give the groups that share an sd.")
    if not seen:
        if groups not in (WHOLE, []):
            raise InputError(f'{place}: this fleet has no ages, so write ["all"].')
        return [f"{family}[{fleet.name}]" if groups else None] * len(fleet.labels)
    if key == "sd" and fleet.settings.likelihood == "logistic-normal":
        needed = seen = seen[:-1]
    labels = label_members(groups, stock.ages.tolist(), place, needed)
    return [
        f"{family}[{fleet.name} {labels[age]}]" if age in labels and age in seen else None
        for age in fleet.ages
    ]


def _errors(stock: Stock, fleet: Observed, structure: AgeStructure) -> ErrorCorrelation:
    given, size, (follows, _, _, sources) = fleet.settings, len(fleet.labels), fleet.fleet
    if follows == "tags":
        own: Names = tuple(f"tag_evenness[{kind}]" for kind in observed.releases(stock).types)
        return ErrorCorrelation("independent", size, (), "recaptures", own)
    if follows == "field" and structure.fields[sources[0]][0] == "maturity":
        return ErrorCorrelation("independent", size, (), "shares", ("maturity_precision",))
    likelihood = "inherited" if len(sources) > 1 or given.sd == [] else given.likelihood
    ratios, names = likelihood == "logistic-normal", []
    seen = fleet.ages[:-1] if ratios else fleet.ages
    if given.correlation == "ar":
        place = f"Setting 'fleets.{fleet.name}.correlation_groups'"
        labels = label_members(
            given.correlation_groups or [], stock.ages.tolist(), place, seen[:-1]
        )
        names = [f"correlation[{fleet.name} {labels[age]}]" for age in seen[:-1]]
    elif given.correlation == "unstructured":
        names = [
            f"partial_correlation[{fleet.name} {b},{a}]"
            for i, a in enumerate(seen)
            for b in seen[:i]
        ]
    return ErrorCorrelation(
        given.correlation,
        size,
        tuple(names),
        likelihood or "lognormal",
        (f"sd[{fleet.name} total]",) * ratios,
        bool(given.weights in ("relative", "variance") or given.extra_sd or given.variance_power),
    )


def _extra_sds(stock: Stock, fleet: Observed) -> Cells:
    key, groups = f"fleets.{fleet.name}.extra_sd", fleet.settings.extra_sd or []
    return _cells(stock, groups, f"sd_multiplier[{fleet.name} ", key, fleet.ages or [0])


def _cells(stock: Stock, groups: list[str], opening: str, key: str, allowed: list[int]) -> Cells:
    """Each group, such as "1993-1995" or "1993 ages 1-2", is one multiplier."""
    names: Cells = {}
    place = f"Setting '{key}'"
    for group in groups:
        when, _, which = group.partition("ages")
        years = parse_group(when, stock.years.tolist(), place)
        ages = parse_group(which, allowed, place) if which else allowed
        cells = [(year, age) for year in years for age in ages]
        if names.keys() & cells:
            raise InputError(f"{place}: '{group}' overlaps another group. Scale each value once.")
        label = format_group(years) + (f" ages {format_group(ages)}" if which else "")
        names |= dict.fromkeys(cells, f"{opening}{label}]")
    return names


def _by_year(stock: Stock, fleets: list[Observed], cells: list[Cells]) -> tuple[Names, ...]:
    return tuple(
        tuple(
            own.get((year, age))
            for fleet, own in zip(fleets, cells, strict=True)
            for age in fleet.ages or [0] * len(fleet.labels)
        )
        for year in stock.years.tolist()
    )


def _tied(layout: AgeLayout, same: list[list[str]]) -> AgeLayout:
    """Parameters listed together become the first of them. Lists that overlap are one list."""
    known, leaders = layout.names, dict[str, str]()
    for names in same:
        for name in [name for name in names if name not in known]:
            raise InputError(
                f"Setting 'same': there is no parameter '{name}'. {suggest(name, known)}"
            )
        joined = [leaders.get(name, name) for name in names]
        leaders = {name: joined[0] if old in joined else old for name, old in leaders.items()}
        leaders |= dict.fromkeys(joined, *joined[:1])
    return layout.renamed(leaders)
