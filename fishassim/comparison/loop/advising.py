"""From a belief about the stock to next year's TAC, by a rule and within the limits on change."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fishassim.advice.harvest_rules import Situation, limited
from fishassim.comparison.loop.beliefs import Belief
from fishassim.comparison.loop.sampling import Evidence
from fishassim.comparison.loop.setup import Procedure, Setup
from fishassim.errors import InputError


class Advice(NamedTuple):
    """By replicate: the TAC, the SSB that the rule read, and whether the last TAC had to stay."""

    tac: NDArray
    ssb: NDArray
    failed: NDArray


def situation_of(
    setup: Setup, procedure: Procedure, row: int, last_tac: NDArray, evidence: Evidence | None
) -> Situation:
    """What a rule knows in a row without any estimate of the stock."""
    unknown = np.full(len(last_tac), np.nan)
    indexed = procedure.rule.needs_index
    return Situation(
        year=int(setup.fit._case.years[0]) + row + 1,
        ssb=unknown,
        catch_at=lambda fbar: unknown,
        last_tac=last_tac,
        survey=setup.index_of(evidence) if evidence and indexed else np.zeros((len(unknown), 0)),
        f_target=procedure.f_target,
        btrigger=procedure.btrigger,
        blim=setup.blim,
        catch=setup.catch,
    )


def advise(setup: Setup, procedure: Procedure, seen: Situation, belief: Belief | None) -> Advice:
    """`belief` is of the TAC's year, and None for a rule that needs no estimate."""
    settings, rule, size = setup.settings, procedure.rule, len(seen.last_tac)
    if belief is not None:
        seen = rule.reading(seen._replace(catch_at=belief.catch_at), belief.ssb_at)
    # A user's rule may write into what it is given.
    advice = np.asarray(rule.advise(seen._replace(last_tac=seen.last_tac.copy())), dtype=float)
    if advice.shape not in [(), (size,)]:
        raise InputError(
            f"The rule '{procedure.rule_name}' returned the shape {advice.shape}. Return one TAC,"
            " or one for each replicate."
        )
    failed = ~(np.broadcast_to(advice, size) >= 0) | np.isinf(advice)
    if belief is not None:
        failed |= ~(belief.succeeded & (seen.ssb >= 0))
    tac = limited(advice, seen, settings.max_decrease, settings.max_increase)
    return Advice(np.where(failed, seen.last_tac, tac), seen.ssb, failed)
