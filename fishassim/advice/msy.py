"""The result of `msy`."""

import dataclasses
from pathlib import Path

import pandas as pd

from fishassim.advice.forecast import as_text
from fishassim.advice.standing import fit_ids, is_trusted
from fishassim.io.runs import run_folder, stored

_FILES = {"points": "msy.csv", "curves": "msy_curves.csv", "recruitment": "msy_recruitment.csv"}


@dataclasses.dataclass(frozen=True, repr=False, eq=False)
class Msy:
    """Reference points from long-term simulations, by the ICES procedure.

    Attributes:
        points: each point's estimate and bounds. Those of Fmsy are its ICES range.
        curves: long-term catch, landings, SSB and risk against F, for each kind of run.
        recruitment: the stock-recruit curve of each replicate.
        record: settings, seed, each point's rule and Monte Carlo error, the candidates for Blim,
            the pairs, the curves' shares, assumptions and warnings, as in msy.json.
    """

    points: pd.DataFrame
    curves: pd.DataFrame
    recruitment: pd.DataFrame
    record: run_folder.Record

    @property
    def estimates(self) -> dict[str, float]:
        """The points that exist."""
        return self.points.set_index("point").estimate.dropna().to_dict()

    @property
    def table(self) -> pd.DataFrame:
        """The points with their Monte Carlo standard errors, and the rule behind each."""
        names = self.points.point
        errors = names.map(self.record["monte_carlo_errors"]).astype(float)
        return self.points.assign(mc_error=errors, rule=names.map(self.record["rules"]))

    @property
    def trusted(self) -> bool:
        """False if the fit had not converged, or had failed a check."""
        return is_trusted(self.record)

    @property
    def fit_ids(self) -> set[str]:
        return fit_ids(self.record)

    def __repr__(self) -> str:
        numbers = as_text(self.table.drop(columns="rule")).splitlines()
        rows = map("  ".join, zip(numbers, ["rule", *self.table.rule], strict=True))
        warnings = [f"Warning: {warning}" for warning in self.record["warnings"]]
        return "\n".join([*rows, "", *self.record["assumptions"], *warnings])

    def write(self, folder: Path) -> None:
        for name, file in _FILES.items():
            stored.write_csv(getattr(self, name), folder / file)
        run_folder.write_json(folder / "msy.json", self.record)

    @classmethod
    def read(cls, folder: Path) -> "Msy | None":
        if not (folder / "msy.json").exists():
            return None
        tables = {name: stored.read_csv(folder / file) for name, file in _FILES.items()}
        return cls(**tables, record=run_folder.read_json(folder / "msy.json"))
