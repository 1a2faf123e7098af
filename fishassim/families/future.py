"""A stock's future under given fishing: the interface that each family fills in once."""

import abc
import dataclasses
import functools
from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple, Self

import equinox as eqx
import numpy as np
from numpy.typing import NDArray

from fishassim.families.case import Case
from fishassim.io.runs.stored_draws import flat_draws, positions_of
from fishassim.models.arrays import Scalar, Vector

if TYPE_CHECKING:
    import xarray as xr


class Year(NamedTuple):
    """What a year yields. Landings are the part of the catch that is not discarded."""

    catch: Scalar
    landings: Scalar
    ssb: Scalar


class Future(eqx.Module):
    """One draw of a stock at the start of a year, with all that is needed to move on.

    It is pure, and `advance` keeps its shapes, so it can be mapped over draws and scanned over
    years. `fbar` is this year's mean F if nobody sets it.
    """

    fbar: Scalar

    @property
    @abc.abstractmethod
    def max_f(self) -> Scalar:
        """The highest mean F that is considered."""

    @abc.abstractmethod
    def year(self, fbar: Scalar) -> Year: ...

    def by_fleet(self, fbar: Scalar) -> tuple[Vector, Vector] | None:
        """Each of `Futures.fleets`' catch and mean F, where there are several."""
        return None

    @abc.abstractmethod
    def advance(self, fbar: Scalar, shocks: Vector) -> tuple[Self, Scalar | None]:
        """Next year's stock, and its recruits as drawn. Negative ones enter the stock as zero."""


class Futures(NamedTuple):
    """`start` has a leading axis of draws.

    `shocks(random, steps)` draws the noise for `advance`, as steps by draws by `width`. Drawn
    beforehand, it gives every catch option the same future. With `f_reverts`, an F that nobody
    sets drifts back to a mean.
    """

    start: Future
    shocks: Callable[[np.random.Generator, int], NDArray]
    width: int
    assumptions: list[str]
    warnings: list[str]
    fleets: tuple[str, ...] = ()
    f_reverts: bool = False


class Ruling(NamedTuple):
    """The catch that a model's own advice rule gives, with the steps to it.

    `revised` takes a year and the stocks at its start, and gives them as the rule saw them.
    """

    name: str
    catch: float
    figures: dict[str, float]
    sentence: str
    revised: Callable[[int, Future], Future] | None = None


class Outlook(NamedTuple):
    """What to assume of the future. `recruitment` is "resample", "model" or the family's choice.

    With a `row`, later years have the biology and selectivity of that one year of the fit. Without
    one, any biology that the data supply for a year to come is used, unless `supplied` is false.
    """

    biology_years: int
    recruitment: str | None
    recruitment_years: int
    row: int | None = None
    supplied: bool = True


@dataclasses.dataclass(frozen=True)
class History:
    """A fit's past, in the `chosen` draws of its posterior."""

    case: Case
    posterior: "xr.DataTree"
    chosen: NDArray

    def draws(self, name: str) -> NDArray:
        return flat_draws(self.posterior, name)[self.chosen]

    @functools.cached_property
    def positions(self) -> NDArray:
        return positions_of(self.case.problem.parameters, self.posterior)[self.chosen]

    def value(self, name: str, absent: float = 0.0) -> NDArray:
        """A parameter in each draw, whether it was estimated or fixed."""
        if name in self.case.problem.parameters.free:
            return self.draws(name)
        return np.full(len(self.chosen), float(self.case.priors.texts.get(name, absent)))
