"""The result of `check`."""

import dataclasses
from pathlib import Path

import pandas as pd

from fishassim.io.runs import run_folder, stored

# The first row of the check `assumptions`.
AS_FITTED = "as fitted"


@dataclasses.dataclass(frozen=True, repr=False)
class Checklist:
    """`results` holds each check's "verdict", "sentence", "fit" and figures, as in checks.json.

    `warnings` concern this call alone, and are not stored.
    """

    results: dict[str, run_folder.Record]
    warnings: tuple[str, ...] = ()

    @property
    def table(self) -> pd.DataFrame:
        rows = [(name, found["verdict"], found["sentence"]) for name, found in self.results.items()]
        return pd.DataFrame(rows, columns=["check", "verdict", "sentence"])

    @property
    def failed(self) -> list[str]:
        return [name for name, found in self.results.items() if found["verdict"] == "fail"]

    @property
    def residuals(self) -> pd.DataFrame | None:
        """One-step-ahead residuals, where that check has run."""
        values = self.results.get("residuals", {}).get("values")
        return None if values is None else pd.DataFrame(values)

    @property
    def fit_ids(self) -> set[str]:
        return {found["fit"] for found in self.results.values() if "fit" in found}

    def __repr__(self) -> str:
        lines = [f"{row.verdict:4}  {row.check}: {row.sentence}" for row in self.table.itertuples()]
        return "\n".join(lines + [f"Warning: {warning}" for warning in self.warnings])

    def write(self, folder: Path) -> None:
        run_folder.write_json(folder / "checks.json", self.results)
        if self.residuals is not None:
            stored.write_csv(self.residuals, folder / "residuals.csv")

    @classmethod
    def read(cls, folder: Path) -> "Checklist | None":
        path = folder / "checks.json"
        return cls(run_folder.read_json(path)) if path.exists() else None
