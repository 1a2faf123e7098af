"""The settings of `fit_model`."""

from collections.abc import Callable
from typing import Annotated, Literal

from pydantic import AfterValidator, Field

from fishassim.families.estimators import known_to
from fishassim.limits import LIMITS
from fishassim.settings.schema import Label, Sampling


class Custom(Sampling):
    """`build` is the user's model class, or their function from parameter values to a model."""

    model: Literal["custom"] = "custom"
    build: Callable[..., object]
    backbone: Annotated[str, AfterValidator(known_to("calibrate", "custom"))] = "extended"
    series: list[Label] | None = Field(default=None, min_length=1)
    states: list[Label] | None = Field(default=None, max_length=LIMITS["classes"])
    log_observations: bool = False

    @classmethod
    def fixed(cls, name: str, value: float) -> float:
        """Our ranges go by a parameter's name, which means nothing here."""
        return value
