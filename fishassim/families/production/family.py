"""Surplus production: one biomass, with catches and indices."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

from fishassim.families.case import Case
from fishassim.families.family import Family, Settings
from fishassim.families.production import span
from fishassim.families.production.settings import PRESSURE, PRODUCTION_MODELS, Production, Spict
from fishassim.families.request import AnyRequest, Data
from fishassim.io.screening.parameters import fixed_cv_slips
from fishassim.io.screening.slips import Slip
from fishassim.io.screening.tables import fishery_slips
from fishassim.io.tables.series import CatchSeries
from fishassim.io.tables.totals import as_one_catch
from fishassim.settings.forecast import ForecastSettings
from fishassim.settings.layers import merged, table_in
from fishassim.settings.schema import Parametric

if TYPE_CHECKING:
    from numpy.typing import NDArray

    from fishassim.families.future import Futures, History, Outlook, Ruling
    from fishassim.families.monitor import Monitor
    from fishassim.fitting.fit import Fit


class ProductionFamily(Family):
    schemas = {"calibrate": {**dict.fromkeys(PRODUCTION_MODELS, Production), "spict": Spict}}
    projects = True
    reads_details = True

    def default_model(self, command: str, data: Data, given: Settings) -> str | None:
        if not isinstance(data, CatchSeries) or "classes" in given:
            return None
        fished = "effort" in data.columns or data.by_class("f") is not None
        # Without known fishing no stage model can run, so catches by class are added up.
        return "schaefer" if not data.classes or (data.indices and not fished) else None

    def arranged(self, data: Data, settings: Parametric) -> Data:
        assert isinstance(data, CatchSeries)
        data = as_one_catch(data)
        if isinstance(settings, Spict):
            return span.for_the_grid(span.in_whole_years(data), settings.spin_up)
        return span.from_first_catch(span.in_whole_years(data))

    def slips(self, data: Data, settings: Parametric) -> list[Slip]:
        assert isinstance(data, CatchSeries)
        slips = fishery_slips(data, fishing="effort" in data.columns and not data.indices)
        return slips + fixed_cv_slips(settings.priors)

    def upgraded(self, settings: Settings, format_version: int) -> Settings:
        """Format 1 started the stock at K, and sampled by NUTS.

        A yearly model's posterior stores its priors of F/Fmsy and process_sd. One that does not
        was fitted with none on the first, and a half-normal on the second.
        """
        if settings.get("model") != "spict" and settings.get("method") != "mode":
            earlier, given = {PRESSURE: "Flat()"}, table_in(settings, "priors")
            if settings.get("process_error") is not False and "process_variance" not in given:
                earlier["process_sd"] = "HalfNormal(0.15)"
            settings = merged({"priors": earlier}, settings)
        if format_version > 1:
            return settings
        kernel = {"kernel": "nuts"} if settings.get("method") != "mode" else {}
        return merged({"priors": {"initial_depletion": 1.0}}, kernel, settings)

    def case(self, request: AnyRequest) -> Case:
        if isinstance(request.settings, Spict):
            from fishassim.families.production.spict.case import spict_case

            return spict_case(request.of(CatchSeries, Spict))
        from fishassim.families.production.case import production_case

        return production_case(request.of(CatchSeries, Production))

    def monitor(self, case: Case, position: "NDArray", extra: int, recent: "NDArray") -> "Monitor":
        from fishassim.families.production.monitor import YearlyProblem, monitor

        if not isinstance(case.problem, YearlyProblem):
            return super().monitor(case, position, extra, recent)
        return monitor(case.problem, extra)

    def futures(self, history: "History", outlook: "Outlook") -> "Futures":
        from fishassim.families.production import future
        from fishassim.families.production.spict import future as continuous

        return (continuous if isinstance(history.case.settings, Spict) else future).futures(history)

    def ruling(
        self,
        fit: "Fit",
        history: "History",
        settings: ForecastSettings,
        before: Mapping[int, tuple[str, float]],
        year: int,
        seed: int,
    ) -> "Ruling | None":
        from fishassim.families.production.spict.rule import ruling

        own = isinstance(history.case.settings, Spict)
        return ruling(fit, history, settings, before, year, seed) if own else None
