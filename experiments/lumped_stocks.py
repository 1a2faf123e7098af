"""Do the intervals hold on stocks that were not made by our model?

Usage: python -m experiments.lumped_stocks real | simulated [STOCKS]

`real` calibrates the assessments in ../shared/lumped, and `simulated` age-structured stocks.
"""

import sys
from collections.abc import Iterator, Mapping
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats

import fishassim as fa
from experiments.lumping import STAGES, Lumped, age_structured

LUMPED = Path(__file__).resolve().parents[2] / "shared" / "lumped"
NAMES = ["p1", "M[immature]", "M[mature]"]
RELEASED_PRIORS = [stats.beta(2, 2), stats.lognorm(0.5, scale=0.2), stats.lognorm(0.5, scale=0.2)]
SHORT_CHAIN = {"chains": 1, "warmup": 100, "draws": 250, "target_accept": 0.9}


def real(folder: Path = LUMPED) -> Iterator[tuple[str, Lumped]]:
    for name, row in pd.read_csv(folder / "truth.csv", index_col="stock").iterrows():
        truth = dict(zip(NAMES, row[["p1", "M_immature", "M_mature"]], strict=True))
        yield str(name), Lumped(pd.read_csv(folder / f"{name}.csv"), truth)


def simulated(count: int) -> Iterator[tuple[str, Lumped]]:
    random = np.random.default_rng(2025)
    return ((f"simulated {number}", age_structured(random)) for number in range(count))


def interval_score(lower: float, upper: float, truth: float) -> float:
    """Of a 95% interval, on the log scale (Gneiting and Raftery 2007). Lower is better."""
    lower, upper, truth = np.log([lower, upper, truth])
    return upper - lower + 40 * (max(lower - truth, 0) + max(truth - upper, 0))


def scored(name: str, stock: Lumped, settings: Mapping[str, object]) -> pd.DataFrame:
    """A row for each of p1 and the two M."""
    fit = fa.calibrate(stock.table, settings={"shared_mortality": False, **settings})
    rows = fit.parameters.set_index("parameter").loc[NAMES, ["estimate", "lower", "upper"]]
    rows["truth"] = pd.Series(stock.truth)
    rows["held"] = (rows.lower <= rows.truth) & (rows.truth <= rows.upper)
    rows["score"] = list(map(interval_score, rows.lower, rows.upper, rows.truth))
    rows["prior_score"] = [
        interval_score(*prior.ppf([0.025, 0.975]), truth)
        for prior, truth in zip(RELEASED_PRIORS, rows.truth, strict=True)
    ]
    rows["log_error"] = np.log(rows.estimate / rows.truth)
    states = fit.states.query("quantity == 'abundance'")
    numbers = stock.table[[f"reference_{stage}" for stage in STAGES]].to_numpy().ravel()
    covered = ((states.lower <= numbers) & (numbers <= states.upper)).mean()
    return rows.reset_index().assign(stock=name, states=covered, converged=fit.converged)


def study(stocks: Iterator[tuple[str, Lumped]], settings: Mapping[str, object]) -> pd.DataFrame:
    return pd.concat([scored(*stock, settings) for stock in stocks], ignore_index=True)


def summary(rows: pd.DataFrame) -> pd.DataFrame:
    figures = ["held", "score", "prior_score", "log_error", "states", "converged"]
    table = rows.groupby("parameter")[figures].mean()
    table.loc["all"] = rows[figures].mean()
    return table.round(3)


if __name__ == "__main__":
    kind, *count = sys.argv[1:]
    if kind == "real":
        print((found := study(real(), {})).round(3).to_string(), summary(found), sep="\n")
    else:
        found = study(simulated(int(count[0]) if count else 20), SHORT_CHAIN)
        # One short chain has too few effective draws to count as converged.
        print(summary(found).drop(columns="converged"))
