"""The settings of `compare`, and the plans of `batch`."""

from typing import Literal

from pydantic import Field

from fishassim.limits import LIMITS
from fishassim.settings.schema import Strict


class ScenarioSettings(Strict):
    """A twin experiment.

    `truth` changes the arguments of one of the papers' examples, and `assumed` changes them
    further for the estimators.
    """

    description: str = ""
    example: str = "guiro-stages"
    truth: dict[str, object] = {}
    assumed: dict[str, object] = {}
    missing: list[int] = []
    reported: float = Field(default=1.0, gt=0)
    reported_from: int = Field(default=0, ge=0)


class CompareSettings(Strict):
    replicates: int | None = Field(default=None, ge=1, le=LIMITS["replicates"])
    estimators: list[str] | None = Field(default=None, min_length=1)
    sweep: dict[str, object] = {}


class Job(Strict):
    """Lists of sources, settings and seeds give a job for each combination."""

    command: Literal["observe", "calibrate", "assess", "compare"]
    source: str | list[str]
    settings: str | dict[str, object] | list[str | dict[str, object]] = {}
    seed: int | list[int] = 0
    sam_config: str | None = None
    check: bool = False
    forecast: bool = False


class Plan(Strict):
    jobs: list[Job] = Field(min_length=1)
