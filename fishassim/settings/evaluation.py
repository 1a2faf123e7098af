"""The settings of `evaluate`."""

from collections.abc import Callable
from typing import Annotated, Literal

from pydantic import BeforeValidator, Field

from fishassim.limits import LIMITS
from fishassim.settings.schema import Label, Strict
from fishassim.settings.units import CORRELATION, CREEP, RISK, SHARE


def _as_list(value: object) -> object:
    value = value.tolist() if hasattr(value, "tolist") else value
    return list(value) if isinstance(value, list | tuple | range) else [value]


Amount = Annotated[float, Field(ge=0)]
Amounts = Annotated[list[Amount], BeforeValidator(_as_list), Field(min_length=1, max_length=200)]
Rule = Literal["A", "B", "C", "constant-f", "constant-catch", "index"] | Callable[..., object]


class EvaluateSettings(Strict):
    estimator: Annotated[list[str], BeforeValidator(_as_list), Field(min_length=1)] = ["filter"]
    replicates: int = Field(default=1000, ge=2, le=LIMITS["replicates"])
    years: int = Field(default=20, ge=4, le=200)

    rule: Annotated[list[Rule], BeforeValidator(_as_list), Field(min_length=1)] = ["A"]
    f_target: Amounts | None = None
    btrigger: Amounts | None = None
    blim: float | None = Field(default=None, gt=0)
    own_blim: bool | None = None
    catch: Amount | None = None
    index: Label | None = None
    max_decrease: Annotated[float | None, Field(ge=0, le=1), SHARE.named] = None
    max_increase: Amount | None = None
    intermediate_catch: Amount | None = None
    intermediate_year: Literal["status-quo", "tac"] = "status-quo"
    search: bool = False
    max_risk: Annotated[float, Field(gt=0, lt=1), RISK.named] = 0.05

    recruitment: Literal["hockey-stick", "resample", "model"] = "hockey-stick"
    recruitment_years: int = Field(default=20, ge=3)
    biology_years: int = Field(default=5, ge=1, le=30)
    max_f: float = Field(default=2.0, gt=0)
    noise: bool = True
    implementation_sd: Amount = 0.0
    effort_sd: Amount = 0.1
    shortcut_sd: Amount = 0.107
    shortcut_autocorrelation: Annotated[float, Field(gt=-1, lt=1), CORRELATION.named] = 0.25
    refit_tolerance: float = Field(default=0.1, gt=0)

    true_m: float = Field(default=1.0, gt=0)
    true_recruitment: float = Field(default=1.0, gt=0)
    catchability_creep: Annotated[float, Field(gt=-1, le=1), CREEP.named] = 0.0
    unreported: Amount = 0.0
    survey_correlation: Annotated[float, Field(ge=0, lt=1), CORRELATION.named] = 0.0
