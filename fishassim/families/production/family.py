"""Surplus production: one biomass, with catches and indices."""

import dataclasses
from typing import TYPE_CHECKING

from fishassim.families.case import Case
from fishassim.families.family import Family, Settings
from fishassim.families.production.settings import PRODUCTION_MODELS, Production
from fishassim.families.request import AnyRequest, Data
from fishassim.io.tables.by_year import by_year
from fishassim.io.tables.series import CatchSeries
from fishassim.settings.schema import Parametric

if TYPE_CHECKING:
    from fishassim.families.future import Futures, History, Outlook


class ProductionFamily(Family):
    schemas = {"calibrate": dict.fromkeys(PRODUCTION_MODELS, Production)}
    projects = True

    def default_model(self, command: str, data: Data, given: Settings) -> str | None:
        if not isinstance(data, CatchSeries) or "classes" in given:
            return None
        fished = "effort" in data.columns or data.by_class("f") is not None
        # Without known fishing no stage model can run, so catches by class are added up.
        return "schaefer" if not data.classes or (data.indices and not fished) else None

    def arranged(self, data: Data, settings: Parametric) -> Data:
        """Samples under the heading 'time' are laid out by year."""
        assert isinstance(data, CatchSeries)
        if data.years.dtype.kind != "f":
            return data
        times = data.years.tolist()
        timed = {key: dict(zip(times, v.tolist(), strict=True)) for key, v in data.columns.items()}
        years, columns, within = by_year(timed, data.name)
        return dataclasses.replace(data, years=years, columns=columns, within_year=within)

    def case(self, request: AnyRequest) -> Case:
        from fishassim.families.production.case import production_case

        return production_case(request.of(CatchSeries, Production))

    def futures(self, history: "History", outlook: "Outlook") -> "Futures":
        from fishassim.families.production.future import futures

        return futures(history)
