"""The settings of the catch-at-age model."""

from typing import Literal

from pydantic import Field

from fishassim.limits import LIMITS
from fishassim.settings.schema import Label, Sampling, Strict

Groups = list[Label]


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
