"""A stock, its configuration and its fixed parameters from a fit that SAM saved."""

import dataclasses
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from fishassim.errors import InputError, listed
from fishassim.io.stocks.assembly import SUM, FleetTables, assemble
from fishassim.io.stocks.r_data import RObject, damaged, read_r_data
from fishassim.io.stocks.side_files import checked_errors, with_tags
from fishassim.io.stocks.stock import SavedFit, Stock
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
_OLD_NAMES = {"rec_loga_0": "rec_pars_0", "rec_logb_0": "rec_pars_1"}
_STATES = ("logN", "logF", "logSW", "logCW", "logitMO", "logNM", "logP")


def read_sam_fit(path: Path, chosen: str | None, notes: list[str], gaps: bool) -> Stock:
    """`chosen` names the fit, where the file holds several."""
    objects = read_r_data(path)
    try:
        fits = _fits(objects)
        if not fits:
            found = listed([name[:40] for name in objects]) or "nothing"
            raise InputError(f"{path} holds no SAM fit, only {found}. Save what sam.fit() gave.")
        if chosen not in fits and (chosen is not None or len(fits) > 1):
            raise InputError(
                f"{path} holds the fits {listed(list(fits), 40)}. Choose one, as in"
                f" --set 'fit={next(iter(fits))}'."
            )
        name = chosen or next(iter(fits))
        with np.errstate(all="ignore"):
            stock = _Data(path, fits[name]).stock({f"{path.name}: {name}": "SAM fit"}, notes, gaps)
            return dataclasses.replace(stock, saved=_saved(path, fits[name], stock))
    except InputError:
        raise
    except (ValueError, IndexError, KeyError, OverflowError, TypeError):
        raise damaged(path, "the fit's parts do not go together") from None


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
    first, last = int(values.min()), int(values.max())
    within_limit(limit, last - first + 1, place)
    if not 0 <= first <= last < 10_000:
        raise ValueError
    return range(first, last + 1)


class _Data:
    def __init__(self, path: Path, fit: RObject) -> None:
        self.path, self.data = path, fit["data"]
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
        if order != sorted(order):
            raise ValueError

    def _of(self, *kinds: int) -> list[int]:
        return [fleet for fleet, kind in enumerate(self.kinds) if kind in kinds]

    def stock(self, roles: dict[str, str], notes: list[str], gaps: bool) -> Stock:
        catches, sums = self._of(_CATCH), self._of(_SUM)
        titles = self.data.attribute("fleetNames").strings
        titles += [f"Survey {fleet + 1}" for fleet in range(len(titles), len(self.kinds))]
        surveys = [
            (
                titles[fleet],
                float(self.data["sampleTimes"].vector[fleet]),
                self._observations(fleet),
            )
            for fleet in self._of(_SURVEY, _BIOMASS, _PART)
        ]
        if not all(0 <= timing <= 1 for _, timing, _ in surveys):
            raise ValueError
        own = [{"catch": self._observations(fleet)} for fleet in catches]
        common = {}
        for role, key in _BIOLOGY.items():
            tables = self._biology(key)
            if all(np.array_equal(t.values, tables[0].values, equal_nan=True) for t in tables):
                common[role] = tables[0]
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
        name = self.path.stem
        stock = assemble(name, common, surveys, notes, "Save the fit again.", roles, fleets, gaps)
        for fleet in self._of(_TAGS):
            rows, counts = (table[self.rows[:, 1] == fleet + 1] for table in (self.rows, self.logs))
            tags = np.column_stack([rows[:, [0, 3, 4, 5, 6]], np.round(counts), rows[:, 7]])
            stock = with_tags(stock, tags, [f"{self.path}, tag {n + 1}" for n in range(len(tags))])
        return stock

    def _observations(self, fleet: int) -> Table:
        origin, own = f"{self.path}, fleet {fleet + 1}", self.rows[:, 1] == fleet + 1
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
        values[cells], weights[cells] = np.exp(self.logs[own]), self.data["weight"].vector[own]
        if (values > 1e100).any():
            raise ValueError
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
        """One table, or one for each catch fleet."""
        item, origin = self.data[key], f"{self.path}, {key}"
        values = np.atleast_3d(item.array)
        labels = item.attribute("dimnames").items
        first = int(labels[0].strings[0]) if labels and labels[0].strings else self.years.start
        years = _range(np.array([first, first + len(values) - 1]), "years", origin)
        ages = range(self.first_age, self.first_age + values.shape[1])
        values = np.where((values >= 0) & (values < 1e100), values, np.nan)
        return [Table(origin, years, ages, table) for table in np.moveaxis(values, 2, 0)]


def _saved(path: Path, fit: RObject, stock: Stock) -> SavedFit:
    fixed, shared, estimates = {}, [], fit["pl"]
    mapped = fit["obj"]["env"]["map"]
    for vector, levels in zip(mapped.names, (item.vector for item in mapped.items), strict=False):
        if vector in _STATES and len(set(levels[np.isfinite(levels)])) < len(levels):
            raise InputError(f"{path} fixes or shares the states {vector}, which is not supported.")
        if vector in (*_STATES, "missing"):
            continue
        names = np.array(
            [_OLD_NAMES.get(f"{vector}_{i}", f"{vector}_{i}") for i in range(len(levels))]
        )
        for place in np.flatnonzero(np.isnan(levels)):
            fixed[str(names[place])] = float(estimates[vector].vector[place])
        groups = (names[levels == level] for level in np.unique(levels[np.isfinite(levels)]))
        shared += [tuple(map(str, group)) for group in groups if len(group) > 1]
    reported, nll = fit["sdrep"]["value"], fit["opt"]["objective"].vector
    ssb = np.exp(reported.vector[[name == "logssb" for name in reported.names]])
    return SavedFit(
        dict(zip(fit["conf"].names, map(_rows, fit["conf"].items), strict=True)),
        {name: value for name, value in fixed.items() if np.isfinite(value)},
        tuple(shared),
        float(nll[0]) if len(nll) and np.isfinite(nll[0]) else None,
        {str(y): float(s) for y, s in zip(stock.years, ssb, strict=False) if 0 < s < np.inf},
    )


def _rows(item: RObject) -> tuple[str, ...]:
    """A key's values as model.cfg would have them."""
    words, levels = item.strings, item.attribute("levels").strings
    words = [levels[int(word) - 1] if levels and word != "NA" else word for word in words]
    count = len(item.array) if item.array.ndim == 2 and words else 1
    return tuple(" ".join(words[row::count]) for row in range(count))
