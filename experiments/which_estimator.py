"""The table of docs/which-estimator.md: RMSE by scenario, with any failure rate in brackets."""

import fishassim as fa
from fishassim.comparison.named_scenarios import REAL_SERIES, descriptions

DISCRETE = [
    "open-loop",
    "catch-ratio",
    "total-catch",
    "kalman-form",
    "extended",
    "ensemble",
    "particle",
]
CONTINUOUS = [
    "open-loop",
    "catch-ratio",
    "high-gain",
    "high-gain-sampled",
    "extended",
    "unscented",
    "ensemble",
]

if __name__ == "__main__":
    for name in descriptions():
        continuous = name in ("guiro-continuous", "el-mazoudi", "noisy-continuous")
        estimators = CONTINUOUS if continuous else DISCRETE
        replicates = None if name in REAL_SERIES else 20 if continuous else 300
        table = fa.compare(name, estimators=estimators, replicates=replicates).table
        table = table.set_index("estimator").loc[estimators]
        cells = [
            f"{row.rmse:.2g}" + f" ({row.failure_rate:.0%})" * (row.failure_rate > 0)
            for row in table.itertuples()
        ]
        cells[table.rmse.argmin()] = f"**{cells[table.rmse.argmin()]}**"
        print(f"| {name} | {' | '.join(cells)} | {table.coverage['extended']:.0%} |", flush=True)
