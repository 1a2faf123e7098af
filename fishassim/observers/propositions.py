"""The papers' sufficient conditions for the discrete observer to converge."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.optimize import brentq


class Guarantee(NamedTuple):
    """A proposition, applied to a fishery.

    Attributes:
        threshold: the least effort must exceed this.
        rate: a bound on the factor by which the error shrinks each year, in the 1-norm (for
            Iggidr et al., in class 1).
        unmet: a premise, other than the effort threshold, that the fishery breaks.
    """

    name: str
    threshold: float
    least_effort: float
    rate: float
    unmet: str | None = None

    @property
    def holds(self) -> bool:
        return self.unmet is None and self.least_effort > self.threshold


def iggidr_2_1(
    natural_mortality: ArrayLike, catchability: ArrayLike, effort: ArrayLike
) -> Guarantee:
    """Three ages, pulse fishing, the last age unfished and dying out."""
    mortality, q, effort = _arrays(natural_mortality, catchability, effort)
    name = "Iggidr 2000, proposition 2.1"
    if len(q) != 3 or q[2] != 0 or q[0] == 0:
        return _void(name, effort, "it needs three ages, the first fished and the last not")
    rate = -np.exp(-mortality[1]) * np.expm1(-q[1] * effort.max())
    return Guarantee(name, float(np.log(2) / q[0]), float(effort.min()), float(rate))


def iggidr_lyapunov(rate: float) -> NDArray:
    """P such that e'Pe falls by at least |e|^2 each year under proposition 2.1."""
    return np.diag([3 / (1 - rate**2), 2.0, 1.0])


def ngom_1(
    natural_mortality: ArrayLike, catchability: ArrayLike, effort: ArrayLike, season: float = 1.0
) -> Guarantee:
    """Baranov's catch equation. It is Guiro's proposition 2 for a year-long season."""
    guarantee = guiro_2(natural_mortality, np.multiply(catchability, season), effort)
    return guarantee._replace(name="Ngom 2008, proposition 1")


def ngom_2(
    natural_mortality: ArrayLike, catchability: ArrayLike, effort: ArrayLike, season: float = 1.0
) -> Guarantee:
    """As `ngom_1`, with one natural mortality and the first class the least catchable."""
    guarantee = guiro_3(natural_mortality, np.multiply(catchability, season), effort)
    return guarantee._replace(name="Ngom 2008, proposition 2")


def guiro_2(
    natural_mortality: ArrayLike, catchability: ArrayLike, effort: ArrayLike, season: float = 1.0
) -> Guarantee:
    """Stages, with the seasonal catch equation."""
    mortality, q, effort = _arrays(natural_mortality, catchability, effort)
    name = "Guiro 2012, proposition 2"
    if q.min() == 0:
        return _void(name, effort, "it needs every class fished")

    def rate(total: float) -> float:
        imbalance = mortality.max() * q.max() / q[0]
        return (imbalance / total - 1 / np.expm1(-total * season) + 1) * np.exp(-total * season)

    threshold = (brentq(lambda total: rate(total) - 1, 1e-9, 1e9) - mortality.min()) / q.min()
    least = max(mortality.min() + q.min() * effort.min(), 1e-9)
    return Guarantee(name, float(threshold), float(effort.min()), float(rate(least)))


def guiro_3(
    natural_mortality: ArrayLike, catchability: ArrayLike, effort: ArrayLike, season: float = 1.0
) -> Guarantee:
    """As `guiro_2`, with one natural mortality and the first class the least catchable."""
    mortality, q, effort = _arrays(natural_mortality, catchability, effort)
    name = "Guiro 2012, proposition 3"
    if np.ptp(mortality) > 0 or q[0] > q.min() or q[0] == 0:
        return _void(name, effort, "it needs one M, and the first class fished but least so")
    imbalance = q.max() / q[0] + 1
    threshold = (np.log(imbalance) / season - mortality[0]) / q[0]
    rate = imbalance * np.exp(-(mortality[0] + q[0] * effort.min()) * season)
    return Guarantee(name, float(threshold), float(effort.min()), float(rate))


def _arrays(mortality: ArrayLike, q: ArrayLike, effort: ArrayLike) -> tuple[NDArray, ...]:
    q = np.asarray(q, dtype=float)
    return np.broadcast_to(mortality, q.shape), q, np.atleast_1d(np.asarray(effort, dtype=float))


def _void(name: str, effort: NDArray, unmet: str) -> Guarantee:
    return Guarantee(name, np.inf, float(effort.min()), np.nan, unmet)
