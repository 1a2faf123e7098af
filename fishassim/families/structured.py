"""The future of a stock in classes: what stages and ages share."""

import dataclasses
import functools
from collections.abc import Callable
from typing import NamedTuple, Self

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array
from numpy.typing import NDArray

from fishassim.errors import listed
from fishassim.families.future import Future, History, Outlook, Year
from fishassim.families.regime import Regime, recent
from fishassim.models.arrays import Scalar, Vector


class StructuredFuture(Future):
    """`regime` is this year's and `later` every later year's.

    `pool` holds past recruits to draw from, or is None where recruitment follows the model. The
    last of the shocks says which of them to draw.

    `under`, `aged` and `joined` move the stock with no noise of its own, for simulations that
    bring their own biology and recruits.
    """

    numbers: Vector
    regime: Regime
    later: Regime
    pool: Vector | None

    @property
    def max_f(self) -> Scalar:
        return self.regime.max_f

    def year(self, fbar: Scalar) -> Year:
        caught = self.regime.rates(fbar).caught * self.numbers
        landed = self.regime.landings(self.numbers, fbar)
        return Year(caught.sum(), landed, self.regime.ssb(self.numbers, fbar))

    def survivors(self, fbar: Scalar, luck: Vector) -> Vector:
        """Next year's stock before recruits. `luck` is the noise on all classes but the first."""
        return self.regime.rates(fbar).survivors(self.numbers) * luck.at[0].set(1.0)

    def under(self, regime: Regime) -> Self:
        return dataclasses.replace(self, regime=regime)

    def aged(self, fbar: Scalar) -> Self:
        """Next year's stock before recruits."""
        return dataclasses.replace(self, numbers=self.survivors(fbar, jnp.ones_like(self.numbers)))

    def joined(self, recruits: Scalar) -> Self:
        return dataclasses.replace(self, numbers=with_recruits(self.numbers, recruits))

    def resampled(self, shocks: Vector) -> Scalar | None:
        return None if self.pool is None else self.pool[shocks[-1].astype(int)]


def with_recruits(survivors: Vector, recruits: Scalar) -> Vector:
    return survivors.at[0].add(jnp.maximum(recruits, 0.0))


class Start(NamedTuple):
    """The fields of a `StructuredFuture` for each draw, and what they assume."""

    fields: tuple[Array, Array, Regime, Regime, Array | None]
    assumptions: list[str]
    warnings: list[str]


def structured_start(
    history: History, outlook: Outlook, regimes: Callable[[NDArray, NDArray, NDArray], Regime]
) -> Start:
    """`regimes` takes F by draw and class, and weights on the years of biology and of catch."""
    case, warnings = history.case, []
    numbers = history.draws("abundance" if "abundance" in history.posterior else "biomass")[:, -1]
    if negative := int((numbers < 0).any(axis=1).sum()):
        warnings.append(
            f"{negative} of {len(numbers)} draws start with a negative class, which is set to zero."
        )
    past = history.draws("f")
    # After a closure, the last year with fishing gives the selectivity.
    fishing = past[:, np.flatnonzero(past[0].any(axis=1))[-1]]
    everywhere = np.ones(len(case.years), bool)
    average = [recent(outlook.biology_years, among) for among in (everywhere, case.caught)]
    own = recent(1, everywhere), recent(1, case.caught) if case.caught[-1] else average[1]
    regime = regimes(fishing, *own)
    if outlook.row is not None:
        average = [np.eye(len(case.years))[outlook.row]] * 2
        fishing = past[:, outlook.row] if past[0, outlook.row].any() else fishing
    later = regimes(fishing, *average)
    weightless = (np.asarray(later.catch_weight)[0] == 0) & (fishing[0] > 0)
    if weightless.any():
        labels = np.array(case.classes)[weightless].tolist()
        warnings.append(
            f"The catch weight is zero for class {listed(labels)}: those fish die, but add no"
            " catch."
        )
    assumptions = [
        f"Future weights, maturity and M are the means of the last {outlook.biology_years} years.",
        "Recruitment follows the fitted model, with its noise.",
    ]
    pool = None
    if (outlook.recruitment or ("resample" if later.curve is None else "model")) == "resample":
        recruits = history.draws("recruitment")[:, 1:][:, -outlook.recruitment_years :]
        pool = jnp.asarray(np.maximum(recruits, 0.0))
        assumptions[1] = f"Recruitment is drawn from each draw's own last {pool.shape[1]} years."
    fbar, numbers = history.draws("fbar")[:, -1], np.maximum(numbers, 0.0)
    fields = (jnp.asarray(fbar), jnp.asarray(numbers), regime, later, pool)
    return Start(fields, assumptions, warnings)


def structured_shocks(
    start: StructuredFuture, normals: int
) -> Callable[[np.random.Generator, int], NDArray]:
    """Draws `normals` standard normal shocks, and then the pick from the pool."""
    pool = 0 if start.pool is None else start.pool.shape[1]
    return functools.partial(_shocks, len(start.fbar), normals, pool)


def _shocks(
    draws: int, normals: int, pool: int, random: np.random.Generator, steps: int
) -> NDArray:
    shocks = np.zeros((steps, draws, normals + 1))
    for step in shocks:
        step[:, :-1] = random.standard_normal((draws, normals))
    if pool:
        shocks[..., -1] = random.integers(pool, size=(steps, draws))
    return shocks
