"""The settings of surplus production models."""

from typing import Literal

from pydantic import Field

from fishassim.settings.schema import Label, Sampling

PRODUCTION_MODELS = ("schaefer", "fox", "pella-tomlinson")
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
        return self.process_error is not False and (unset or self.kernel == "slice")

    def idle(self) -> dict[str, str]:
        idle = super().idle()
        if self.method == "mode":
            return idle | {"kernel": "method=mode does not sample"}
        if self.kernel == "slice" and self.process_error is False:
            return idle | {"kernel": "without process error, NUTS samples"}
        if self.sliced and self.target_accept != _TARGET_ACCEPT:
            return idle | {"target_accept": "kernel=slice has no step size"}
        return idle
