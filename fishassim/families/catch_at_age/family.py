"""State-space catch at age, as in SAM."""

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING

from numpy.typing import NDArray

from fishassim.families.case import Case
from fishassim.families.catch_at_age import arranging
from fishassim.families.catch_at_age.settings import Assess
from fishassim.families.family import Family, Settings
from fishassim.families.request import AnyRequest, Data
from fishassim.io.screening.parameters import fixed_mortality_slips
from fishassim.io.screening.slips import Slip
from fishassim.io.screening.stocks import stock_slips
from fishassim.io.stocks.stock import Stock
from fishassim.settings.layers import validated
from fishassim.settings.schema import Parametric

if TYPE_CHECKING:
    from fishassim.families.future import Futures, History, Outlook
    from fishassim.families.monitor import Monitor
    from fishassim.families.regime import Regime


class CatchAtAgeFamily(Family):
    schemas = {"assess": {"catch-at-age": Assess}}
    class_word = "age"
    catch_unit = "abundance"
    projects = True

    def default_model(self, command: str, data: Data, given: Settings) -> str | None:
        return "catch-at-age"

    def configured(self, data: Data, given: Settings, file: Path | None) -> tuple[Data, Settings]:
        assert isinstance(data, Stock)
        return arranging.configured(data, validated(Assess, given), file)

    def arranged(self, data: Data, settings: Parametric) -> Data:
        assert isinstance(data, Stock) and isinstance(settings, Assess)
        return arranging.arranged(data, settings)

    def slips(self, data: Data, settings: Parametric) -> list[Slip]:
        assert isinstance(data, Stock) and isinstance(settings, Assess)
        modelled = [*settings.biology, *settings.priors.keys() & {"M"}]
        return stock_slips(data, modelled) + fixed_mortality_slips(settings.priors)

    def case(self, request: AnyRequest) -> Case:
        from fishassim.families.catch_at_age.case import age_case

        return age_case(request.of(Stock, Assess))

    def recruitment_lag(self, data: Data) -> int | None:
        assert isinstance(data, Stock)
        return int(data.ages[0])

    def futures(self, history: "History", outlook: "Outlook") -> "Futures":
        from fishassim.families.catch_at_age.future import futures

        return futures(history, outlook)

    def regimes_in_states(
        self,
        case: Case,
        positions: NDArray,
        fishing: NDArray,
        years: int,
        states: Mapping[str, NDArray],
    ) -> "Regime":
        from fishassim.families.catch_at_age.future import regimes
        from fishassim.families.catch_at_age.problem import CatchAtAgeProblem
        from fishassim.families.regime import recent_years

        assert isinstance(case.problem, CatchAtAgeProblem)
        return regimes(case.problem, positions, fishing, *recent_years(case, years), states)

    def monitor(self, case: Case, position: NDArray, extra: int, recent: NDArray) -> "Monitor":
        from fishassim.families.catch_at_age.monitor import monitor

        return monitor(case.problem, extra, recent)

    def regimes(self, case: Case, positions: NDArray, fishing: NDArray, years: int) -> "Regime":
        return self.regimes_in_states(case, positions, fishing, years, {})
