"""The settings of the catch-at-age model."""

from typing import Literal

from pydantic import Field

from fishassim.limits import LIMITS
from fishassim.settings.schema import Label, Sampling, Share, Strict

Groups = list[Label]
FCorrelation = Literal["ar", "equal", "none", "separable"]
Modelled = Literal["stock_weight", "catch_weight", "maturity", "natural_mortality"]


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
    f_states: Groups | None = None
    f_sd: Groups | None = None
    f_correlation: FCorrelation | None = None
    weights: Literal["relative", "variance", "ignored"] | None = None
    variance_power: Groups | None = None
    extra_sd: Groups | None = None
    likelihood: Literal["lognormal", "logistic-normal"] | None = None
    years: Label | None = None
    ages: Label | None = None
    timing: Share | None = None
    use: bool | None = None


class BiologySettings(Strict):
    """A table that is taken as observations of a random field, and not as known."""

    mean: Groups | None = None
    sd: Groups | None = None
    plus_link: bool = False


class Assess(Sampling):
    model: Literal["catch-at-age"] = "catch-at-age"
    fbar: Label | None = None
    plus_group: bool | None = None
    f_states: Groups | None = None
    f_sd: Groups | None = None
    f_correlation: FCorrelation = "ar"
    survival_sd: Groups | None = None
    recruitment: Literal["random-walk", "ricker", "beverton-holt", "hockey-stick", "constant"] = (
        "random-walk"
    )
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
    recruitment_breaks: list[int] = []
    biology: dict[Modelled, BiologySettings] = {}
    partial_indices: list[str] | None = None
    parts_steady_until: int | None = None
    years: Label | None = None
    ages: Label | None = None
    sam_fixed: dict[str, float] = {}

    def idle(self) -> dict[str, str]:
        idle = super().idle()
        if self.recruitment != "constant" and self.recruitment_breaks:
            idle["recruitment_breaks"] = "only constant recruitment has breaks"
        if self.method == "mode" and self.flat_priors:
            idle["flat_priors"] = "method=mode has flat priors already"
        if self.method == "mode" and self.sampler != "marginal":
            idle["sampler"] = "method=mode does not sample"
        if self.f_correlation == "separable":
            idle["f_sd"] = "a separable F has its own two sds"
        return idle
