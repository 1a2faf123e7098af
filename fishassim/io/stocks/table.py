"""One quantity by year and age, as a reader finds it."""

import dataclasses
from collections.abc import Callable
from typing import NamedTuple

from numpy.typing import NDArray


@dataclasses.dataclass(frozen=True, eq=False)
class Supplied:
    """What a fleet's data say of their own errors, by year and age. NaN is where they say nothing.

    Attributes:
        weights: relative precisions or variances, as the setting `weights` says.
        correlations: a matrix for each year.
        variances: whether the weights are known to be variances.
    """

    weights: NDArray
    correlations: NDArray | None = None
    variances: bool = False

    def of_ages(self, kept: NDArray) -> "Supplied":
        correlations = None if self.correlations is None else self.correlations[:, kept][:, :, kept]
        return Supplied(self.weights[:, kept], correlations, self.variances)

    def changed(self, change: Callable[[NDArray], NDArray]) -> "Supplied":
        correlations = None if self.correlations is None else change(self.correlations)
        return Supplied(change(self.weights), correlations, self.variances)


class Table(NamedTuple):
    """Values by year and age as read. A biomass index has no ages and one column.

    `origin` is where its years and ages are declared, and `lines` where each year's row stands.
    """

    origin: str
    years: range
    ages: range
    values: NDArray
    lines: tuple[str, ...] = ()
    # Whether the last age was labelled as a plus group.
    plus_group: bool = False
    supplied: Supplied | None = None
    # For a partial index, its place among the parts, from 1. Its "ages" are then periods.
    part: int = 0

    def place(self, row: int) -> str:
        return self.lines[row] if self.lines else self.origin


def span(values: range) -> str:
    return f"{values[0]}-{values[-1]}"
