"""A stock, its configuration and its fixed parameters from a fit that SAM saved."""

import contextlib
import dataclasses
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from fishassim.errors import InputError, listed
from fishassim.io.stocks.assembly import SUM, FleetTables, assemble
from fishassim.io.stocks.r_data import NULL, RObject, read_r_data
from fishassim.io.stocks.sam_estimates import saved_fit
from fishassim.io.stocks.side_files import checked_errors, with_tags
from fishassim.io.stocks.stock import Stock
from fishassim.io.stocks.table import Supplied, Table
from fishassim.limits import within_limit

_CATCH, _SURVEY, _BIOMASS, _TAGS, _PART, _SUM = 0, 2, 3, 5, 6, 7
_BIOLOGY = {
    "natural_mortality": "natMor",
    "maturity": "propMat",
    "stock_weight": "stockMeanWeight",
    "catch_weight": "catchMeanWeight",
    "landed_fraction": "landFrac",
    "landed_weight": "landMeanWeight",
    "discard_weight": "disMeanWeight",
    "f_before_spawning": "propF",
    "m_before_spawning": "propM",
}
_NEEDED = {"data": ("fleetTypes", "aux", "logobs"), "conf": ("minAge",)}
# Data of SAM's development branches, for processes that we lack.
_UNSUPPORTED = {"CompRisk": "competing risks", "RecruitClimate": "covariates of recruitment"}


def read_sam_fit(path: Path, chosen: str | None, notes: list[str], gaps: bool) -> Stock:
    """`chosen` names the fit, where the file holds several."""
    objects = read_r_data(path)
    fits = _fits(objects)
    if not fits:
        found = listed([name[:40] for name in objects]) or "nothing"
        raise InputError(
            f"{path} holds no SAM fit, only {found}. Save what sam.fit() gave, or export the data"
            " as CSV tables of years by ages."
        )
    if chosen not in fits and (chosen is not None or len(fits) > 1):
        raise InputError(
            f"{path} holds the fits {listed(list(fits), 40)}. Choose one, as in"
            f" --set 'fit={next(iter(fits))}'."
        )
    name = chosen or next(iter(fits))
    with np.errstate(all="ignore"), _reading(path, "data"):
        stock = _Data(path, fits[name], notes).stock({f"{path.name}: {name}": "SAM fit"}, gaps)
        with _reading(path, "configuration, map, bounds or estimates"):
            said = list(stock.notes)
            saved = saved_fit(path, fits[name], stock.years, said)
    return dataclasses.replace(stock, saved=saved, notes=tuple(said))


@contextlib.contextmanager
def _reading(path: Path, part: str) -> Iterator[None]:
    """Names the part of a fit whose shape is none that we know. The file itself is sound."""
    try:
        yield
    except InputError:
        raise
    except (ValueError, IndexError, KeyError, OverflowError, TypeError):
        raise InputError(
            f"{path} was read, but the fit's {part} cannot be matched to the rest of it. It was"
            " edited, or comes from a version of SAM that is not supported. Give SAM's input"
            " folder and --sam-config instead."
        ) from None


def _fits(objects: dict[str, RObject]) -> dict[str, RObject]:
    """Those at the top, and those in lists such as a retrospective's."""
    found = {}
    for _ in range(3):
        inner: dict[str, RObject] = {}
        for name, item in objects.items():
            if "sam" in item.attribute("class").strings:
                found[name] = item
            elif not item.tags and len(item.items) <= 1000 and len(inner) < 10_000:
                names = item.names + [""] * len(item.items)
                inner |= {
                    f"{name}${names[i] or i + 1}": x for i, x in enumerate(item.items) if x.items
                }
        objects = inner
    return found


def _range(values: NDArray, limit: str, place: str) -> range:
    if not ((values >= 0) & (values < 10_000)).all():
        what = "a year" if limit == "years" else "an age"
        raise InputError(f"{place}: {what} is missing, negative or over 9999. Correct it in R.")
    first, last = int(values.min()), int(values.max())
    within_limit(limit, last - first + 1, place)
    return range(first, last + 1)


class _Data:
    def __init__(self, path: Path, fit: RObject, notes: list[str]) -> None:
        self.path, self.data, self.notes = path, fit["data"], notes
        needed = [(part, key) for part, keys in _NEEDED.items() for key in keys]
        if absent := [f"{part}${key}" for part, key in needed if not len(fit[part][key].vector)]:
            raise InputError(
                f"{path}: the fit has no {listed(absent)}. Save the whole of what sam.fit() gave."
            )
        self.kinds = [int(kind) for kind in self.data["fleetTypes"].vector]
        self.rows, self.logs = self.data["aux"].array, self.data["logobs"].vector
        self.years = _range(self.rows[:, 0], "years", str(path))
        self.first_age = int(fit["conf"]["minAge"].vector[0])
        within_limit("fleets", len(self.kinds), str(path))
        if odd := set(self.kinds) - {_CATCH, _SURVEY, _BIOMASS, _TAGS, _PART, _SUM}:
            raise InputError(
                f"{path} has fleets of SAM's types {listed(sorted(odd))}, which are not supported."
                " Fit without them."
            )
        order = [
            (_CATCH, _SURVEY, _SUM, _TAGS).index(_SURVEY if k in (_BIOMASS, _PART) else k)
            for k in self.kinds
        ]
        if order != sorted(order) or _CATCH not in self.kinds:
            raise InputError(
                f"{path} has fleets of SAM's types {listed(self.kinds, 50)}. Only catch fleets,"
                " followed by any surveys, sums and tags in that order, are supported."
            )

    def _of(self, *kinds: int) -> list[int]:
        return [fleet for fleet, kind in enumerate(self.kinds) if kind in kinds]

    def _timings(self, titles: list[str]) -> NDArray:
        """Each fleet's. SAM's development branches give a start and an end in place of one time."""
        start, end = (self.data[f"sampleTimes{edge}"].vector for edge in ("Start", "End"))
        surveys, refused = self._of(_SURVEY, _BIOMASS, _PART), []
        if len(start):
            for fleet in [*self._of(_CATCH), *surveys]:
                span = f"runs from {start[fleet]:g} to {end[fleet]:g}"
                if fleet in surveys and start[fleet] != end[fleet]:
                    refused.append(f"the survey '{titles[fleet]}' {span}, and is not at one time")
                elif fleet not in surveys and (start[fleet], end[fleet]) != (0, 1):
                    refused.append(f"the catch fleet {fleet + 1} {span}, and not from 0 to 1")
        spawning = self.data["recruitmentTimeOfYear"].vector
        if ((spawning >= 0) & (spawning <= 1)).any():
            refused.append("recruitmentTimeOfYear takes the place of propF and propM")
        refused += [
            f"{key} has {what}"
            for key, what in _UNSUPPORTED.items()
            if self.data[key].items or self.data[key].vector.any()
        ]
        if refused:
            raise InputError(
                f"{self.path} asks for what is not supported: {'; '.join(refused)}. To fit without"
                " these, give SAM's input folder and --sam-config."
            )
        timings = start if len(start) else self.data["sampleTimes"].vector
        for fleet in surveys:
            if fleet >= len(timings) or not 0 <= timings[fleet] <= 1:
                raise InputError(
                    f"{self.path}: sampleTimes has no fraction of the year for the survey"
                    f" '{titles[fleet]}'. Give it one, from 0 to 1, in R."
                )
        return timings

    def stock(self, roles: dict[str, str], gaps: bool) -> Stock:
        catches, sums = self._of(_CATCH), self._of(_SUM)
        titles = self.data.attribute("fleetNames").strings
        titles += [f"Survey {fleet + 1}" for fleet in range(len(titles), len(self.kinds))]
        with _reading(self.path, "sampleTimesStart and sampleTimesEnd"):
            timings = self._timings(titles)
        surveys = [
            (titles[fleet], float(timings[fleet]), self._observations(fleet))
            for fleet in self._of(_SURVEY, _BIOMASS, _PART)
        ]
        own = [{"catch": self._observations(fleet)} for fleet in catches]
        common = {}
        for role, key in _BIOLOGY.items():
            with _reading(self.path, key):
                tables = self._biology(key)
            if not tables:
                continue
            if all(np.array_equal(t.values, tables[0].values, equal_nan=True) for t in tables):
                common[role] = tables[0]
            elif len(tables) != len(own):
                raise InputError(
                    f"{self.path}: {key} has {len(tables)} tables for {len(own)} catch fleet(s)."
                    " Give it one for each, in R."
                )
            else:
                for by_role, table in zip(own, tables, strict=True):
                    by_role[role] = table
        fleets = {str(number): FleetTables(tables) for number, tables in enumerate(own, 1)}
        for number, fleet in enumerate(sums, 1):
            members = tuple(
                str(k + 1) for k in np.flatnonzero(self.data["sumKey"].array[fleet] == 1)
            )
            if len(members) < 2 or not set(members) <= fleets.keys():
                raise InputError(
                    f"{self.path} has a sum of under two catch fleets. Fit without it."
                )
            key = SUM if len(sums) == 1 else f"{SUM} {number}"
            fleets[key] = FleetTables({"catch": self._observations(fleet)}, members)
        if len(fleets) == 1:
            common, fleets = common | own[0], {}
        name, cure = self.path.stem, "Save the whole of what sam.fit() gave."
        stock = assemble(name, common, surveys, self.notes, cure, roles, fleets, gaps)
        for fleet in self._of(_TAGS):
            with _reading(self.path, "tags"):
                tags = self._tags(fleet)
            stock = with_tags(stock, tags, [f"{self.path}, tag {n + 1}" for n in range(len(tags))])
        return stock

    def _tags(self, fleet: int) -> NDArray:
        """Their five columns follow the three of `aux`, or in newer fits stand in `auxData`."""
        own, apart = self.rows[:, 1] == fleet + 1, self.data["auxData"]
        columns = (apart.array if len(apart.vector) else self.rows[:, 3:])[own]
        counts = np.round(self.logs[own])
        return np.column_stack([self.rows[own, 0], columns[:, :4], counts, columns[:, 4]])

    def _observations(self, fleet: int) -> Table:
        with _reading(self.path, f"observations, weights or correlations of fleet {fleet + 1}"):
            return self._table(fleet)

    def _table(self, fleet: int) -> Table:
        origin, own = f"{self.path}, fleet {fleet + 1}", self.rows[:, 1] == fleet + 1
        if not own.any():
            raise InputError(f"{origin} has no observations. Fit without it.")
        year, age, kind = (
            self.rows[own, 0].astype(int),
            self.rows[own, 2].astype(int),
            self.kinds[fleet],
        )
        years, ages, part = _range(year, "years", origin), range(0), 0
        if kind == _PART:
            part = self._of(_PART).index(fleet) + 1
            periods = self.data["maxWeek"].vector - self.data["minWeek"].vector
            ages, age = (
                _range(np.array([0, periods[part - 1]]), "classes", origin),
                age - self.first_age,
            )
        elif kind != _BIOMASS:
            # SAM drops the catches of ages without F, which may be all that had the first age.
            unseen = fleet == 0 and not (self.rows[:, 2] == self.first_age).any()
            ages = _range(np.append(age, [self.first_age] * unseen), "classes", origin)
        values, weights = np.full((2, len(years), max(len(ages), 1)), np.nan)
        cells = (year - years.start, age - ages.start if ages else 0)
        values[cells] = np.exp(self.logs[own])
        if len(given := self.data["weight"].vector):
            weights[cells] = given[own]
        if (values > 1e100).any():
            raise InputError(f"{origin} has an observation of over 1e100. Correct logobs in R.")
        if len(set(zip(year, age, strict=True))) < len(year):
            raise InputError(f"{origin} has two values for one year and age. Keep one of them.")
        correlations = self._correlations(fleet, years, values.shape[1])
        supplied = None
        if np.isfinite(weights).any() or correlations is not None:
            supplied = Supplied(weights, correlations)
        return checked_errors(
            Table(origin, years, ages, values, supplied=supplied, part=part), origin
        )

    def _correlations(self, fleet: int, years: range, size: int) -> NDArray | None:
        matrices = self.data["corList"].items
        if not matrices or self.kinds[fleet] in (_BIOMASS, _PART):
            return None
        places = self.data["idxCor"].array[fleet, np.array(years) - self.years.start]
        if np.isnan(places).all():
            return None
        blank = np.full((size, size), np.nan)
        return np.array(
            [blank if np.isnan(k) else matrices[int(k)].array[:size, :size] for k in places]
        )

    def _biology(self, key: str) -> list[Table]:
        """One table, or one for each catch fleet. There is none where it holds no value."""
        item, origin = self.data[key], f"{self.path}, {key}"
        if not np.isfinite(item.vector).any():
            return []
        values = np.atleast_3d(item.array)
        values = np.where((values >= 0) & (values < 1e100), values, np.nan)
        labels = next(iter(item.attribute("dimnames").items), NULL).strings
        first = int(labels[0]) if labels else self.years.start
        # SAM's fit takes rows by their place, and its forecast takes later ones by their names.
        fitted = range(len(values))[: max(self.years.stop - first, 0)]
        later = range(len(fitted), len(values))
        named = {int(name): row for row, name in enumerate(labels) if name.isdecimal()}
        named = {year: row for year, row in named.items() if year > self.years[-1] and row in later}
        if len(named) < len(later):
            self.notes.append(
                f"{origin}: {len(later) - len(named)} row(s) after {self.years[-1]} are not named"
                " for a later year each, and were not used."
            )
        by_year = {first + row: row for row in fitted} | named
        years = _range(np.array(list(by_year)), "years", origin)
        placed = np.full((len(years), *values.shape[1:]), np.nan)
        placed[np.array(list(by_year)) - years.start] = values[list(by_year.values())]
        ages = range(self.first_age, self.first_age + values.shape[1])
        return [Table(origin, years, ages, table) for table in np.moveaxis(placed, 2, 0)]
