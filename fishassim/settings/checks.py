"""The settings of `check`."""

from pydantic import Field

from fishassim.settings.schema import Strict

CHECKS = (
    "convergence",
    "retrospective",
    "residuals",
    "hindcast",
    "leave-out",
    "jitter",
    "self-test",
    "profiles",
    "predictive",
    "prior-sensitivity",
    "loo",
    "assumptions",
    "model",
)
USED_BY = {
    "peels": ("retrospective", "hindcast"),
    "short_lived": ("retrospective",),
    "jitters": ("jitter",),
    "simulations": ("self-test",),
    "profile": ("profiles",),
}


class CheckSettings(Strict):
    peels: int = Field(default=5, ge=1, le=30)
    short_lived: bool = False
    jitters: int = Field(default=10, ge=1, le=1000)
    simulations: int = Field(default=20, ge=3, le=1000)
    profile: list[str] | None = None
