"""Does the fit hold when an index is taken away?"""

import numpy as np

from fishassim.checks.refits import Finding, Refitter, graded


def leave_out(refitter: Refitter) -> Finding:
    case, size = refitter.case, refitter.size
    if len(refitter.indices) < (1 if case.traits.fishing_known else 2):
        return Finding("skip", "There are too few indices to leave one out.")
    tables = (refitter.fit.summary, refitter.fit.derived)
    last = next(
        table[table.quantity == size].iloc[-1] for table in tables if (table.quantity == size).any()
    )
    runs = {}
    for fleet in refitter.indices:
        refit = refitter.refit(np.where(case.columns_of(fleet), np.nan, refitter.observations))
        change = refit.outputs[size][-1] / refitter.outputs[size][-1]
        runs[fleet] = {
            "change": change - 1,
            "outside_interval": not last.lower <= change * last.estimate <= last.upper,
            "converged": refit.converged,
            "path": refit.outputs[size],
        }
    worst = max(runs, key=lambda fleet: abs(np.log1p(runs[fleet]["change"])))
    outside, large = (
        runs[worst]["outside_interval"],
        abs(np.log1p(runs[worst]["change"])) > np.log(1.3),
    )
    stuck = [fleet for fleet, run in runs.items() if not run["converged"]]
    sentence = (
        f"The last year's {size} moves most without '{worst}', by {runs[worst]['change']:+.0%},"
        f" which is {'outside' if outside else 'within'} its 95% interval."
        + (f" The fit without '{stuck[0]}' did not converge." if stuck else "")
    )
    return Finding(
        graded(outside and large, outside or bool(stuck)),
        sentence,
        {"quantity": size, "without": runs},
    )
