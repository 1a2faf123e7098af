"""Every setting of `observe`, `calibrate` and `assess`, with its default."""

import math
import re
from collections.abc import Callable
from typing import Annotated, Any, Literal

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, field_validator

from fishassim.errors import InputError
from fishassim.io.limits import LIMITS
from fishassim.io.prior_text import parse_prior

Share = Annotated[float, Field(ge=0, le=1)]
Label = Annotated[str, BeforeValidator(lambda value: str(value) if type(value) is int else value)]
Groups = list[Label]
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
PRODUCTION_MODELS = ("schaefer", "fox", "pella-tomlinson")


class Strict(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False, defer_build=True)


class Reading(Strict):
    """How the source is read. These are spent once the data are in hand."""

    decimal: Literal["point", "comma"] | None = None
    encoding: str | None = None
    sheet: Label | None = None
    as_published: bool | None = None
    corrections: bool | None = None


class Parametric(Strict):
    priors: dict[str, Any] = {}

    @field_validator("priors")
    @classmethod
    def _readable(cls, priors: dict[str, Any]) -> dict[str, Any]:
        checked = {}
        for name, prior in priors.items():
            value: Any = parse_prior(prior, name) if isinstance(prior, str) else prior
            if (
                hasattr(value, "__float__")
                and not isinstance(value, bool)
                and not getattr(value, "ndim", 0)
            ):
                prior = _fixed(name, float(value))
            elif not isinstance(prior, str) and not hasattr(prior, "log_prob"):
                raise InputError(
                    f"{name} is {str(prior)[:60]}. Give one number to fix it, or a prior such as "
                    '"Beta(2, 8)". Name a single class in brackets, as in "M[mature]".'
                )
            checked[name] = prior
        return checked


def _fixed(name: str, value: float) -> float:
    if re.fullmatch(r"p\d*", name) and not 0 <= value <= 1:
        raise InputError(
            f"{name} is {value:g}. It is a share of a class, so give it between 0 and 1."
        )
    if not math.isfinite(value) or (value < 0 and "correlation" not in name):
        raise InputError(f"{name} is {value:g}. Give it a finite value, zero or more.")
    return value


class Sampling(Parametric):
    method: Literal["nuts", "mode"] = "nuts"
    chains: int = Field(default=4, ge=1, le=LIMITS["chains"])
    warmup: int = Field(default=500, ge=10, le=LIMITS["draws"])
    draws: int = Field(default=1000, ge=10, le=LIMITS["draws"])
    max_draws: int | None = Field(default=None, ge=10, le=LIMITS["draws"])
    target_accept: float = Field(default=0.9, gt=0, lt=1)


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
    recruitment: Curve | Callable[..., Any] = "constant"
    recruitment_noise: Literal["normal", "lognormal"] | None = None


class ObserveStages(Stages):
    estimator: Literal[
        "total-catch",
        "first-class",
        "kalman",
        "extended",
        "iterated",
        "unscented",
        "ensemble",
        "particle",
    ] = "total-catch"
    smooth: bool = False


class CalibrateStages(Stages, Sampling):
    backbone: Literal[
        "total-catch", "first-class", "kalman", "extended", "iterated", "unscented"
    ] = "extended"
    errors: Literal["normal", "student-t"] = "normal"
    drift: bool = False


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


class Production(Sampling):
    model: Literal["schaefer", "fox", "pella-tomlinson"] = "schaefer"
    process_error: bool | None = None
    target_accept: float = Field(default=0.95, gt=0, lt=1)


class FleetSettings(Strict):
    """Groups name ages that share a parameter, such as ["1", "2", "3-6"]."""

    sd: Groups | None = None
    catchability: Groups | None = None
    power: Groups = []
    correlation: Literal["independent", "ar", "unstructured"] = "independent"
    correlation_groups: Groups | None = None
    plus_group: bool | None = None
    follows: (
        Literal[
            "ssb",
            "catch-weight",
            "landed-weight",
            "fishable-biomass",
            "total-biomass",
            "total-numbers",
            "fbar",
        ]
        | None
    ) = None


class Assess(Sampling):
    model: Literal["catch-at-age"] = "catch-at-age"
    fbar: Label | None = None
    plus_group: bool | None = None
    f_states: Groups | None = None
    f_sd: Groups | None = None
    f_correlation: Literal["ar", "equal", "none"] = "ar"
    survival_sd: Groups | None = None
    recruitment: Literal["random-walk", "ricker", "beverton-holt"] = "random-walk"
    catch_scaling: Groups = []
    fleets: dict[str, FleetSettings] = {}
    same: list[list[str]] = []
    flat_priors: bool = False
    number_unit: str = "numbers, as in the catch file"
    biomass_unit: str = "numbers × weight"
    sampler: Literal["marginal", "joint"] = "marginal"
    warmup: int = Field(default=100, ge=10, le=LIMITS["draws"])
    draws: int = Field(default=800, ge=10, le=LIMITS["draws"])
    target_accept: float = Field(default=0.8, gt=0, lt=1)
