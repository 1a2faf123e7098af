"""A numerical problem together with its labels."""

import dataclasses
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fishassim.families.priors import Resolved
from fishassim.inference.mode import Point


@dataclasses.dataclass(frozen=True)
class Case:
    """What a request becomes once its defaults are settled.

    Attributes:
        settings: the request's, with everything that depended on the data filled in.
        series: the fleet and class of each column of the problem's observations.
        catch_years: which years have a catch that can be reported.
        start: a first guess at the free parameters, if there is a better one than their priors'.
        review: the reasons, if any, not to trust a fit that ends at a given point.
    """

    problem: Any
    priors: Resolved
    settings: Any
    years: NDArray
    classes: tuple[str, ...]
    series: tuple[tuple[str, str], ...]
    units: dict[str, str]
    assumptions: list[str]
    warnings: list[str]
    catch_years: NDArray | None = None
    start: NDArray | None = None
    review: Callable[[Point], list[str]] = lambda point: []

    def natural(self, observations: NDArray) -> NDArray:
        """Observations, or predictions of them, in the units of the data."""
        with np.errstate(over="ignore"):
            return np.exp(observations) if self.problem.logarithmic else np.asarray(observations)

    @property
    def fleets(self) -> list[str]:
        return list(dict.fromkeys(fleet for fleet, _ in self.series))

    def columns_of(self, fleet: str) -> NDArray:
        return np.array([name == fleet for name, _ in self.series])


def without_zeros(values: NDArray, what: str, warnings: list[str]) -> NDArray:
    """Zeros have no logarithm, so they count as missing. That is reported."""
    if zeros := int((values == 0).sum()):
        warnings.append(f"{what}: {zeros} zero{'s' * (zeros > 1)} treated as missing.")
    return np.where(values > 0, values, np.nan)
