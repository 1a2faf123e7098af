"""Following a target in each year of a projection, and saying how nearly it was met."""

import dataclasses
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import jax
import numpy as np
from numpy.typing import NDArray

from fishassim.advice.projection import Projection
from fishassim.families.future import Future

# A kind of target and its value. Beside the user's kinds, "msy" is the ICES MSY approach and
# "same_f" repeats the F of the year before.
Aim = tuple[str, float]
UNCHANGED: Aim = ("f_multiplier", 1.0)


class Step(NamedTuple):
    """One year of a projection, by draw. `aim` is what was in the end aimed at."""

    aim: Aim
    stock: Future
    fbar: NDArray
    catch: NDArray
    ssb: NDArray
    recruitment: NDArray | None


def _solve(rising: Callable[[NDArray], NDArray], limit: NDArray) -> NDArray:
    """The F at which a rising function reaches zero, or the nearer of 0 and `limit`."""
    low, high = np.zeros_like(limit), limit
    for _ in range(40):
        middle = (low + high) / 2
        short = rising(middle) < 0
        low, high = np.where(short, middle, low), np.where(short, high, middle)
    return low


def ssb_after(projection: Projection, step: int, stock: Future, fbar: NDArray) -> NDArray:
    """Next year's SSB, with the same F before its spawning."""
    return projection.year(projection.advance(step, stock, fbar)[0], fbar)[1]


def _by_the_rule(projection: Projection, stock: Future, target: float, btrigger: float) -> float:
    """The F that is `target` times SSB / `btrigger`, where that SSB is the one left by this F.

    A manager sees one estimate of the stock, so every draw gets the same F.
    """
    limit = projection.max_f(stock)

    def ruled(f: float) -> float:
        ssb = projection.middle(projection.year(stock, np.minimum(f, limit))[1])
        return target * min(1.0, ssb / btrigger)

    # SSB falls with F, so the answer lies between these. They are one if spawning comes first.
    if (least := ruled(target)) >= (most := ruled(0.0)):
        return least
    return float(_solve(lambda f: f - ruled(f[0]), np.array([most]))[0])


def _fishing(
    projection: Projection, step: int, stock: Future, aim: Aim, blim: float, btrigger: float
) -> tuple[Aim, NDArray]:
    (kind, value), limit, before = aim, projection.max_f(stock), np.asarray(stock.fbar)

    def shortfall(f: NDArray, wanted: float) -> NDArray:
        return np.full(len(f), wanted - projection.middle(ssb_after(projection, step, stock, f)))

    if kind == "catch":
        return aim, _solve(lambda f: projection.year(stock, f)[0] - value, limit)
    if kind == "next_ssb":
        return aim, _solve(lambda f: shortfall(f, value), np.full_like(limit, limit.min()))
    if kind in ("rule", "msy"):
        value = _by_the_rule(projection, stock, value, btrigger)
        aim = ("rule", value)
    fbar = np.minimum(value * (before if kind == "f_multiplier" else 1.0), limit)
    if kind == "msy" and shortfall(fbar, blim)[0] > 0:
        return _fishing(projection, step, stock, ("next_ssb", blim), blim, btrigger)
    return aim, fbar


def follow(
    projection: Projection, aims: Sequence[Aim], blim: float, btrigger: float
) -> Iterator[Step]:
    """Year by year, so that memory does not grow with the years."""
    stock, recruits, fbar = projection.start, None, np.asarray(projection.start.fbar)
    for step, aim in enumerate(aims):
        if aim[0] != "same_f":
            aim, fbar = _fishing(projection, step, stock, aim, blim, btrigger)
        yield Step(aim, stock, fbar, *projection.year(stock, fbar), recruits)
        if step + 1 < len(aims):
            stock, recruits = projection.advance(step, stock, fbar)
            stock = _at_the_level_of(projection, stock, fbar) if projection.f_reverts else stock


def _at_the_level_of(projection: Projection, stock: Future, fbar: NDArray) -> Future:
    """Unmanaged F keeps the model's spread, but not its drift, or it would be no status quo."""
    drifted = np.asarray(stock.fbar)
    if not (level := projection.middle(drifted)) > 0:
        return stock
    held = jax.device_put(drifted * (projection.middle(fbar) / level))
    return dataclasses.replace(stock, fbar=held)


def attainment(projection: Projection, step: Step, next_ssb: NDArray) -> tuple[float, str]:
    """What was achieved of the step's aim, and a note where that is not what was asked."""
    (kind, value), before = step.aim, np.asarray(step.stock.fbar)
    unfished = np.full_like(step.fbar, min(value, 1.0))
    achieved = {
        "f_multiplier": np.divide(step.fbar, before, out=unfished, where=before > 0),
        "catch": step.catch,
        "next_ssb": np.full(len(next_ssb), projection.middle(next_ssb)),
    }.get(kind, step.fbar)
    missed = np.mean(~np.isclose(achieved, value, rtol=5e-3, atol=1e-9))
    often = f"{missed:.1%}" if missed >= 0.001 else "under 0.1%"
    share = "" if missed == 1 else f" in {often} of draws"
    return projection.middle(achieved), f"the target cannot be met{share}." * bool(missed)
