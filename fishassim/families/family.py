"""What a family of models tells the rest of the package. It loads without JAX."""

import abc
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, ClassVar, NamedTuple

from fishassim.errors import InputError
from fishassim.families.request import AnyRequest, Data
from fishassim.io.screening.parameters import fixed_cv_slips
from fishassim.io.screening.slips import Slip
from fishassim.io.screening.tables import fishery_slips
from fishassim.io.tables.series import CatchSeries
from fishassim.settings.schema import Parametric

if TYPE_CHECKING:
    from numpy.typing import NDArray

    from fishassim.families.case import Case
    from fishassim.families.future import Futures, History, Outlook, Ruling
    from fishassim.families.monitor import Monitor
    from fishassim.families.regime import Regime
    from fishassim.fitting.fit import Fit
    from fishassim.settings.forecast import ForecastSettings

Settings = Mapping[str, object]


class Alternatives(NamedTuple):
    """Other reasonable assumptions for a fit, by label, and the parameters to follow under them.

    `parameters` maps each name to the one that stands for it in a fit that lacks it.
    """

    parameters: Mapping[str, str]
    settings: Mapping[str, Parametric]


class Family(abc.ABC):
    """Methods that need JAX import it when called, so that bad input fails before it loads.

    Attributes:
        schemas: for each command that the family serves, the settings of each of its models.
        class_word: what one of its classes is called.
        catch_unit: the entry of `Case.units` that observed catches are in.
        reads_details: whether it uses the errors and the times of single observations.
        projects: whether `futures` can run the stock forward.
    """

    schemas: ClassVar[Mapping[str, Mapping[str, type[Parametric]]]]
    class_word: ClassVar[str] = "class"
    catch_unit: ClassVar[str] = "catch"
    projects: ClassVar[bool] = False
    reads_details: ClassVar[bool] = False

    def default_model(self, command: str, data: Data, given: Settings) -> str | None:
        """Its model for these data where the user names none, or None to leave them to another."""
        return None

    def defaults(self, command: str, data: Data, given: Settings) -> Settings:
        """Settings that come with the data, and lie beneath the user's."""
        return {}

    def configured(self, data: Data, given: Settings, file: Path | None) -> tuple[Data, Settings]:
        """Settings from another tool's configuration, and the data as that tool would take them."""
        return data, {}

    def arranged(self, data: Data, settings: Parametric) -> Data:
        """The data as these settings cut or order them. The run folder stores the result."""
        return data

    def slips(self, data: Data, settings: Parametric) -> list[Slip]:
        """The values that no fishery could have recorded, among the arranged data that it uses."""
        assert isinstance(data, CatchSeries)
        return fishery_slips(data, fishing=True) + fixed_cv_slips(settings.priors)

    def upgraded(self, settings: Settings, format_version: int) -> Settings:
        """A stored run's settings, so written that they still give the model that was fitted."""
        return settings

    @abc.abstractmethod
    def case(self, request: AnyRequest) -> "Case":
        """The problem, its priors, its labels and its assumptions in words."""

    def alternatives(self, data: Data, settings: Parametric) -> Alternatives | None:
        """What the check `assumptions` refits under. `settings` are those of a fit's case."""
        return None

    def recruitment_lag(self, data: Data) -> int | None:
        """The years from spawning to recruitment, or None where the model has no such thing."""
        return None

    def futures(self, history: "History", outlook: "Outlook") -> "Futures":
        """Each draw's stock in the fit's last year, ready to run forward."""
        raise InputError(
            "This model cannot be run forward year by year, so it gives no forecast. Use `assess`,"
            " or `calibrate` with stages or a production model."
        )

    def ruling(
        self,
        fit: "Fit",
        history: "History",
        settings: "ForecastSettings",
        before: Mapping[int, tuple[str, float]],
        year: int,
        seed: int,
    ) -> "Ruling | None":
        """The advice for `year` by the model's own rule, after the targets `before` it."""
        return None

    def monitor(
        self, case: "Case", position: "NDArray", extra: int, recent: "NDArray"
    ) -> "Monitor":
        """How data come in `extra` more years, whose biology `recent` weights from the past."""
        raise InputError(
            "Data cannot be simulated for this model. Use estimator=shortcut or perfect."
        )

    def regimes(
        self, case: "Case", positions: "NDArray", fishing: "NDArray", years: int
    ) -> "Regime | None":
        """For each draw and its F by class, the mean biology of the last `years` years.

        None where the model has no classes, and so no values per recruit.
        """
        return None

    def regimes_in_states(
        self,
        case: "Case",
        positions: "NDArray",
        fishing: "NDArray",
        years: int,
        states: Mapping[str, "NDArray"],
    ) -> "Regime | None":
        """`regimes`, for a family whose biology rests on each draw's `Case.own_states`."""
        return self.regimes(case, positions, fishing, years)
