"""Do the intervals hold on stocks that were not made by our model?

Usage: python -m experiments.lumped_stocks real | simulated [STOCKS] | designs

`real` calibrates the assessments in ../shared/lumped, and `simulated` age-structured stocks.
`designs` takes parts of the model away, and scores what is left on both kinds.
"""

import sys
from collections.abc import Iterator, Mapping
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats

import fishassim as fa
from experiments.lumping import STAGES, Lumped, age_structured
from fishassim.io.runs.stored_draws import flat_draws

LUMPED = Path(__file__).resolve().parents[2] / "shared" / "lumped"
NAMES = ["p1", "M[immature]", "M[mature]"]
RELEASED_PRIORS = [stats.beta(2, 2), stats.lognorm(0.5, scale=0.2), stats.lognorm(0.5, scale=0.2)]
SHORT_CHAIN = {"chains": 1, "warmup": 100, "draws": 250, "target_accept": 0.9}
# Each part is taken away by a prior near zero, so that one compiled model serves every design.
NO_AGES = {"age_slope": "LogNormal(log(0.001), 0.1)", "mature_recruits": "Beta(2, 2000)"}
NO_RATIO = {"ratio_slope": "Normal(0, 0.001)"}
DESIGNS: dict[str, dict[str, object]] = {
    "constant p1": {"maturation": "constant"},
    "noise and drift": {"priors": NO_AGES | NO_RATIO},
    "and the recruits' share": {"priors": {"age_memory": "Beta(2, 2000)"} | NO_RATIO},
    "and hidden ages": {"priors": NO_RATIO},
    "and the stages' ratio: the default": {},
    "the default, with the earlier prior on M": {"priors": {"M": "LogNormal(log(0.2), 0.5)"}},
}
_PADDED_YEARS = 70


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


def padded(table: pd.DataFrame) -> pd.DataFrame:
    """With years of no data at the end, so that all stocks share one compiled model."""
    longer = table.reindex(range(_PADDED_YEARS)).fillna(table.filter(regex="^f_").mean())
    return longer.assign(year=table.year[0] + longer.index)


def scored(
    name: str, stock: Lumped, settings: Mapping[str, object], pad: bool = False
) -> pd.DataFrame:
    """A row for each of p1 and the two M."""
    table = padded(stock.table) if pad else stock.table
    fit = fa.calibrate(table, settings={"shared_mortality": False, **settings})
    rows = fit.parameters.set_index("parameter").loc[NAMES, ["estimate", "lower", "upper"]]
    if pad and "p1_by_year" in (posterior := fit.posterior["posterior"]):
        means = flat_draws(posterior, "p1_by_year")[:, : len(stock.table)].mean(axis=1)
        rows.loc["p1"] = np.quantile(means, [0.5, 0.025, 0.975])
    rows["truth"] = pd.Series(stock.truth)
    rows["held"] = (rows.lower <= rows.truth) & (rows.truth <= rows.upper)
    rows["score"] = list(map(interval_score, rows.lower, rows.upper, rows.truth))
    rows["prior_score"] = [
        interval_score(*prior.ppf([0.025, 0.975]), truth)
        for prior, truth in zip(RELEASED_PRIORS, rows.truth, strict=True)
    ]
    rows["log_error"] = np.log(rows.estimate / rows.truth)
    states = fit.states.query("quantity == 'abundance'").head(2 * len(stock.table))
    numbers = stock.table[[f"reference_{stage}" for stage in STAGES]].to_numpy().ravel()
    covered = ((states.lower <= numbers) & (numbers <= states.upper)).mean()
    return rows.reset_index().assign(stock=name, states=covered, converged=fit.converged)


def study(
    stocks: Iterator[tuple[str, Lumped]], settings: Mapping[str, object], pad: bool = False
) -> pd.DataFrame:
    return pd.concat([scored(*stock, settings, pad) for stock in stocks], ignore_index=True)


def summary(rows: pd.DataFrame) -> pd.DataFrame:
    figures = ["held", "score", "prior_score", "log_error", "states", "converged"]
    table = rows.groupby("parameter")[figures].mean()
    table.loc["all"] = rows[figures].mean()
    return table.round(3)


if __name__ == "__main__":
    kind, *count = sys.argv[1:]
    if kind == "designs":
        for design, change in DESIGNS.items():
            for label, stocks in [("real", real()), ("simulated", simulated(10))]:
                figures = summary(study(stocks, SHORT_CHAIN | change, pad=True))
                print(design, label, figures.to_string(), sep="\n", flush=True)
    elif kind == "real":
        print((found := study(real(), {})).round(3).to_string(), summary(found), sep="\n")
    else:
        print(summary(study(simulated(int(count[0]) if count else 20), SHORT_CHAIN)))
