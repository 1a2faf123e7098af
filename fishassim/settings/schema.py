"""The settings that every family of models shares."""

import math
import re
from typing import Annotated, Literal, SupportsFloat

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, field_validator

from fishassim.errors import InputError
from fishassim.limits import LIMITS
from fishassim.settings.prior_text import parse_prior

Share = Annotated[float, Field(ge=0, le=1)]
Label = Annotated[str, BeforeValidator(lambda value: str(value) if type(value) is int else value)]


class Strict(BaseModel):
    # Older pydantic would warn of the setting model_error.
    model_config = ConfigDict(
        extra="forbid", allow_inf_nan=False, defer_build=True, protected_namespaces=()
    )


class Reading(Strict):
    """How the source is read. These are spent once the data are in hand."""

    decimal: Literal["point", "comma"] | None = None
    encoding: str | None = None
    sheet: Label | None = None
    as_published: bool | None = None
    corrections: bool | None = None
    columns: dict[str, str] | None = None
    stock: Label | None = None
    fit: str | None = None
    confirmed: list[str] | None = Field(default=None, max_length=LIMITS["columns"])


class Parametric(Strict):
    model: str
    priors: dict[str, object] = {}

    @field_validator("priors")
    @classmethod
    def _readable(cls, priors: dict[str, object]) -> dict[str, object]:
        checked = {}
        for name, prior in priors.items():
            value = parse_prior(prior, name) if isinstance(prior, str) else prior
            if (
                isinstance(value, SupportsFloat)
                and not isinstance(value, bool)
                and not getattr(value, "ndim", 0)
            ):
                prior = cls.fixed(name, float(value))
            elif not isinstance(prior, str) and not hasattr(prior, "log_prob"):
                raise InputError(
                    f"{name} is {str(prior)[:60]}. Give one number to fix it, or a prior such as "
                    '"Beta(2, 8)". Name a single class in brackets, as in "M[mature]".'
                )
            checked[name] = prior
        return checked

    @classmethod
    def fixed(cls, name: str, value: float) -> float:
        if re.fullmatch(r"p\d*", name) and not 0 <= value <= 1:
            raise InputError(
                f"{name} is {value:g}. It is a share of a class, so give it between 0 and 1."
            )
        if not math.isfinite(value) or (value < 0 and "correlation" not in name):
            raise InputError(f"{name} is {value:g}. Give it a finite value, zero or more.")
        return value

    def idle(self) -> dict[str, str]:
        """The settings that have no effect beside the others, each with the reason."""
        return {}


class Sampling(Parametric):
    method: Literal["nuts", "mode"] = "nuts"
    chains: int = Field(default=4, ge=1, le=LIMITS["chains"])
    warmup: int = Field(default=500, ge=10, le=LIMITS["draws"])
    draws: int = Field(default=1000, ge=10, le=LIMITS["draws"])
    max_draws: int | None = Field(default=None, ge=10, le=LIMITS["draws"])
    target_accept: float = Field(default=0.9, gt=0, lt=1)

    def idle(self) -> dict[str, str]:
        sampling = ("chains", "warmup", "draws", "max_draws", "target_accept")
        if self.method == "mode":
            # A report's settings list them all, and repeating those is no mistake.
            repeated = set(sampling) <= self.model_fields_set and self.max_draws == 4 * self.draws
            return {} if repeated else dict.fromkeys(sampling, "method=mode does not sample")
        if self.max_draws is not None and self.max_draws < self.draws:
            return {"max_draws": f"it is below draws, which is {self.draws}"}
        return {}
