"""The result of `compare`."""

import dataclasses
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from fishassim.io.runs import run_folder, stored
from fishassim.io.runs.run_folder import Record

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_TABLES = ("scores", "errors", "sweep")


@dataclasses.dataclass(frozen=True, repr=False, eq=False)
class Comparison:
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

    def save(self, folder: str | Path, *, force: bool = False) -> None:
        with run_folder.writing(Path(folder), force) as scratch:
            self._write(scratch)

    def _write(self, scratch: Path) -> None:
        from fishassim.report.page import write_comparison_report

        for name in _TABLES:
            stored.write_csv(getattr(self, name), scratch / f"{name}.csv")
        run_folder.write_record(scratch, self.record)
        write_comparison_report(self, scratch / "report.html")

    @classmethod
    def read(cls, folder: Path, record: Record) -> "Comparison":
        tables = {name: stored.read_csv(folder / f"{name}.csv") for name in _TABLES}
        return cls(
            **tables,
            record={k: v for k, v in record.items() if k not in ("format_version", "versions")},
        )
