"""From settings that name ages and fleets to the parameters of the catch-at-age model."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from fishassim.errors import InputError, suggest
from fishassim.families.catch_at_age.problem import AgeLayout, ErrorCorrelation
from fishassim.families.catch_at_age.settings import Assess, FleetSettings
from fishassim.io.stocks.age_groups import format_group, label_members, parse_group
from fishassim.io.stocks.stock import Stock
from fishassim.models.catch_at_age import AgeStructure, Fleet

_WHOLE = ["all"]


def settled(stock: Stock, settings: Assess) -> Assess:
    """The settings with SAM's defaults written out for these data."""
    ages = stock.ages.tolist()
    fished = stock.ages[(stock.catch > 0).any(axis=0)].tolist()
    if not fished:
        raise InputError(f"{stock.name} has no positive catch. Check the catch file.")
    states = settings.f_states or _oldest_two_shared(fished)
    fished = sorted(label_members(states, ages, "Setting 'f_states'"))
    fleets = {"catch": tuple(a for a in stock.catch_ages if a in fished)} | {
        s.name: s.ages for s in stock.surveys
    }
    for name in settings.fleets.keys() - fleets.keys():
        raise InputError(f"Setting 'fleets': there is no fleet '{name}'. {suggest(name, fleets)}")
    defaults = {
        "f_states": states,
        "f_sd": [format_group(fished)],
        "survival_sd": [format_group(ages[1:])],
        "plus_group": stock.catch_ages[-1] == ages[-1],
        "fbar": _default_fbar(stock),
    }
    update = {key: value for key, value in defaults.items() if getattr(settings, key) is None}
    plus = {survey.name: survey.plus_group for survey in stock.surveys}
    update["fleets"] = {
        name: _settled_fleet(
            name, seen, settings.fleets.get(name, FleetSettings()), plus.get(name, False)
        )
        for name, seen in fleets.items()
    }
    return settings.model_copy(update=update)


def _oldest_two_shared(ages: Sequence[int]) -> list[str]:
    return [*map(str, ages[:-2]), format_group(ages[-2:])]


def _default_fbar(stock: Stock) -> str:
    """SAM's rule: the middle half of the ages, weighted by summed log catch and summed weight."""
    caught = (stock.years >= stock.catch_years[0]) & (stock.years <= stock.catch_years[1])
    weight = np.log(np.where(stock.catch > 0, stock.catch, 1.0)).sum(axis=0)
    weight *= stock.biology["catch_weight"][caught].sum(axis=0)
    with np.errstate(all="ignore"):
        share = weight / weight.sum()
    first, last = np.argmax(np.cumsum(share) >= 0.25), np.argmax(np.cumsum(share[::-1]) >= 0.25)
    return format_group(stock.ages[first : len(share) - last].tolist() or stock.ages.tolist())


def _settled_fleet(
    name: str, ages: tuple[int, ...], given: FleetSettings, plus_group: bool
) -> FleetSettings:
    idle = ["follows"] if ages else ["plus_group", "correlation_groups"]
    idle += ["catchability", "power", "plus_group"] if name == "catch" else []
    idle += ["correlation_groups"] if given.correlation != "ar" else []
    for key in [key for key in idle if getattr(given, key)]:
        raise InputError(f"Setting 'fleets.{name}.{key}' has no effect on this fleet. Remove it.")
    if given.correlation != "independent" and len(ages) < 2:
        raise InputError(
            f"Setting 'fleets.{name}.correlation' needs a fleet with two ages or more. Remove it."
        )
    defaults: dict[str, Any] = {"sd": _WHOLE, "catchability": _WHOLE, "follows": "ssb"}
    if ages:
        defaults = {"sd": [format_group(ages)]}
        defaults |= (
            {}
            if name == "catch"
            else {"catchability": _oldest_two_shared(ages), "plus_group": plus_group}
        )
        defaults |= (
            {"correlation_groups": [format_group(ages[:-1])]} if given.correlation == "ar" else {}
        )
    return given.model_copy(update={k: v for k, v in defaults.items() if getattr(given, k) is None})


def arrange(
    stock: Stock, settings: Any
) -> tuple[AgeStructure, AgeLayout, list[tuple[str, int | None]]]:
    """The model's structure, each parameter's place, and the fleet and age of each series."""
    ages = stock.ages.tolist()
    states = label_members(settings.f_states, ages, "Setting 'f_states'")
    order = list(dict.fromkeys(states.values()))
    youngest = [min(age for age in states if states[age] == state) for state in order]
    f_sd = label_members(settings.f_sd, ages, "Setting 'f_sd'", youngest)
    survival = label_members(settings.survival_sd, ages[1:], "Setting 'survival_sd'", ages[1:])
    caught = [age for age in stock.catch_ages if age in states]
    fleets, correlations, series = [], [], list[tuple[str, int | None]]()
    by_series: dict[str, list[str | None]] = {"catchability": [], "power": [], "sd": []}
    for name, seen in [("catch", caught), *((s.name, list(s.ages)) for s in stock.surveys)]:
        given = settings.fleets[name]
        follows = "catch" if name == "catch" else given.follows or "numbers"
        fleets.append(Fleet(follows, tuple(age - ages[0] for age in seen), bool(given.plus_group)))
        series += [(name, age) for age in seen or [None]]  # type: ignore[list-item]
        for key, family in [("catchability", "q"), ("power", "power"), ("sd", "sd")]:
            by_series[key] += _fleet_names(family, name, getattr(given, key) or [], seen, ages, key)
        correlations.append(_correlation(name, seen, ages, given))
    layout = AgeLayout(
        catchability=tuple(by_series["catchability"]),
        power=tuple(by_series["power"]),
        observation_sd=tuple(by_series["sd"]),
        catch_multiplier=_multipliers(stock, settings.catch_scaling, series),
        process_sd=(
            "recruitment_sd",
            *(f"survival_sd[{survival[age]}]" for age in ages[1:]),
            *(f"f_sd[{f_sd[age]}]" for age in youngest),
        ),
        f_correlation=settings.f_correlation if len(order) > 1 else "none",
        correlations=tuple(correlations),
        recruitment=settings.recruitment,
    )
    structure = AgeStructure(
        f_states=tuple(order.index(states[age]) if age in states else None for age in ages),
        fleets=tuple(fleets),
        fbar=tuple(age - ages[0] for age in parse_group(settings.fbar, ages, "Setting 'fbar'")),
        recruitment_age=ages[0],
        plus_group=settings.plus_group,
    )
    return structure, _tied(layout, settings.same), series


def _fleet_names(
    family: str, fleet: str, groups: list[str], seen: list[int], ages: list[int], key: str
) -> list[str | None]:
    place = f"Setting 'fleets.{fleet}.{key}'"
    if not seen:
        if groups != _WHOLE and (groups or family == "sd"):
            raise InputError(f'{place}: this fleet has no ages, so write ["all"].')
        return [f"{family}[{fleet}]" if groups else None]
    labels = label_members(
        groups, ages, place, seen if family == "sd" or (family == "q" and groups) else ()
    )
    return [f"{family}[{fleet} {labels[age]}]" if age in labels else None for age in seen]


def _correlation(
    fleet: str, seen: list[int], ages: list[int], given: FleetSettings
) -> ErrorCorrelation:
    names = []
    if given.correlation == "ar":
        place = f"Setting 'fleets.{fleet}.correlation_groups'"
        labels = label_members(given.correlation_groups or [], ages, place, seen[:-1])
        names = [f"correlation[{fleet} {labels[age]}]" for age in seen[:-1]]
    elif given.correlation == "unstructured":
        names = [
            f"partial_correlation[{fleet} {b},{a}]" for i, a in enumerate(seen) for b in seen[:i]
        ]
    return ErrorCorrelation(given.correlation, max(len(seen), 1), tuple(names))


def _multipliers(
    stock: Stock, groups: list[str], series: list[tuple[str, Any]]
) -> tuple[tuple[str | None, ...], ...]:
    """Each group, such as "1993-1995" or "1993 ages 1-2", is one multiplier."""
    names: dict[tuple[int, int], str] = {}
    place = "Setting 'catch_scaling'"
    for group in groups:
        when, _, which = group.partition("ages")
        years = parse_group(when, stock.years.tolist(), place)
        ages = parse_group(which, stock.ages.tolist(), place) if which else stock.ages.tolist()
        cells = [(year, age) for year in years for age in ages]
        if names.keys() & cells:
            raise InputError(f"{place}: '{group}' overlaps another group. Scale each catch once.")
        label = format_group(years) + (f" ages {format_group(ages)}" if which else "")
        names |= dict.fromkeys(cells, f"catch_multiplier[{label}]")
    return tuple(
        tuple(names.get((year, age)) if fleet == "catch" else None for fleet, age in series)
        for year in stock.years.tolist()
    )


def _tied(layout: AgeLayout, same: list[list[str]]) -> AgeLayout:
    """Parameters listed together become the first of them."""
    leader = {name: names[0] for names in same for name in names}
    found: list[str] = []

    def renamed(item: Any) -> Any:
        if isinstance(item, str):
            found.append(item)
            return leader.get(item, item)
        if isinstance(item, tuple):
            return (
                item._make(map(renamed, item))
                if hasattr(item, "_make")
                else tuple(map(renamed, item))
            )
        return item

    layout = renamed(layout)
    for names in same:
        for name in set(names) - set(found):
            raise InputError(
                f"Setting 'same': there is no parameter '{name}'."
                f" {suggest(name, dict.fromkeys(found))}"
            )
    return layout
