"""Discrete stages or ages, with known fishing."""

import dataclasses
from collections.abc import Mapping
from typing import TYPE_CHECKING

from numpy.typing import NDArray

from fishassim.families.case import Case
from fishassim.families.family import Alternatives, Family, Settings
from fishassim.families.request import AnyRequest, Data
from fishassim.families.stages.alternatives import alternatives
from fishassim.families.stages.choice import choose
from fishassim.families.stages.screening import slips
from fishassim.families.stages.settings import CalibrateStages, ObserveStages, Stages
from fishassim.io.screening.slips import Slip
from fishassim.io.tables.classes import life_order
from fishassim.io.tables.series import CatchSeries
from fishassim.settings.layers import merged, table_in, validated
from fishassim.settings.schema import Parametric

if TYPE_CHECKING:
    from fishassim.families.future import Futures, History, Outlook
    from fishassim.families.monitor import Monitor
    from fishassim.families.regime import Regime

# In a dataset's defaults, "constant" is for a calibration with constant maturation.
_SECTIONS = ("observe", "calibrate", "constant", "caveat")
# A draw costs more where maturation varies. Sampling still goes on until the chains have mixed.
_VARYING_SAMPLER = {"warmup": 200, "target_accept": 0.95}
_VARYING_DRAWS = {"draws": 500, "max_draws": 2000}


class StageFamily(Family):
    schemas = {"observe": {"stages": ObserveStages}, "calibrate": {"stages": CalibrateStages}}
    projects = True

    def default_model(self, command: str, data: Data, given: Settings) -> str | None:
        return "stages"

    def defaults(self, command: str, data: Data, given: Settings) -> Settings:
        own: Mapping[str, object] = data.defaults if isinstance(data, CatchSeries) else {}
        shared = {k: v for k, v in own.items() if k not in _SECTIONS}
        defaults = merged(shared, table_in(own, command))
        # What the user says of a whole family, such as p, outranks a default for one member.
        kept = {
            name: prior
            for name, prior in table_in(defaults, "priors").items()
            if name.rstrip("0123456789") not in table_in(given, "priors")
        }
        defaults = defaults | {"priors": kept}
        if command != "calibrate" or not isinstance(data, CatchSeries):
            return defaults
        if not choose(data, validated(CalibrateStages, merged(defaults, given))).varying:
            return merged(defaults, table_in(own, "constant"))
        return defaults | _VARYING_SAMPLER | ({} if "draws" in given else _VARYING_DRAWS)

    def upgraded(self, settings: Settings, format_version: int) -> Settings:
        """Format 1 knew only constant maturation.

        Up to format 2, an index counted one class only if that was its whole name.
        """
        if format_version <= 2:
            settings = {**settings, "classes_in_index_names": False}
        calibrated = format_version == 1 and "backbone" in settings
        return {**settings, "maturation": "constant"} if calibrated else settings

    def arranged(self, data: Data, settings: Parametric) -> Data:
        """`classes` may reorder the table's. An order taken from the columns is noted."""
        assert isinstance(data, CatchSeries) and isinstance(settings, Stages)
        wanted = tuple(label.lower() for label in settings.classes or ())
        if not wanted and life_order(data.classes) is None:
            note = (
                "The stages are taken in the order of the columns, youngest first:"
                f" {', '.join(data.classes)}. Set classes to confirm or change that."
            )
            return dataclasses.replace(data, notes=tuple(dict.fromkeys([*data.notes, note])))
        if not wanted or sorted(wanted) != sorted(data.classes):
            return data
        return (
            data if f"p_{wanted[-1]}" in data.columns else dataclasses.replace(data, classes=wanted)
        )

    def slips(self, data: Data, settings: Parametric) -> list[Slip]:
        assert isinstance(data, CatchSeries) and isinstance(settings, Stages)
        return super().slips(data, settings) + slips(data, settings)

    def case(self, request: AnyRequest) -> Case:
        from fishassim.families.stages.case import stage_case

        return stage_case(request.of(CatchSeries, Stages))

    def alternatives(self, data: Data, settings: Parametric) -> Alternatives | None:
        assert isinstance(data, CatchSeries) and isinstance(settings, CalibrateStages)
        return alternatives(data, settings)

    def recruitment_lag(self, data: Data) -> int | None:
        return 1

    def futures(self, history: "History", outlook: "Outlook") -> "Futures":
        from fishassim.families.stages.future import futures
        from fishassim.families.stages.varying import VaryingProblem
        from fishassim.families.stages.varying_future import varying_futures

        if isinstance(problem := history.case.problem, VaryingProblem):
            found = varying_futures(problem, history, outlook)
        else:
            found = futures(history, outlook)
        if getattr(history.case.settings, "covariates", None):
            found.assumptions.append(
                "Covariates stay at their recent means, but a recruitment curve takes their mean"
                " over all years."
            )
        return found

    def monitor(self, case: Case, position: NDArray, extra: int, recent: NDArray) -> "Monitor":
        from fishassim.families.stages.monitor import monitor

        return monitor(case.problem, position, extra, recent)

    def regimes(self, case: Case, positions: NDArray, fishing: NDArray, years: int) -> "Regime":
        from fishassim.families.regime import recent_years
        from fishassim.families.stages.future import regimes
        from fishassim.families.stages.varying import VaryingProblem
        from fishassim.families.stages.varying_future import varying_regimes

        if isinstance(case.problem, VaryingProblem):
            return varying_regimes(case.problem, positions, fishing, *recent_years(case, years))
        return regimes(case.problem, positions, fishing, *recent_years(case, years))
