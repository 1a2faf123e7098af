"""Does the fit hold when an index is taken away?"""

import numpy as np
import pandas as pd
import scipy.stats

from fishassim.checks.refits import NO_SIZE, Finding, Refitter, graded

_LARGE = np.log(1.3)


def leave_out(refitter: Refitter) -> Finding:
    case, size = refitter.case, refitter.size
    if len(refitter.indices) < (1 if case.traits.fishing_known else 2):
        return Finding("skip", "There are too few indices to leave one out.")
    if not size:
        return NO_SIZE
    table = pd.concat([refitter.fit.summary, refitter.fit.derived])
    last = table[table.quantity == size].iloc[-1]
    chance = scipy.stats.norm.isf(0.01 / len(refitter.indices))
    runs, moves, conflicts, lost, outside = {}, {}, [], [], []
    fewer = (np.where(case.columns_of(f), np.nan, refitter.observations) for f in refitter.indices)
    for fleet, refit in zip(refitter.indices, refitter.refits(fewer), strict=True):
        change = refit.outputs[size][-1] / refitter.outputs[size][-1]
        if 0 < change < np.inf:
            moves[fleet] = np.log(change)
            outside += [] if last.lower <= change * last.estimate <= last.upper else [fleet]
        lost += [] if refit.converged and fleet in moves else [fleet]
        if fleet in outside and abs(moves[fleet]) > _LARGE:
            expected = refitter.revision_sds(refit)[size][-1]
            conflicts += [] if abs(moves[fleet]) <= chance * expected else [fleet]
        runs[fleet] = {
            "change": change - 1,
            "outside_interval": fleet in outside,
            "converged": refit.converged,
            "path": refit.outputs[size],
        }
    sentences = [f"The fit without '{fleet}' did not converge." for fleet in lost]
    if moves:
        worst = max(conflicts or outside or moves, key=lambda fleet: abs(moves[fleet]))
        sentences.insert(
            0,
            f"Without '{worst}' the last year's {size} moves by {np.expm1(moves[worst]):+.0%},"
            f" which is {'outside' if worst in outside else 'within'} its 95% interval."
            + " That is more than chance: this index and the other data disagree."
            * bool(conflicts),
        )
    return Finding(
        graded(bool(conflicts), bool(outside or lost)),
        " ".join(sentences),
        {"quantity": size, "without": runs},
    )
