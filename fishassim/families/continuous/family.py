"""Stages in continuous time, with sampled catch rates."""

from fishassim.families.case import Case
from fishassim.families.continuous.settings import (
    CalibrateContinuous,
    Continuous,
    ObserveContinuous,
)
from fishassim.families.family import Family, Settings
from fishassim.families.request import AnyRequest, Data
from fishassim.io.tables.series import CatchSeries


class ContinuousFamily(Family):
    schemas = {
        "observe": {"continuous": ObserveContinuous},
        "calibrate": {"continuous": CalibrateContinuous},
    }

    def default_model(self, command: str, data: Data, given: Settings) -> str | None:
        if not isinstance(data, CatchSeries) or data.years.dtype.kind != "f":
            return None
        # Calendar years under the heading 'time', with no word of classes, are no such samples.
        plain = command == "calibrate" and data.dated and not data.classes
        return None if plain and "classes" not in given else "continuous"

    def case(self, request: AnyRequest) -> Case:
        from fishassim.families.continuous.case import continuous_case

        return continuous_case(request.of(CatchSeries, Continuous))
