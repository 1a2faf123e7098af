"""The result of `evaluate`."""

import dataclasses
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from fishassim.advice.standing import is_trusted
from fishassim.comparison.stored_study import StoredStudy
from fishassim.errors import in_full
from fishassim.io.runs.run_folder import Record

if TYPE_CHECKING:
    from matplotlib.figure import Figure

PROCEDURE = ["estimator", "rule", "f_target", "btrigger"]
PERFORMANCE = [
    "estimator",
    "f_target",
    "btrigger",
    "statistic",
    "window",
    "value",
    "standard_error",
    "rule",
]
_PRINTED_ROWS = 25


@dataclasses.dataclass(frozen=True, repr=False, eq=False)
class Evaluation(StoredStudy):
    """Harvest rules and estimators, scored on the same futures.

    Attributes:
        performance: each statistic by window, with its Monte Carlo error.
        trajectories: quantiles of SSB, catch and F by year, and a few single futures.
        record: settings, assumptions, warnings, any searches and missed targets, as in run.json.
    """

    performance: pd.DataFrame
    trajectories: pd.DataFrame
    record: Record

    _tables = ("performance", "trajectories")

    @property
    def trusted(self) -> bool:
        """False if the fit that stands for the truth did not converge, or failed a check."""
        return is_trusted(self.record)

    @property
    def table(self) -> pd.DataFrame:
        """The long term, with a row for each estimator and rule."""
        rows = self.performance[self.performance.window == "long"]
        statistics = list(rows.statistic.unique())
        table = rows[rows.statistic == "prob3"][PROCEDURE].reset_index(drop=True)
        table[statistics] = rows.value.to_numpy().reshape(len(table), -1)
        for name in ("catch", "prob3"):
            table[f"{name}_error"] = rows[rows.statistic == name].standard_error.to_numpy()
        return table

    @property
    def best(self) -> pd.DataFrame:
        """For each estimator and rule, the precautionary row with the largest catch, if any.

        After a search it is the row that held on new futures too.
        """
        table = self.table
        safe = table[table.prob3 <= self.record["settings"]["max_risk"]]
        for found in self.record["searches"]:
            own = (safe.estimator == found["estimator"]) & (safe.rule == found["rule"])
            won = found["winner"] or {"btrigger": -1.0, "f_target": -1.0}
            same = safe.f_target.isna() | (safe.f_target == won["f_target"])
            safe = safe[~own | (same & (safe.btrigger == won["btrigger"]))]
        return safe.loc[safe.groupby(["estimator", "rule"], sort=False)["catch"].idxmax()]

    @property
    def _blim_in_words(self) -> str:
        settings = self.record["settings"]
        value = in_full(settings["blim"])
        return f"each replicate's own, about {value}" if settings.get("own_blim") else value

    def _missed(self, row: pd.Series) -> str:
        """How a row of `table` missed its F, if it did. Earlier releases kept no such record."""
        misses = self.record.get("missed_targets", [])
        own = (miss for miss in misses if all(miss[name] == row[name] for name in PROCEDURE))
        return next((miss["words"] for miss in own), "")

    @property
    def findings(self) -> list[str]:
        limit, best, words = self.record["settings"]["max_risk"], self.best, []
        for (estimator, rule), rows in self.table.groupby(["estimator", "rule"], sort=False):
            won = best[(best.estimator == estimator) & (best.rule == rule)]
            row = (won if len(won) else rows.nsmallest(1, "prob3")).iloc[0]
            which = f"Rule {rule} with '{estimator}'"
            where = f"F {row.f_target:.3g} and " * pd.notna(row.f_target)
            figures = (
                f"at {where}Btrigger {in_full(row.btrigger)} the long-term catch is"
                f" {in_full(row['catch'], 5)} and Prob3 is {row.prob3:.3f}"
                f" (error {row.prob3_error:.3f})."
            )
            if missed := self._missed(row):
                figures += f" The realised F is {missed}."
            if len(won):
                verdict = "precautionary" + ", and best" * (len(rows) > 1)
                verdict += ", but at an F far from its target" if missed else ""
                words.append(f"{which} is {verdict}: {figures}")
            else:
                words.append(f"{which} is not shown to keep the risk within {limit:.0%}: {figures}")
        for found in [found for found in self.record["searches"] if found["winner"]]:
            (catch, _), (risk, _) = found["winner"]["catch"], found["winner"]["prob3"]
            words.append(
                f"The search of rule {found['rule']} with '{found['estimator']}' ran {found['ran']}"
                f" of {found['of']} cells. On new futures its winner has a catch of {catch:.5g} and"
                f" a Prob3 of {risk:.3f}; {len(found['rejected'])} with more catch failed there."
            )
        return words

    def __repr__(self) -> str:
        settings, table = self.record["settings"], self.table.drop(columns=["prob2", "catch_error"])
        heading = (
            f"Evaluation: {self.record['stock']}, {settings['replicates']} replicates of"
            f" {settings['years']} years, Blim {self._blim_in_words}. The long term:"
        )
        text = table.to_string(
            index=False,
            float_format=lambda x: f"{x:.{3 if x < 100 else 7}g}",
            na_rep="",
            max_rows=_PRINTED_ROWS,
        )
        lines = [heading, text, *self.findings, f"Assumed: {' '.join(self.record['assumptions'])}"]
        return "\n".join(lines + [f"Warning: {warning}" for warning in self.record["warnings"]])

    def plot(self) -> "Figure":
        from fishassim.report.evaluations import futures

        return futures(self)

    def _write_report(self, path: Path) -> None:
        from fishassim.report.evaluations import write_evaluation_report

        write_evaluation_report(self, path)
