"""Replicates of a stock fished at a constant target F until they forget where they began."""

import functools
import operator
from collections.abc import Callable
from typing import NamedTuple, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array
from numpy.typing import NDArray

from fishassim.advice.stock_recruit import Curves
from fishassim.families.future import Future, Year
from fishassim.families.regime import Regime
from fishassim.families.structured import StructuredFuture
from fishassim.models.arrays import Leaf, Scalar, Vector

YEARS, KEPT = 200, 50
_NEWTON_STEPS = 4
State = TypeVar("State")


class Management(NamedTuple):
    """The factor on F by year and replicate, and each one's trigger (0 for no rule)."""

    errors: NDArray
    btrigger: NDArray


# Takes the target F. The result's arrays are kept years by replicates.
Simulator = Callable[[float], Year]


def autoregression(normals: NDArray, sd: NDArray | float, rho: NDArray | float) -> NDArray:
    """A stationary AR(1) series of this marginal sd along the first axis."""
    series = normals.copy()
    for year in range(1, len(series)):
        series[year] = rho * series[year - 1] + np.sqrt(1 - rho**2) * series[year]
    return series * sd


def _ssb(stock: Future, fbar: Scalar) -> Scalar:
    return stock.year(jnp.minimum(fbar, stock.max_f)).ssb


def _realised(stock: Future, target: Scalar, error: Scalar, trigger: Scalar, steps: int) -> Scalar:
    """The rule's F at the SSB which that F itself leaves, times the advice error.

    That F solves F = target SSB(F) / trigger. SSB is convex in F, so Newton's `steps` rise to it.
    Without fishing before spawning none are needed.
    """
    share, scale = jnp.zeros(()), jnp.where(trigger > 0, trigger, 1.0)
    for _ in range(steps):
        ssb, slope = jax.jvp(lambda s: _ssb(stock, s * target), (share,), (jnp.ones(()),))
        share = jnp.minimum(share + (ssb - share * scale) / (scale - slope), 1.0)
    share = share if steps else jnp.minimum(_ssb(stock, share) / scale, 1.0)
    return jnp.minimum(target * error * jnp.where(trigger > 0, share, 1.0), stock.max_f)


class Recruiting(NamedTuple):
    """Where a structured stock's years come from. All is drawn once, and shared by every F.

    Attributes:
        regimes: past years' regimes, by replicate and year.
        biology, fishing: which of them each year takes those from, by year and replicate.
        luck: the factor on recruitment, likewise.
    """

    regimes: Regime
    biology: NDArray
    fishing: NDArray
    curves: Curves
    luck: NDArray


class _Running(NamedTuple):
    """A stock before its recruits, and the SSBs whose offspring are yet to come."""

    stock: StructuredFuture
    waiting: Vector


def _recruited_year(
    state: _Running,
    drawn: tuple[Array, ...],
    regimes: Regime,
    curve: Curves,
    target: Scalar,
    trigger: Scalar,
    steps: int,
) -> tuple[_Running, Year]:
    (stock, waiting), (luck, error, *rows) = state, drawn
    biology, pattern = (jax.tree.map(operator.itemgetter(row), regimes) for row in rows)
    stock = stock.under(biology.fished_as(pattern))
    fishing = functools.partial(_realised, target=target, error=error, trigger=trigger, steps=steps)
    spawners = waiting[0] if len(waiting) else _ssb(stock, fishing(stock))
    crowding = jnp.exp(-curve.ricker * spawners) / (1 + curve.saturation * spawners)
    stock = stock.joined(curve.slope * jnp.minimum(spawners, curve.plateau) * crowding * luck)
    fbar = fishing(stock)
    outcome = stock.year(fbar)
    # Handing back the first regime spares the loop from carrying each year's.
    following = stock.aged(fbar).under(state.stock.regime)
    return _Running(following, jnp.append(waiting, outcome.ssb)[1:]), outcome


def _last_years(
    year: Callable[[State, tuple[Leaf, ...]], tuple[State, Year]],
    state: State,
    drawn: tuple[Leaf, ...],
) -> Year:
    """In two loops, so that the first computes no catches."""
    early, late = (tuple(x[part] for x in drawn) for part in (np.s_[:-KEPT], np.s_[-KEPT:]))
    state = jax.lax.scan(lambda now, given: (year(now, given)[0], None), state, early)[0]
    return jax.lax.scan(year, state, late)[1]


@functools.partial(jax.jit, static_argnames=("lag", "steps"))
def _recruited(
    start: StructuredFuture,
    source: Recruiting,
    management: Management,
    target: Scalar,
    lag: int,
    steps: int,
) -> Year:
    def first(stock: StructuredFuture) -> _Running:
        return _Running(stock.aged(stock.fbar), jnp.full(lag, _ssb(stock, stock.fbar)))

    year: Callable[..., tuple[_Running, Year]] = jax.vmap(
        functools.partial(_recruited_year, steps=steps), (0, 0, 0, 0, None, 0)
    )
    fixed = (source.regimes, source.curves, target, management.btrigger)
    drawn = (source.luck, management.errors, source.biology, source.fishing)
    return _last_years(lambda now, given: year(now, given, *fixed), jax.vmap(first)(start), drawn)


@jax.jit
def _by_itself(start: Future, shocks: Array, management: Management, target: Scalar) -> Year:
    def one(stock: Future, drawn: tuple[Array, Array], trigger: Scalar) -> tuple[Future, Year]:
        fbar = _realised(stock, target, drawn[1], trigger, steps=0)
        return stock.advance(fbar, drawn[0])[0], stock.year(fbar)

    year: Callable[..., tuple[Future, Year]] = jax.vmap(one)
    drawn = (shocks, management.errors)
    return _last_years(lambda now, given: year(now, given, management.btrigger), start, drawn)


def with_curves(
    start: StructuredFuture, source: Recruiting, lag: int, management: Management
) -> Simulator:
    """Recruits come from the curves, `lag` years after spawning. Survival has no noise."""
    given = jax.device_put((start, source, management))
    fished_first = np.any(source.regimes.f_before_spawning) and np.any(management.btrigger)
    steps = _NEWTON_STEPS if fished_first else 0
    return lambda target: jax.device_get(_recruited(*given, float(target), lag, steps))


def with_own_noise(start: Future, shocks: NDArray, management: Management) -> Simulator:
    """For a model whose growth needs no curve from outside, and whose SSB is the year's first."""
    given = jax.device_put((start, shocks, management))
    return lambda target: jax.device_get(_by_itself(*given, float(target)))
