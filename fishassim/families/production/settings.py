"""The settings of surplus production models."""

from typing import Literal

from pydantic import Field

from fishassim.settings.schema import Label, Sampling

PRODUCTION_MODELS = ("schaefer", "fox", "pella-tomlinson")
# The name of the yearly models' prior on F/Fmsy over all years.
PRESSURE = "f_over_fmsy"
_TARGET_ACCEPT = 0.95


class Production(Sampling):
    model: Literal["schaefer", "fox", "pella-tomlinson"] = "schaefer"
    process_error: bool | None = None
    target_accept: float = Field(default=_TARGET_ACCEPT, gt=0, lt=1)
    variance_groups: list[list[Label]] = []
    kernel: Literal["slice", "nuts"] | None = None

    @property
    def sliced(self) -> bool:
        """Only NUTS has an acceptance to aim at, so whoever sets one gets NUTS."""
        unset = self.kernel is None and self.target_accept == _TARGET_ACCEPT
        return unset or self.kernel == "slice"

    def idle(self) -> dict[str, str]:
        idle = super().idle()
        if self.method == "mode":
            return idle | {"kernel": "method=mode does not sample"}
        if self.sliced and self.target_accept != _TARGET_ACCEPT:
            return idle | {"target_accept": "kernel=slice has no step size"}
        return idle


class Spict(Sampling):
    model: Literal["spict"] = "spict"
    variance_groups: list[list[Label]] = []
    reference_points: Literal["stochastic", "deterministic"] | None = None
    steps_per_year: int | None = Field(default=None, ge=1, le=64)
    spin_up: int = Field(default=0, ge=0, le=50)
    robust_catch: bool = False
    stabilise: bool = True

    def idle(self) -> dict[str, str]:
        idle = super().idle()
        if self.method == "mode":
            return idle
        if self.target_accept != Sampling.model_fields["target_accept"].default:
            idle["target_accept"] = "this model is sampled by slices, which have no step size"
        return idle | ({} if self.stabilise else {"stabilise": "a posterior has proper priors"})
