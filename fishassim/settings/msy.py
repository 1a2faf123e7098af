"""The settings of `msy`."""

import re
from collections.abc import Iterable
from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from fishassim.errors import InputError
from fishassim.settings.schema import Strict
from fishassim.settings.units import CORRELATION, LOG_SD, RATE

Curve = Literal["ricker", "beverton-holt", "segmented", "segmented-at-blim"]


def _as_list(value: object) -> list[object]:
    """One item, several, or text with commas between them. Repeats are dropped."""
    parts = [part.strip() for part in value.split(",")] if isinstance(value, str) else value
    items = list(parts) if isinstance(parts, Iterable) else [parts]
    return [item for place, item in enumerate(items) if item not in items[:place]]


def _years(value: object) -> object:
    """Years, with a span such as "1963-1987" written out."""
    years: list[object] = []
    for item in _as_list(value):
        span = re.fullmatch(r" *(\d{1,4}) *[-–:] *(\d{1,4}) *", str(item))
        if span and int(span[1]) > int(span[2]):
            raise InputError(
                f"Setting 'excluded_years': write '{item}' with the earlier year first."
            )
        years += range(int(span[1]), int(span[2]) + 1) if span else [item]
    return years


def _switch(value: object) -> object:
    return {"true": None, "on": None, "false": 0.0, "off": 0.0}.get(str(value).lower(), value)


class MsySettings(Strict):
    """An `autocorrelation` of None, or true, is estimated for each replicate."""

    blim: float | None = Field(default=None, gt=0)
    bpa: float | None = Field(default=None, gt=0)
    btrigger: float | None = Field(default=None, gt=0)
    biology_years: int = Field(default=10, ge=1, le=100)
    selectivity_years: int = Field(default=5, ge=1, le=100)
    curves: Annotated[list[Curve], BeforeValidator(_as_list)] = Field(
        default=["ricker", "beverton-holt", "segmented"], min_length=1
    )
    excluded_years: Annotated[list[int], BeforeValidator(_years)] = []
    autocorrelation: Annotated[
        Annotated[float, Field(gt=-1, lt=1)] | None, CORRELATION.named, BeforeValidator(_switch)
    ] = None
    f_cv: Annotated[float, Field(ge=0, le=2), LOG_SD.named] = 0.212
    f_phi: Annotated[float, Field(gt=-1, lt=1), CORRELATION.named] = 0.423
    uncertainty: bool | None = None
    replicates: int = Field(default=1000, ge=100, le=20_000)
    highest_f: Annotated[float | None, Field(gt=0, le=5), RATE.named] = None

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        for name in ("bpa", "btrigger"):
            if self.blim and (getattr(self, name) or self.blim) < self.blim:
                raise InputError(
                    f"Setting '{name}' is below 'blim'. Check the two, and their units."
                )
        return self
