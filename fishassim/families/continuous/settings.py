"""The settings of the continuous stage model."""

from typing import Annotated, Literal

from pydantic import AfterValidator, Field

from fishassim.families.estimators import ESTIMATORS, known_to
from fishassim.limits import LIMITS
from fishassim.settings.schema import Label, Parametric, Sampling


class Continuous(Parametric):
    model: Literal["continuous"] = "continuous"
    classes: list[Label] = Field(min_length=2, max_length=LIMITS["classes"])
    theta: float = Field(default=1.0, gt=0)

    def idle(self) -> dict[str, str]:
        filtering = ESTIMATORS[self.uses].kind != "observer"
        return super().idle() | ({"theta": "it is an observer's rate"} if filtering else {})

    @property
    def uses(self) -> str:
        """The name of the estimator or the backbone."""
        return getattr(self, "backbone" if isinstance(self, Sampling) else "estimator")


class ObserveContinuous(Continuous):
    estimator: Annotated[str, AfterValidator(known_to("observe", "continuous"))] = "high-gain"
    smooth: bool = False


class CalibrateContinuous(Continuous, Sampling):
    backbone: Annotated[str, AfterValidator(known_to("calibrate", "continuous"))] = "high-gain"
    errors: Literal["normal", "student-t"] = "normal"
    warmup: int = Field(default=200, ge=10, le=LIMITS["draws"])
    draws: int = Field(default=500, ge=10, le=LIMITS["draws"])
