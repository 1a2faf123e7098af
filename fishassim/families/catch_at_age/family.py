"""State-space catch at age, as in SAM."""

from pathlib import Path
from typing import TYPE_CHECKING

from numpy.typing import NDArray

from fishassim.families.case import Case
from fishassim.families.catch_at_age.settings import Assess
from fishassim.families.family import Family, Settings
from fishassim.families.request import AnyRequest, Data
from fishassim.io.stocks.lowestoft_folder import with_file_used
from fishassim.io.stocks.sam_config import read_sam_config
from fishassim.io.stocks.stock import Stock

if TYPE_CHECKING:
    from fishassim.families.future import Futures, History, Outlook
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
        if file is None:
            return data, {}
        return with_file_used(data, file, "configuration"), read_sam_config(file, data)

    def case(self, request: AnyRequest) -> Case:
        from fishassim.families.catch_at_age.case import age_case

        return age_case(request.of(Stock, Assess))

    def recruitment_lag(self, data: Data) -> int | None:
        assert isinstance(data, Stock)
        return int(data.ages[0])

    def futures(self, history: "History", outlook: "Outlook") -> "Futures":
        from fishassim.families.catch_at_age.future import futures

        return futures(history, outlook)

    def regimes(self, case: Case, positions: NDArray, fishing: NDArray, years: int) -> "Regime":
        from fishassim.families.catch_at_age.future import regimes
        from fishassim.families.regime import recent_years

        return regimes(case.problem, positions, fishing, *recent_years(case, years))
