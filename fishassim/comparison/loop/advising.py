"""From a belief about the stock to next year's TAC, by a rule and within the limits on change."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fishassim.advice.harvest_rules import Rule, Situation, limited
from fishassim.comparison.loop.beliefs import Belief
from fishassim.comparison.loop.sampling import Evidence
from fishassim.comparison.loop.setup import Procedure, Setup
from fishassim.errors import InputError


class Advice(NamedTuple):
    """By replicate.

    Attributes:
        ssb: what the rule read.
        believed_f: for a user's rule that asks for the catch at some F, the F at which its advice
            would be taken if the estimate were right. Otherwise NaN.
        failed: whether the last TAC stays, for want of an estimate or of advice.
    """

    tac: NDArray
    ssb: NDArray
    believed_f: NDArray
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
    asked, believed_f = False, np.full(size, np.nan)
    if belief is not None:

        def catch_at(fbar: NDArray | float) -> NDArray:
            nonlocal asked
            asked = True
            return belief.catch_at(fbar)

        seen = rule.reading(seen._replace(catch_at=catch_at), belief.ssb_at)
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
        if asked and rule.share is None:
            believed_f = np.where(failed, np.nan, belief.f_for(np.broadcast_to(advice, size)))
    tac = limited(advice, seen, settings.max_decrease, settings.max_increase)
    return Advice(np.where(failed, seen.last_tac, tac), seen.ssb, believed_f, failed)


def f_of_rule(rule: Rule, seen: Situation, truth: Belief) -> NDArray:
    """The F that a rule with a `share` would advise if it knew the stock. Only for scoring."""
    assert rule.share is not None
    return seen.f_target * rule.share(rule.reading(seen, truth.ssb_at))
