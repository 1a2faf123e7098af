"""The result of `observe`, `calibrate`, `assess` and `fit_model`."""

import dataclasses
import functools
import hashlib
import json
import logging
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from fishassim.errors import InputError, in_full
from fishassim.families.family import Family
from fishassim.families.request import Request
from fishassim.families.table import build_case, family_of, schema_for
from fishassim.io.runs import run_folder, stored
from fishassim.io.runs.run_folder import Record
from fishassim.io.screening.slips import Grade
from fishassim.io.stocks.stock import Stock
from fishassim.io.tables.series import CatchSeries
from fishassim.settings.layers import validated

if TYPE_CHECKING:
    import xarray as xr
    from matplotlib.figure import Figure

    from fishassim.advice.forecast import Forecast
    from fishassim.advice.msy import Msy
    from fishassim.checks.checklist import Checklist
    from fishassim.families.case import Case

TABLES = ("parameters", "states", "summary", "derived", "fitted")
# What stands in the stored settings for a Python function or class.
NOT_STORED = "PythonObject()"
_MOST_SLIPS = 12
_RECORDED = (
    "command",
    "settings",
    "seed",
    "converged",
    "divergences",
    "warnings",
    "assumptions",
    "seconds",
    "details",
)


@dataclasses.dataclass(eq=False, repr=False)
class Fit:
    """A fit with its data and settings, so that every diagnostic needs nothing else.

    Attributes:
        parameters, states, summary, derived, fitted: the tables of the run folder.
        posterior: draws, sampler statistics and data, in ArviZ's layout.
        converged: False if the result should not be trusted; `warnings` then says why.
        nll: for a mode fit, minus the log (marginal) likelihood.
        details: priors, units, sampler health and the like, as in run.json.
        checks, forecast, msy: what `check`, `forecast` and `msy` last returned for this fit.
        fit_id: a hash of its data, settings and result, which all that is derived from it records.
    """

    command: str
    data: CatchSeries | Stock
    settings: Record
    seed: int
    parameters: pd.DataFrame
    states: pd.DataFrame
    summary: pd.DataFrame
    derived: pd.DataFrame
    fitted: pd.DataFrame
    posterior: "xr.DataTree"
    converged: bool
    divergences: int
    warnings: list[str]
    assumptions: list[str]
    seconds: float
    details: Record
    nll: float | None = None
    checks: "Checklist | None" = None
    forecast: "Forecast | None" = None
    msy: "Msy | None" = None
    fit_id: str = ""

    def __post_init__(self) -> None:
        self.fit_id = self.fit_id or fit_id_of(self._record())

    def _record(self) -> Record:
        record = {name: getattr(self, name) for name in (*_RECORDED, "fit_id")}
        record["input_hash"] = stored.data_hash(self.data)
        return record | ({} if self.nll is None else {"nll": self.nll})

    @property
    def family(self) -> Family:
        return family_of(self.command, self.settings["model"])

    @functools.cached_property
    def _case(self) -> "Case":
        if NOT_STORED in self.settings.values():
            raise InputError(
                "This run was fitted with Python code of yours, which is not stored. Pass the same"
                " class or function as `model`, as in fishassim.check(run, model=...)."
            )
        return self._built(self.settings)

    def _built(self, settings: Record) -> "Case":
        schema = schema_for(self.command, settings["model"])
        return build_case(Request(self.command, self.data, validated(schema, settings)))

    def attach(self, model: Callable[..., object]) -> None:
        """Give a loaded run back the model, or the recruitment curve, that it was fitted with."""
        import numpy as np

        from fishassim.inference.mode import evaluate

        own = {name: model for name, value in self.settings.items() if value == NOT_STORED}
        if not own:
            raise InputError("This run was fitted with no code of yours. Leave out `model`.")
        case, mode = self._built(self.settings | own), self.details.get("mode", {})
        if "value" in mode and not (
            tuple(mode["names"]) == case.problem.parameters.free
            and abs(evaluate(case.problem, np.array(mode["position"])).value - mode["value"]) < 1e-4
        ):
            raise InputError(
                "This is not the model that the run was fitted with: its likelihood differs. Pass"
                " that one, or fit again."
            )
        self._case = case

    def __repr__(self) -> str:
        verdict = "converged" if self.converged else "NOT TRUSTWORTHY"
        filled = self.parameters.dropna(axis=1, how="all")
        table = filled.to_string(index=False, float_format=lambda x: in_full(x, 5), na_rep="")
        lines = [f"Fit: {self.command} {self.data.name}, {verdict}", table]
        lines += [] if self.nll is None else [f"nll {self.nll:.6f}"]
        lines += [f"Corrected {correction}" for correction in getattr(self.data, "corrections", ())]
        lines += [f"Read: {self.roles}"] if self.roles else []
        lines += [f"Assumed: {' '.join(self.assumptions)}"] if self.assumptions else []
        lines += self.details.get("trust", {}).get("sentences", [])
        return "\n".join(lines + [f"Warning: {warning}" for warning in self.warnings])

    @property
    def roles(self) -> str:
        """The role that each column or file was given."""
        return "; ".join(f"'{name}' as {role}" for name, role in self.data.roles.items())

    def plot(self) -> "Figure":
        """The standard panels. `fishassim.plots` has the other figures."""
        from fishassim.report.stock import summary

        return summary(self)

    def save(self, folder: str | Path, *, force: bool = False) -> None:
        """Write a run folder with its report. `force` replaces an earlier run."""
        with run_folder.writing(Path(folder), force) as scratch:
            self._write(scratch)

    def _write(self, scratch: Path) -> None:
        from fishassim.report.drawing_process import reporting

        with reporting(self, scratch / "report.html"):
            self._write_results(scratch)

    def _write_results(self, scratch: Path) -> None:
        for name in TABLES:
            stored.write_csv(getattr(self, name), scratch / f"{name}.csv")
        # Through memory, since HDF5 turns a full disk into a crash rather than an error.
        (scratch / "posterior.nc").write_bytes(self.posterior.to_netcdf(engine="h5netcdf"))
        run_folder.write_json(scratch / "data.json", stored.data_to_json(self.data), None)
        for extra in (self.checks, self.forecast, self.msy):
            if extra is not None:
                extra.write(scratch)
        run_folder.write_record(scratch, self._record())


def fit_id_of(record: Record) -> str:
    """The one in a run.json, or for formats 1 and 2 the one that it would have had."""
    if known := record.get("fit_id"):
        return known
    facts = [record.get(key) for key in ("command", "settings", "seed", "input_hash", "details")]
    text = json.dumps(run_folder.plain(facts), sort_keys=True)
    return hashlib.sha256(text.encode()).hexdigest()[:12]


def read_fit(folder: Path, record: Record) -> Fit:
    import xarray as xr

    try:
        posterior = xr.load_datatree(folder / "posterior.nc", engine="h5netcdf")
        fields = {name: record[name] for name in _RECORDED}
        fields["fit_id"] = fit_id_of(record)
        data = stored.data_from_json(run_folder.read_json(folder / "data.json"))
    except InputError:
        raise
    except (OSError, KeyError, ValueError, TypeError, RuntimeError) as error:
        raise InputError(
            f"{folder} is damaged ({error!r}). Restore it, or run the fit again."
        ) from None
    if stored.data_hash(data) != record.get("input_hash"):
        raise InputError(
            f"{folder / 'data.json'} has changed since the fit. Restore it, or run the fit again."
        )
    family = family_of(fields["command"], fields["settings"]["model"])
    fields["settings"] = dict(family.upgraded(fields["settings"], record["format_version"]))
    tables = {name: stored.read_csv(folder / f"{name}.csv") for name in TABLES}
    fit = Fit(data=data, posterior=posterior, nll=record.get("nll"), **fields, **tables)
    if record["format_version"] < 3 and NOT_STORED not in fit.settings.values():
        _screen(fit)
    return fit


def _screen(fit: Fit) -> None:
    """Warn of slips in data that were fitted before there was any screening."""
    try:
        settings = validated(schema_for(fit.command, fit.settings["model"]), fit.settings)
    except InputError:  # As for a prior with no text form. The run must still open.
        return
    slips = [s for s in fit.family.slips(fit.data, settings) if s.grade >= Grade.INCREDIBLE]
    for slip in slips[:_MOST_SLIPS]:
        fit.warnings.append(f"{slip.message} Unless it is real, fit again before you use this run.")
        logging.getLogger(__name__).warning("Warning: %s", fit.warnings[-1])
