"""A user's own state-space model, with a table of observations."""

from fishassim.families.case import Case
from fishassim.families.custom.settings import Custom
from fishassim.families.family import Family, Settings
from fishassim.families.request import AnyRequest, Data
from fishassim.io.tables.series import CatchSeries


class CustomFamily(Family):
    schemas = {"fit_model": {"custom": Custom}}
    class_word = "state"

    def default_model(self, command: str, data: Data, given: Settings) -> str | None:
        return "custom"

    def case(self, request: AnyRequest) -> Case:
        from fishassim.families.custom.case import custom_case

        return custom_case(request.of(CatchSeries, Custom))
