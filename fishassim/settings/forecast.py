"""The settings of `forecast`."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from fishassim.errors import InputError
from fishassim.limits import LIMITS
from fishassim.settings import units
from fishassim.settings.schema import Strict

TARGETS = ("f", "f_multiplier", "catch", "next_ssb", "rule")
RULE_SETTINGS = ("catch_percentile", "rule_trigger", "rule_limit", "rule_origin")
_RATES = ("intermediate_f", "fmsy", "fmsy_lower", "fmsy_upper", "fpa", "flim")
# Twice the highest F that a projection considers.
_PER_CENT = 10


class Target(Strict):
    """One year's aim. `rule` is the F that the ICES hockey stick gives above its trigger."""

    year: int
    f: float | None = Field(default=None, ge=0)
    f_multiplier: float | None = Field(default=None, ge=0)
    catch: float | None = Field(default=None, ge=0)
    next_ssb: float | None = Field(default=None, ge=0)
    rule: float | None = Field(default=None, ge=0)

    @model_validator(mode="after")
    def _one_aim(self) -> Self:
        if sum(getattr(self, kind) is not None for kind in TARGETS) != 1:
            raise InputError(
                f"The target for {self.year} must give exactly one of {', '.join(TARGETS)}."
            )
        return self

    @property
    def aim(self) -> tuple[str, float]:
        return next(
            (kind, getattr(self, kind)) for kind in TARGETS if getattr(self, kind) is not None
        )


class ForecastSettings(Strict):
    targets: list[Target] = []
    intermediate_years: int = Field(default=1, ge=0, le=5)
    years: int = Field(default=3, ge=1, le=100)
    blim: float | None = Field(default=None, gt=0)
    btrigger: float | None = Field(default=None, gt=0)
    recruitment: Literal["resample", "model"] | None = None
    recruitment_years: int = Field(default=10, ge=1)
    average_years: int = Field(default=5, ge=1)
    reference_years: int = Field(default=15, ge=1)
    spr_percent: float = Field(default=35.0, gt=0, lt=100)
    simulations: int = Field(default=4000, ge=100, le=LIMITS["draws"])
    intermediate_catch: float | None = Field(default=None, ge=0)
    intermediate_f: float | None = Field(default=None, ge=0)
    bpa: float | None = Field(default=None, gt=0)
    fmsy: float | None = Field(default=None, gt=0)
    fmsy_lower: float | None = Field(default=None, gt=0)
    fmsy_upper: float | None = Field(default=None, gt=0)
    fpa: float | None = Field(default=None, gt=0)
    flim: float | None = Field(default=None, gt=0)
    tac: float | None = Field(default=None, ge=0)
    last_advice: float | None = Field(default=None, ge=0)
    tac_changes: list[Annotated[float, Field(ge=-100)]] = Field(
        default=[-20.0, -10.0, 0.0, 10.0, 20.0], max_length=50
    )
    catch_percentile: float = Field(default=35.0, gt=0, lt=100)
    rule_trigger: float = Field(default=0.5, gt=0)
    rule_limit: float = Field(default=0.3, ge=0)
    rule_origin: float = Field(default=0.0, ge=0)
    kobe_catches: list[Annotated[float, Field(ge=0)]] = Field(default=[], max_length=50)
    kobe_years: int = Field(default=10, ge=1, le=50)

    @model_validator(mode="after")
    def _rising_rule(self) -> Self:
        if self.rule_origin >= self.rule_trigger:
            raise InputError("Setting 'rule_origin' must lie below 'rule_trigger'. Lower it.")
        return self

    @model_validator(mode="after")
    def _units(self) -> Self:
        for name in ("catch_percentile", "spr_percent"):
            if getattr(self, name) < 1:
                raise InputError(f"Setting '{name}' is in per cent. Write 35, not 0.35.")
        for names, unit in ((_RATES, units.RATE), (RULE_SETTINGS[1:], units.SHARE)):
            for name in names:
                if (value := getattr(self, name) or 0) >= _PER_CENT:
                    raise InputError(unit.statement(name, value))
        return self

    @model_validator(mode="after")
    def _one_intermediate_aim(self) -> Self:
        if self.intermediate_catch is not None and self.intermediate_f is not None:
            raise InputError("Give either 'intermediate_catch' or 'intermediate_f', not both.")
        return self

    def doubts(self) -> list[str]:
        highest = max(map(abs, self.tac_changes), default=0)
        warning = "Setting 'tac_changes' is in per cent, so write 20, not 0.2."
        return [warning] if 0 < highest < 1 else []
