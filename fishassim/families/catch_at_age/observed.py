"""A stock's data as fleets of log observations, in the order of the model's series."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fishassim.errors import InputError
from fishassim.families.case import without_zeros
from fishassim.families.catch_at_age.defaults import fished_ages
from fishassim.families.catch_at_age.settings import Assess, FleetSettings
from fishassim.io.stocks.age_groups import format_group
from fishassim.io.stocks.stock import Fishery, Stock, Survey
from fishassim.io.stocks.table import Supplied
from fishassim.limits import within_limit
from fishassim.models.age_structure import BY_FLEET, Biology, Fleet
from fishassim.models.fleet_errors import EDGE

PARTS, TAGS = "partial index", "recaptures + 1"


class Observed(NamedTuple):
    """One fleet.

    Attributes:
        ages: those of its series, or none if settings cannot name them.
        values: its log observations, by year and series.
        labels: the fleet and class under which each series is reported.
    """

    name: str
    fleet: Fleet
    ages: list[int]
    values: NDArray
    labels: list[tuple[str, str]]
    settings: FleetSettings
    timing: float = 0.0
    supplied: Supplied | None = None


class Releases(NamedTuple):
    """Tags by year of release, series and sample. `exposure` is released times scanned fish."""

    ages: list[int]
    types: list[int]
    exposure: NDArray
    counts: NDArray


def observed_fleets(stock: Stock, settings: Assess, warnings: list[str]) -> list[Observed]:
    fleets = [_catch(stock, settings, fleet, warnings) for fleet in stock.catch_fleets]
    fleets += [_survey(stock, settings, survey, warnings) for survey in stock.surveys]
    fleets += [] if stock.tags is None else [_tags(stock)]
    fleets += [_field(stock, settings, number) for number in range(len(fields(stock, settings)))]
    within_limit("columns", sum(len(fleet.labels) for fleet in fleets), stock.name)
    _report_closures(stock, warnings)
    return fleets


def single_fleets(stock: Stock) -> list[Fishery]:
    return [fleet for fleet in stock.catch_fleets if not fleet.sum_of]


def biology_of(stock: Stock) -> Biology:
    def table(name: str) -> NDArray:
        if name not in BY_FLEET or not stock.fisheries:
            return stock.biology[name]
        return np.stack([f.biology.get(name, stock.biology[name]) for f in single_fleets(stock)], 1)

    return Biology._make(map(table, Biology._fields))


def future_biology_of(stock: Stock) -> dict[str, NDArray]:
    """The supplied tables of `Biology`, those in `BY_FLEET` as years by catch fleets by ages."""
    tables = {}
    for name in Biology._fields:
        fleets = single_fleets(stock) if name in BY_FLEET else []
        owners = [fleet if name in fleet.biology else stock for fleet in fleets] or [stock]
        own = [owner.future_biology.get(name, np.zeros((0, len(stock.ages)))) for owner in owners]
        table = np.full((max(map(len, own)), len(own), len(stock.ages)), np.nan)
        for number, rows in enumerate(own):
            table[: len(rows), number] = rows
        if np.isfinite(table).any():
            tables[name] = table if name in BY_FLEET else table[:, 0]
    return tables


def fields(stock: Stock, settings: Assess) -> tuple[tuple[str, int], ...]:
    """The table and catch fleet of each random field."""
    return tuple(
        (name, fleet)
        for name in sorted(settings.biology)
        for fleet in range(len(single_fleets(stock)) if name in BY_FLEET else 1)
    )


def field_label(stock: Stock, name: str, fleet: int) -> str:
    own = single_fleets(stock)[fleet].name.removeprefix("catch") if name in BY_FLEET else ""
    return name.replace("_", " ") + own


def field_table(stock: Stock, name: str, fleet: int) -> tuple[NDArray, NDArray]:
    """A table with its gaps filled, and where it was observed."""
    owner = single_fleets(stock)[fleet]
    key = f"{name} {owner.name}" if name in owner.biology else name
    table = owner.biology.get(name, stock.biology[name])
    return table, stock.filled.get(key, np.zeros_like(table)) == 0


def _positions(stock: Stock, ages: list[int]) -> tuple[int, ...]:
    return tuple(age - int(stock.ages[0]) for age in ages)


def _catch(stock: Stock, settings: Assess, fleet: Fishery, warnings: list[str]) -> Observed:
    ages, names = fished_ages(stock, settings, fleet), [f.name for f in single_fleets(stock)]
    kept, title = np.isin(fleet.ages, ages), fleet.name[0].upper() + fleet.name[1:]
    if dropped := int((fleet.values[:, ~kept] > 0).sum()):
        warnings.append(
            f"{f'{title}: a' if stock.fisheries else 'A'}ges"
            f" {format_group(set(fleet.ages) - set(ages))} have no F state, so their {dropped}"
            " positive catches were not used."
        )
    sources = tuple(names.index(name) for name in fleet.sum_of or [fleet.name])
    return Observed(
        fleet.name,
        Fleet("catch", _positions(stock, ages), sources=sources),
        ages,
        np.log(without_zeros(fleet.values[:, kept], title, warnings)),
        [(fleet.name, str(age)) for age in ages],
        settings.fleets[fleet.name],
        supplied=fleet.supplied and fleet.supplied.of_ages(kept),
    )


def _report_closures(stock: Stock, warnings: list[str]) -> None:
    for fleet in stock.catch_fleets:
        closed = np.isfinite(fleet.values).any(axis=1) & ~(fleet.values > 0).any(axis=1)
        if closed.any():
            warnings.append(
                f"The {fleet.name} is zero at every age in"
                f" {format_group(stock.years[closed].tolist())}. Zeros count as missing, so fishing"
                " is assumed to have gone on, and those years get a catch and an F. If the fishery"
                " was closed, give a small positive catch at each age."
            )


def _survey(stock: Stock, settings: Assess, survey: Survey, warnings: list[str]) -> Observed:
    given, parts = settings.fleets[survey.name], settings.partial_indices or []
    values = np.log(without_zeros(survey.values, f"Survey '{survey.name}'", warnings))
    ages, labels = list(survey.ages), [(survey.name, str(age)) for age in survey.ages or [""]]
    fleet = Fleet(given.follows or "numbers", _positions(stock, ages), bool(given.plus_group))
    if survey.name in parts:
        fleet = Fleet("part", tuple(range(len(labels))), sources=(parts.index(survey.name),))
        ages, labels = [], [(PARTS, " ".join(label).strip()) for label in labels]
    return Observed(survey.name, fleet, ages, values, labels, given, survey.timing, survey.supplied)


def releases(stock: Stock) -> Releases:
    """One series for each type of tag and age at release; older fish join the oldest age."""
    assert stock.tags is not None
    year, _, born, scanned, released, found, kind = stock.tags[stock.tags[:, 3:5].all(axis=1)].T
    keys = np.column_stack([kind, np.minimum(year - born, stock.ages[-1])]).astype(int)
    series, column = np.unique(keys, axis=0, return_inverse=True)
    cells = (year.astype(int) - stock.years[0]) * len(series) + column
    order = np.argsort(cells, kind="stable")
    sample = np.arange(len(cells)) - np.searchsorted(cells[order], cells[order])
    shape = (len(stock.years), len(series), int(sample.max()) + 1)
    within_limit("replicates", float(np.prod(shape)), "The tags")
    tables = np.zeros((2, shape[0] * shape[1], shape[2]))
    tables[:, cells[order], sample] = (released * scanned)[order], found[order]
    return Releases(series[:, 1].tolist(), series[:, 0].tolist(), *tables.reshape(2, *shape))


def _tags(stock: Stock) -> Observed:
    ages, types, exposure, counts = releases(stock)
    labels = [
        (TAGS, f"{age}" + f" type {kind}" * (len(set(types)) > 1))
        for age, kind in zip(ages, types, strict=True)
    ]
    values = np.where(exposure.any(axis=2), np.log1p(counts.sum(axis=2)), np.nan)
    return Observed(
        "tags", Fleet("tags", _positions(stock, ages)), [], values, labels, FleetSettings()
    )


def _field(stock: Stock, settings: Assess, number: int) -> Observed:
    name, fleet = fields(stock, settings)[number]
    (table, seen), label = field_table(stock, name, fleet), field_label(stock, name, fleet)
    if name == "maturity":
        table = EDGE + (1 - 2 * EDGE) * table
    elif not (table[seen] > 0).any():
        raise InputError(f"The {label} has no positive value to model. Check it.")
    ages = stock.ages.tolist()
    return Observed(
        label,
        Fleet("field", _positions(stock, ages), sources=(number,)),
        ages,
        np.log(np.where(seen & (table > 0), table, np.nan)),
        [(label, str(age)) for age in ages],
        FleetSettings(),
    )
