"""The settings of the continuous stage model."""

from typing import Literal

from pydantic import Field

from fishassim.limits import LIMITS
from fishassim.settings.schema import Label, Parametric, Sampling


class Continuous(Parametric):
    model: Literal["continuous"] = "continuous"
    classes: list[Label] = Field(min_length=2, max_length=LIMITS["classes"])
    theta: float = Field(default=1.0, gt=0)


class ObserveContinuous(Continuous):
    estimator: Literal[
        "high-gain", "kalman-like", "extended", "iterated", "unscented", "ensemble", "particle"
    ] = "high-gain"
    smooth: bool = False


class CalibrateContinuous(Continuous, Sampling):
    backbone: Literal["high-gain", "kalman-like", "extended", "iterated", "unscented"] = "high-gain"
    errors: Literal["normal", "student-t"] = "normal"
    warmup: int = Field(default=200, ge=10, le=LIMITS["draws"])
    draws: int = Field(default=500, ge=10, le=LIMITS["draws"])
