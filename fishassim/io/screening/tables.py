"""The screening of tables of catches, indices and effort, and of a user's own series."""

import dataclasses
import functools
from collections.abc import Collection

import numpy as np

from fishassim.io.screening import ranges
from fishassim.io.screening.codes import code_slips
from fishassim.io.screening.passes import slips_in
from fishassim.io.screening.quantities import (
    ERROR,
    FISHING,
    INDEX,
    RATE,
    UNKNOWN,
    WEIGHT,
    Kind,
    Quantity,
    median,
)
from fishassim.io.screening.slips import Grade, Slip
from fishassim.io.screening.units import unit_slips
from fishassim.io.tables.classes import ages_of
from fishassim.io.tables.headings import Role
from fishassim.io.tables.series import CatchSeries

_BLANK = "Write a missing value as NA."
_FILL = "Fill it in."
_NAMES = {"f": "F", "m": "M", "p": "maturation", "reference": "the reference estimate"}


def fishery_slips(data: CatchSeries, *, fishing: bool) -> list[Slip]:
    """The catch, the indices and their errors. With `fishing`, the model uses effort or F too."""
    catch = _by_class(data, "catch", FISHING) or _column(data, "catch", FISHING)
    effort = _by_class(data, "f", FISHING)
    if "effort" in data.columns:
        effort = _column(data, "effort", FISHING)
    slips = slips_in(catch, _BLANK, partner=None if effort is None else effort.values)
    slips = slips or _within_years(data, "catch", catch)
    if fishing and effort is not None:
        slips += _fished_for_nothing(catch, effort)
        if "effort" in data.columns:
            slips += slips_in(effort, _FILL, partner=catch.values)
    for key in data.columns:
        if key.startswith("index_"):
            index = _column(data, key, INDEX)
            timed = key in data.within_year
            slips += _within_years(data, key, index) if timed else slips_in(index, _BLANK)
        elif key.startswith("cv_"):
            slips += slips_in(_column(data, key, ERROR), _BLANK, in_range=ranges.cv_slips)
        elif key.startswith("stdevfac_"):
            slips += code_slips(_column(data, key, ERROR), _BLANK)[0]
    return slips


def stage_slips(data: CatchSeries, f_scale: float | None, m_scale: float | None) -> list[Slip]:
    """What only stage models use. F and M are multiplied by their scales, or by unknowns."""
    slips = []
    catch = _by_class(data, "catch", FISHING) or _column(data, "catch", FISHING)
    for name, kind, scale in (("f", FISHING, f_scale), ("m", RATE, m_scale)):
        if rates := _by_class(data, name, kind):
            in_range = functools.partial(ranges.rate_slips, scale=scale) if scale else None
            partner = catch.values if name == "f" else None
            slips += slips_in(rates, _FILL, in_range=in_range, partner=partner)
            slips += ranges.immortal_slips(rates, scale) if name == "m" and scale else []
    if weights := _by_class(data, "weight", WEIGHT):
        fish = np.ones(weights.values.shape)
        slips += ranges.weightless_slips(weights, fish, fish, "biomass")
        slips += slips_in(weights, _FILL)
    if maturation := _by_class(data, "p", RATE._replace(worst=Grade.UNLIKELY)):
        slips += ranges.share_slips(maturation) or slips_in(maturation, _FILL)
    if reference := _by_class(data, "reference", INDEX._replace(worst=Grade.UNLIKELY)):
        slips += slips_in(reference, _BLANK)
    return slips + series_slips(data, [k for k in data.columns if k.startswith("covariate_")])


def series_slips(data: CatchSeries, keys: Collection[str]) -> list[Slip]:
    """Series that could be anything. One that changes sign has no scale to jump from."""
    slips = []
    for key in keys:
        series = _column(data, key, UNKNOWN._replace(worst=Grade.INCREDIBLE))
        found, cells = code_slips(series, _BLANK)
        rest = dataclasses.replace(
            series, kind=UNKNOWN, values=np.where(cells, np.nan, series.values)
        )
        slips += found + (_outliers(rest) if (rest.values < 0).any() else slips_in(rest, _BLANK))
    return slips


def _outliers(series: Quantity) -> list[Slip]:
    sizes = np.abs(series.values - median(series.values))
    spread = np.nanquantile(sizes, 0.75)
    cells = sizes > UNKNOWN.together * spread
    if not (spread > 0 and cells.any()):
        return []
    finding = "is over a hundred times as far from the median as most years are. Check its unit."
    return [series.slip(Grade.UNLIKELY, cells, finding)]


def _heading(data: CatchSeries, key: str) -> str:
    """A column's heading as it was written, with its file's name if there are several."""
    role = str(Role(*key.split("_", 1)))
    return next((written for written, given in data.roles.items() if given == role), key)


def _column(data: CatchSeries, key: str, kind: Kind) -> Quantity:
    name = _heading(data, key)
    return Quantity(data.name, f"'{name}'", name, kind, data.years, data.columns[key][:, None])


def _by_class(data: CatchSeries, quantity: str, kind: Kind) -> Quantity | None:
    values = data.by_class(quantity)
    if values is None:
        return None
    keys = [f"{quantity}_{label}" for label in data.classes[: values.shape[1]]]
    if len(keys) == 1:
        return _column(data, keys[0], kind)
    return Quantity(
        data.name,
        _NAMES.get(quantity, f"the {quantity}"),
        quantity,
        kind,
        data.years,
        values,
        [f"'{_heading(data, key)}'" for key in keys],
        by_age=ages_of(data.classes) is not None,
    )


def _within_years(data: CatchSeries, key: str, yearly: Quantity) -> list[Slip]:
    """The single values of a series that has times of its own. Catches are compared as rates."""
    if key not in data.within_year:
        return []
    times, intervals, values = data.within_year[key].T[:3]
    given = Quantity(yearly.source, yearly.name, yearly.key, yearly.kind, times, values[:, None])
    codes, cells = code_slips(given, _BLANK)
    rates = np.where(cells[:, 0], np.nan, values / np.where(intervals > 0, intervals, 1.0))
    return codes + unit_slips(dataclasses.replace(given, values=rates[:, None]))


def _fished_for_nothing(catch: Quantity, effort: Quantity) -> list[Slip]:
    """A zero that stands for a missing catch, in a year of ordinary fishing."""
    fished = effort.values.sum(axis=1)
    needed = np.broadcast_to((fished > median(fished) / 3)[:, None], catch.values.shape)
    if not (catch.values > 0).any():
        return []  # The model refuses that.
    effect = f"though that year was fished as usual. {_BLANK}"
    return ranges.empty_years(catch, needed, Grade.UNLIKELY, effect)
