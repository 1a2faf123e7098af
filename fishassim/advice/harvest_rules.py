"""Harvest rules: from what a manager believes of the stock to next year's TAC."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray


class Situation(NamedTuple):
    """What a rule may use. Arrays have a value, or a row, for each replicate.

    Attributes:
        year: the year for which the TAC is set.
        ssb: the forecast SSB in that year, at the advised F. NaN for a rule that needs no estimate.
        catch_at: the forecast catch in that year at a mean F.
        last_tac: the TAC of the year before.
        survey: the survey index in each year so far, NaN where there is none.
        catch: the setting `catch`, or the last catch on record.
    """

    year: int
    ssb: NDArray
    catch_at: Callable[[NDArray | float], NDArray]
    last_tac: NDArray
    survey: NDArray
    f_target: float
    btrigger: float
    blim: float
    catch: float


# The share of the target F that a rule advises.
Share = Callable[[Situation], NDArray]
_HALVINGS = 24


def _sloping(seen: Situation) -> NDArray:
    return np.minimum(seen.ssb / seen.btrigger, 1.0) if seen.btrigger else np.ones_like(seen.ssb)


def _ices(below_blim: Callable[[NDArray], NDArray | float]) -> Share:
    """Rules B and C differ from A in the share of the target F that they keep below Blim."""

    def share(seen: Situation) -> NDArray:
        sloping = _sloping(seen)
        return np.where(seen.ssb < min(seen.blim, seen.btrigger), below_blim(sloping), sloping)

    return share


def two_over_three(seen: Situation) -> NDArray:
    """The last TAC, times the mean of the last two indices over that of the three before.

    Each replicate counts the years in which it has a value. With fewer than three it has no advice.
    """
    present = np.isfinite(seen.survey)
    from_end = present[:, ::-1].cumsum(axis=1)[:, ::-1] * present

    def mean(first: int, last: int) -> NDArray:
        among = (from_end >= first) & (from_end <= last)
        return np.where(among, seen.survey, 0.0).sum(axis=1) / among.sum(axis=1)

    with np.errstate(divide="ignore", invalid="ignore"):
        return seen.last_tac * mean(1, 2) / mean(3, 5)


class Rule(NamedTuple):
    """`takes` names the settings among `f_target` and `btrigger` that it reads.

    `share` is there for a rule that is known to set an F.
    """

    advise: Callable[[Situation], object]
    takes: tuple[str, ...] = ("f_target", "btrigger")
    needs_estimate: bool = True
    needs_index: bool = False
    share: Share | None = None

    def reading(self, seen: Situation, ssb_at: Callable[[NDArray], NDArray]) -> Situation:
        """The situation with the SSB that follows from the advised F itself.

        With fishing before spawning, F lowers the SSB that the rule reads, so the two are found
        together by bisection. Where the rule jumps, the SSB is on the side of the lower F. A rule
        that sets no F reads the SSB of rule A.
        """
        share = self.share or _sloping
        low, high = np.zeros(len(seen.last_tac)), np.full(len(seen.last_tac), seen.f_target)
        if not np.array_equal(ssb_at(low), ssb_at(high), equal_nan=True):
            for _ in range(_HALVINGS):
                middle = (low + high) / 2
                short = middle < seen.f_target * share(seen._replace(ssb=ssb_at(middle)))
                low, high = np.where(short, middle, low), np.where(short, high, middle)
        return seen._replace(ssb=ssb_at(high))


def _by_f(share: Share, takes: tuple[str, ...] = ("f_target", "btrigger")) -> Rule:
    return Rule(lambda seen: seen.catch_at(seen.f_target * share(seen)), takes, share=share)


RULES = {
    "A": _by_f(_sloping),
    "B": _by_f(_ices(lambda share: 0.25)),
    "C": _by_f(_ices(lambda share: np.maximum(share, 0.25))),
    "constant-f": _by_f(lambda seen: np.ones_like(seen.ssb), ("f_target",)),
    "constant-catch": Rule(lambda seen: seen.catch, (), needs_estimate=False),
    "index": Rule(two_over_three, (), needs_estimate=False, needs_index=True),
}


def limited(
    tac: NDArray, seen: Situation, decrease: float | None, increase: float | None
) -> NDArray:
    """Limits on the change are lifted after a closure, and where SSB is put below Btrigger."""
    lowest = 0.0 if decrease is None else seen.last_tac * (1 - decrease)
    highest = np.inf if increase is None else seen.last_tac * (1 + increase)
    free = (seen.ssb < seen.btrigger) | (seen.last_tac == 0)
    return np.where(free, tac, np.clip(tac, lowest, highest))
