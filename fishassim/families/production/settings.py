"""The settings of surplus production models."""

from typing import Literal

from pydantic import Field

from fishassim.settings.schema import Sampling

PRODUCTION_MODELS = ("schaefer", "fox", "pella-tomlinson")


class Production(Sampling):
    model: Literal["schaefer", "fox", "pella-tomlinson"] = "schaefer"
    process_error: bool | None = None
    target_accept: float = Field(default=0.95, gt=0, lt=1)
