"""The result of `compare`."""

import dataclasses
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from fishassim.comparison.stored_study import StoredStudy
from fishassim.io.runs.run_folder import Record

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclasses.dataclass(frozen=True, repr=False, eq=False)
class Comparison(StoredStudy):
    """Estimators scored on the same replicates.

    Attributes:
        scores: estimator, metric, value, standard_error.
        errors: each estimator's RMSE at each step.
        sweep: the scores at each value of a swept setting; empty without one.
        record: scenario, settings, seed and tuned values, as in run.json.
    """

    scores: pd.DataFrame
    errors: pd.DataFrame
    sweep: pd.DataFrame
    record: Record

    _tables = ("scores", "errors", "sweep")

    @property
    def table(self) -> pd.DataFrame:
        """The scores with a column for each metric, best RMSE first."""
        wide = self.scores.pivot(index="estimator", columns="metric", values="value")
        return (
            wide[self.scores.metric.unique()]
            .sort_values("rmse")
            .rename_axis(columns=None)
            .reset_index()
        )

    def __repr__(self) -> str:
        table = self.table.to_string(index=False, float_format="{:.3g}".format, na_rep="")
        heading = f"Comparison: {self.record['scenario']}, {self.record['replicates']} replicates"
        return "\n".join([heading, table, *self.record["warnings"]])

    def plot(self) -> "Figure":
        from fishassim.report.comparisons import scores

        return scores(self)

    def _write_report(self, path: Path) -> None:
        from fishassim.report.page import write_comparison_report

        write_comparison_report(self, path)
