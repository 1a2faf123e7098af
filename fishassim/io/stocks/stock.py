"""Labelled catch-at-age data."""

import dataclasses

from numpy.typing import NDArray

from fishassim.io.stocks.table import Supplied

# For each table, the one that stands in where it is absent: another table, or a constant.
BIOLOGY: dict[str, str | float | None] = {
    "natural_mortality": None,
    "maturity": None,
    "stock_weight": "catch_weight",
    "catch_weight": "stock_weight",
    "landed_fraction": 1.0,
    "landed_weight": "catch_weight",
    "discard_weight": "catch_weight",
    "f_before_spawning": 0.0,
    "m_before_spawning": 0.0,
}
OF_THE_CATCH = ("catch_weight", "landed_fraction", "landed_weight", "discard_weight")
# The columns of `Stock.tags`, under the names that SAM gives them.
TAG_COLUMNS = ("ReleaseY", "RecaptureY", "Yearclass", "Nscan", "R", "r", "Type")


@dataclasses.dataclass(frozen=True, eq=False)
class Survey:
    """An index per unit of effort, over the stock's years. A biomass index has no ages."""

    name: str
    ages: tuple[int, ...]
    timing: float
    values: NDArray
    plus_group: bool = False
    supplied: Supplied | None = None
    # For a partial index, its place among the parts, from 1. Its `ages` are then periods.
    part: int = 0


@dataclasses.dataclass(frozen=True, eq=False)
class Fishery:
    """A catch fleet, or the sum of those in `sum_of`. `biology` holds the tables that are its own.

    Its catch runs over the stock's years and its own ages. `future_biology` is as in `Stock`, for
    its own tables.
    """

    name: str
    ages: tuple[int, ...]
    values: NDArray
    biology: dict[str, NDArray] = dataclasses.field(default_factory=dict)
    sum_of: tuple[str, ...] = ()
    supplied: Supplied | None = None
    future_biology: dict[str, NDArray] = dataclasses.field(default_factory=dict)


@dataclasses.dataclass(frozen=True, eq=False)
class SavedFit:
    """What SAM was told, and what it found.

    Attributes:
        configuration: each key's values, as the rows of words that model.cfg would hold.
        fixed: values on SAM's scale, under names such as logSdLogN_1.
        shared: lists of such names that are one parameter.
        ssb: by year.
        on_bounds: as `fixed`, the estimates that lie on one of SAM's bounds.
    """

    configuration: dict[str, tuple[str, ...]]
    fixed: dict[str, float]
    shared: tuple[tuple[str, ...], ...]
    nll: float | None
    ssb: dict[str, float]
    on_bounds: dict[str, float] = dataclasses.field(default_factory=dict)


@dataclasses.dataclass(frozen=True, eq=False)
class Stock:
    """Everything that a catch-at-age assessment takes. Tables are years by ages, NaN if missing.

    Attributes:
        catch: that of all fleets together.
        roles: each file or sheet that was read, and the role that it was given.
        fisheries: the catch fleets, if there are several.
        supplied: what a single catch fleet's data say of their errors.
        tags: a row for each release and year of recapture, with the columns `TAG_COLUMNS`.
        filled: for tables of biology, 1 where a value was missing and has been filled in.
        listed_years: the first and last year of each fleet's table, be their values missing or not.
        future_biology: what is supplied for a forecast, with a row for the last year and for each
            year after it. NaN is where nothing is, or where the fit has its own value.
    """

    name: str
    years: NDArray
    ages: NDArray
    catch: NDArray
    catch_years: tuple[int, int]
    catch_ages: tuple[int, ...]
    surveys: tuple[Survey, ...]
    biology: dict[str, NDArray]
    notes: tuple[str, ...] = ()
    roles: dict[str, str] = dataclasses.field(default_factory=dict)
    fisheries: tuple[Fishery, ...] = ()
    supplied: Supplied | None = None
    tags: NDArray | None = None
    filled: dict[str, NDArray] = dataclasses.field(default_factory=dict)
    saved: SavedFit | None = None
    listed_years: dict[str, tuple[int, int]] = dataclasses.field(default_factory=dict)
    future_biology: dict[str, NDArray] = dataclasses.field(default_factory=dict)

    @property
    def catch_fleets(self) -> tuple[Fishery, ...]:
        """The catch fleets, and after them any sums."""
        own = self.catch[:, [age - self.ages[0] for age in self.catch_ages]]
        return self.fisheries or (Fishery("catch", self.catch_ages, own, supplied=self.supplied),)

    @property
    def fleet_names(self) -> list[str]:
        return [fleet.name for fleet in self.catch_fleets] + [s.name for s in self.surveys]

    @property
    def weights(self) -> dict[str, NDArray]:
        return {name: self.biology[name] for name in ("stock_weight", "catch_weight")}
