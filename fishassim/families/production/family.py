"""Surplus production: one biomass, with catches and indices."""

from typing import TYPE_CHECKING

from fishassim.families.case import Case
from fishassim.families.family import Family, Settings
from fishassim.families.production.settings import PRODUCTION_MODELS, Production
from fishassim.families.request import AnyRequest, Data
from fishassim.io.tables.series import CatchSeries

if TYPE_CHECKING:
    from fishassim.families.future import Futures, History, Outlook


class ProductionFamily(Family):
    schemas = {"calibrate": dict.fromkeys(PRODUCTION_MODELS, Production)}
    projects = True

    def default_model(self, command: str, data: Data, given: Settings) -> str | None:
        unstructured = isinstance(data, CatchSeries) and not data.classes
        return "schaefer" if unstructured and "classes" not in given else None

    def case(self, request: AnyRequest) -> Case:
        from fishassim.families.production.case import production_case

        return production_case(request.of(CatchSeries, Production))

    def futures(self, history: "History", outlook: "Outlook") -> "Futures":
        from fishassim.families.production.future import futures

        return futures(history)
