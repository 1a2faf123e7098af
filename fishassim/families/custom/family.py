"""A user's own state-space model, with a table of observations."""

from fishassim.families.case import Case
from fishassim.families.custom.settings import Custom
from fishassim.families.family import Family, Settings
from fishassim.families.request import AnyRequest, Data
from fishassim.io.screening.slips import Slip
from fishassim.io.screening.tables import series_slips
from fishassim.io.tables.series import CatchSeries
from fishassim.settings.schema import Parametric


class CustomFamily(Family):
    schemas = {"fit_model": {"custom": Custom}}
    class_word = "state"

    def default_model(self, command: str, data: Data, given: Settings) -> str | None:
        return "custom"

    def slips(self, data: Data, settings: Parametric) -> list[Slip]:
        """Every column, since the model may take those that it does not observe as inputs."""
        assert isinstance(data, CatchSeries)
        return series_slips(data, data.columns)

    def case(self, request: AnyRequest) -> Case:
        from fishassim.families.custom.case import custom_case

        return custom_case(request.of(CatchSeries, Custom))
