"""The settings of the discrete stage model."""

import math
from collections.abc import Callable
from typing import Annotated, Literal

from pydantic import AfterValidator, Field

from fishassim.families.estimators import ESTIMATORS, known_to
from fishassim.limits import LIMITS
from fishassim.settings.schema import Label, Parametric, Sampling, Share

Curve = Literal[
    "constant",
    "beverton-holt",
    "ricker",
    "power",
    "shepherd",
    "deriso-schnute",
    "saila-lorda",
    "depensatory",
]


class Stages(Parametric):
    model: Literal["stages"] = "stages"
    classes: list[Label] | None = Field(default=None, min_length=1, max_length=LIMITS["classes"])
    structure: Literal["ages", "stages"] | None = None
    plus_group: bool = True
    catch_equation: Literal["baranov", "season", "pulse", "harvest-ratio"] = "baranov"
    season: float = Field(default=1.0, gt=0, le=1)
    catch_in: Literal["numbers", "weight"] = "numbers"
    maturity: list[Share] | None = None
    shared_mortality: bool | None = None
    index_classes: dict[str, list[Label]] = {}
    classes_in_index_names: bool = True
    recruitment: Curve | Callable[..., object] = "constant"
    recruitment_noise: Literal["normal", "lognormal"] | None = None

    @property
    def labels(self) -> list[str]:
        """The classes, once they are settled."""
        return self.classes or []

    @property
    def uses(self) -> str:
        """The name of the estimator or the backbone."""
        return getattr(self, "backbone" if isinstance(self, Sampling) else "estimator")


class ObserveStages(Stages):
    estimator: Annotated[str, AfterValidator(known_to("observe", "stages"))] = "total-catch"
    smooth: bool = False

    def idle(self) -> dict[str, str]:
        if ESTIMATORS[self.estimator].kind != "observer":
            return super().idle()
        reason = "an observer takes recruitment as unknown"
        return super().idle() | {
            "recruitment": reason,
            "recruitment_noise": reason,
            "index_classes": "an observer uses no index",
        }


class CalibrateStages(Stages, Sampling):
    backbone: Annotated[str, AfterValidator(known_to("calibrate", "stages"))] = "extended"
    errors: Literal["normal", "student-t"] = "normal"
    drift: bool = False
    maturation: Literal["varying", "constant"] | None = None
    model_error: bool | None = None
    covariates: dict[str, str | list[str]] = {}

    @classmethod
    def fixed(cls, name: str, value: float) -> float:
        return value if "slope" in name and math.isfinite(value) else super().fixed(name, value)
