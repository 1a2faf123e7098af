"""What a command is asked to fit."""

import dataclasses
from typing import Generic, TypeVar

from fishassim.io.screening.slips import Doubts
from fishassim.io.stocks.stock import Stock
from fishassim.io.tables.series import CatchSeries
from fishassim.settings.schema import Parametric

Data = CatchSeries | Stock
DataT = TypeVar("DataT", bound=Data, covariant=True)
SettingsT = TypeVar("SettingsT", bound=Parametric, covariant=True)
_D = TypeVar("_D", bound=Data)
_S = TypeVar("_S", bound=Parametric)


@dataclasses.dataclass(frozen=True)
class Request(Generic[DataT, SettingsT]):
    """Checked data and settings.

    `reading` holds the settings that were spent on reading, and `given` names those of the others,
    and the parameters, that the user set. `doubts` are what the screening found in the data.
    """

    command: str
    data: DataT
    settings: SettingsT
    reading: dict[str, object] = dataclasses.field(default_factory=dict)
    given: frozenset[str] = frozenset()
    doubts: Doubts = dataclasses.field(default_factory=Doubts)

    def of(self, data: type[_D], settings: type[_S]) -> "Request[_D, _S]":
        """The same request, as the family that serves it knows it."""
        if not isinstance(self.data, data) or not isinstance(self.settings, settings):
            raise TypeError(f"This family takes a {data.__name__} and {settings.__name__}.")
        return Request(
            self.command, self.data, self.settings, self.reading, self.given, self.doubts
        )


AnyRequest = Request[Data, Parametric]
