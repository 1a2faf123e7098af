"""Priors on the stock in a given year, such as depletion[2010]."""

import math
import re
from collections.abc import Mapping
from typing import NamedTuple

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array
from numpy.typing import NDArray

from fishassim.errors import InputError
from fishassim.families.priors import FLAT, family, prior_text
from fishassim.filters.laplace import JointDensity
from fishassim.models.arrays import Leaf, Scalar, Series, floats
from fishassim.settings.prior_text import Prior, parse_prior

ON_BIOMASS, ON_FISHING = ("depletion", "B", "b_over_bmsy"), ("F", "f_over_fmsy")
# A number stands for a lognormal this narrow, since a state cannot be held exactly.
NARROW = 0.001


class LogPrior(NamedTuple):
    """A normal prior on the log of a quantity at a time."""

    quantity: str
    time: float
    mean: float
    sd: float

    def __str__(self) -> str:
        text = f"LogNormal(log({math.exp(self.mean):.3g}), {self.sd:.3g})"
        return f"{self.quantity}[{self.time:g}] {text}"


def log_normal(name: str, given: object) -> tuple[float, float] | None:
    """The mean and sd of the log, for a prior that must be lognormal. None for Flat()."""
    text = prior_text(given)
    if text.replace(" ", "") == FLAT:
        return None
    prior = parse_prior(text, name)
    if not isinstance(prior, Prior) and prior > 0:
        return math.log(prior), NARROW
    if isinstance(prior, Prior) and prior.name == "LogNormal":
        numbers = dict(zip(("loc", "scale"), prior.arguments, strict=False)) | prior.keywords
        mean, sd = numbers.get("loc", 0.0), numbers.get("scale", 1.0)
        if isinstance(mean, float) and isinstance(sd, float) and abs(mean) < 100 and 0 < sd < 1e3:
            return mean, sd
    raise InputError(
        f"The prior of {name} is {text}. Give a positive number, a range such as Range(0.2, 0.5),"
        " or LogNormal(log(0.3), 0.2)."
    )


def split_off(
    given: Mapping[str, object], quantities: tuple[str, ...], years: NDArray
) -> tuple[dict[str, object], list[LogPrior]]:
    """The priors on parameters, and those on these quantities."""
    rest, found = {}, []
    for name, prior in given.items():
        if family(name) not in quantities:
            rest[name] = prior
            continue
        time = re.fullmatch(r"\w+\[(\d{1,4}(?:\.\d+)?)\]", name)
        if not time or not years[0] <= float(time[1]) < years[-1] + 1:
            raise InputError(
                f"The prior '{name}' needs a year from {years[0]} to {years[-1]}, as in"
                f" '{family(name)}[{years[-1]}]'."
            )
        if numbers := log_normal(name, prior):
            found.append(LogPrior(family(name), float(time[1]), *numbers))
    return rest, found


class Aims(NamedTuple):
    """Normal priors on entries of a path. `constants` are their costs at their means."""

    rows: Leaf
    columns: Leaf
    means: Leaf
    sds: Leaf
    constants: Leaf

    def cost(self, path: Series) -> Scalar:
        gaps = (floats(path)[self.rows, self.columns] - self.means) / self.sds
        return (gaps**2 / 2 + self.constants).sum()


class StatePriors(eqx.Module):
    """Each prior's place in a path of log B/K, and log F, with the mean and sd of its quantity."""

    quantities: tuple[str, ...] = eqx.field(static=True)
    aims: Aims

    @classmethod
    def of(cls, priors: list[LogPrior], first_year: int, steps: int = 1) -> "StatePriors":
        """A year of the path has `steps` values of biomass, and then as many of F."""
        times = np.array([prior.time - first_year for prior in priors])
        fishing = np.array([prior.quantity in ON_FISHING for prior in priors], dtype=int)
        columns = np.minimum(np.ceil(times % 1 * steps - 0.5), steps - 1).astype(int)
        means, sds = np.array([prior[2:] for prior in priors]).reshape(-1, 2).T
        constants = np.log(sds * math.sqrt(2 * math.pi))
        aims = Aims(times.astype(int), columns + steps * fishing, means, sds, constants)
        return cls(tuple(prior.quantity for prior in priors), aims)

    def at(self, capacity: Scalar, bmsy: Scalar, fmsy: Scalar) -> Aims:
        """The same priors, as ones on the states themselves."""
        units = {"B": 1 / capacity, "b_over_bmsy": bmsy / capacity, "f_over_fmsy": fmsy}
        shifts = jnp.log(jnp.array([units.get(name, 1.0) for name in self.quantities]))
        return self.aims._replace(means=self.aims.means + shifts)


class AimedDensity(JointDensity):
    """A joint density with priors on some of its states."""

    aims: Aims = eqx.field(kw_only=True)

    def __call__(self, path: Series) -> Scalar:
        return super().__call__(path) + self.aims.cost(path)

    def curvature(self, path: Series) -> Array:
        windows, aims = super().curvature(path), self.aims
        newest = aims.columns + windows.shape[1] - path.shape[1]
        return windows.at[aims.rows, newest, newest].add(aims.sds**-2)
