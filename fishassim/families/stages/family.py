"""Discrete stages or ages, with known fishing."""

import dataclasses
from collections.abc import Mapping
from typing import TYPE_CHECKING

from numpy.typing import NDArray

from fishassim.families.case import Case
from fishassim.families.family import Family, Settings
from fishassim.families.request import AnyRequest, Data
from fishassim.families.stages.settings import CalibrateStages, ObserveStages, Stages
from fishassim.io.tables.classes import life_order
from fishassim.io.tables.series import CatchSeries
from fishassim.settings.layers import merged, table_in
from fishassim.settings.schema import Parametric

if TYPE_CHECKING:
    from fishassim.families.future import Futures, History, Outlook
    from fishassim.families.regime import Regime


class StageFamily(Family):
    schemas = {"observe": {"stages": ObserveStages}, "calibrate": {"stages": CalibrateStages}}
    projects = True

    def default_model(self, command: str, data: Data, given: Settings) -> str | None:
        return "stages"

    def defaults(self, command: str, data: Data, given: Settings) -> Settings:
        own: Mapping[str, object] = data.defaults if isinstance(data, CatchSeries) else {}
        shared = {k: v for k, v in own.items() if k not in ("observe", "calibrate", "caveat")}
        defaults = merged(shared, table_in(own, command))
        # What the user says of a whole family, such as p, outranks a default for one member.
        kept = {
            name: prior
            for name, prior in table_in(defaults, "priors").items()
            if name.rstrip("0123456789") not in table_in(given, "priors")
        }
        return defaults | {"priors": kept}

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

    def case(self, request: AnyRequest) -> Case:
        from fishassim.families.stages.case import stage_case

        return stage_case(request.of(CatchSeries, Stages))

    def recruitment_lag(self, data: Data) -> int | None:
        return 1

    def futures(self, history: "History", outlook: "Outlook") -> "Futures":
        from fishassim.families.stages.future import futures

        return futures(history, outlook)

    def regimes(self, case: Case, positions: NDArray, fishing: NDArray, years: int) -> "Regime":
        from fishassim.families.regime import recent_years
        from fishassim.families.stages.future import regimes

        return regimes(case.problem, positions, fishing, *recent_years(case, years))
