"""A batch plan as a list of self-contained tasks, and running one of them."""

import dataclasses
import hashlib
import itertools
import json
import re
import tempfile
from pathlib import Path
from typing import TYPE_CHECKING, TypeVar

from fishassim import installation
from fishassim.comparison.cluster import saving
from fishassim.comparison.request import Study, prepare_study
from fishassim.errors import InputError
from fishassim.families.request import AnyRequest
from fishassim.fitting.request import prepare
from fishassim.io.runs.stored import data_hash
from fishassim.settings.checks import CHECKS, CheckSettings
from fishassim.settings.forecast import ForecastSettings
from fishassim.settings.layers import Source, read_toml, validated
from fishassim.settings.studies import Job, Plan

if TYPE_CHECKING:
    from fishassim.comparison.result import Comparison
    from fishassim.fitting.fit import Fit

_Item = TypeVar("_Item")


@dataclasses.dataclass(frozen=True)
class Task:
    """It carries its data, so a worker needs no shared disk.

    `label` is for people, and `input_hash` is of the data and settings. `fault` says why the input
    could not be read, where it could not.
    """

    label: str
    input_hash: str
    job: Job
    source: str
    variant: int
    seed: int
    work: Study | AnyRequest | None
    fault: str = ""

    @property
    def name(self) -> str:
        """That of its folder. The two hashes cover everything that decides the result."""
        return f"{self.label}-{self.input_hash}-{installation.code_hash()}"


def read_plan(path: Path) -> list[Task]:
    def many(value: _Item | list[_Item]) -> list[_Item]:
        return value if isinstance(value, list) else [value]

    tasks = []
    for job in validated(Plan, read_toml(path), f"{path}: the key").jobs:
        if job.command == "compare" and (job.check or job.forecast):
            raise InputError(
                f"{path}: a comparison takes no check or forecast. Remove them from that job."
            )
        if job.sam_config and job.command != "assess":
            raise InputError(
                f"{path}: sam_config belongs to assess jobs. Remove it from the {job.command} job."
            )
        if not all(0 <= seed < 2**31 for seed in many(job.seed)):
            raise InputError(
                f"{path}: seeds are whole numbers from 0 to {2**31 - 1}. Correct them."
            )
        variants = job.settings if isinstance(job.settings, list) else [job.settings]
        for source, (variant, settings), seed in itertools.product(
            many(job.source), enumerate(variants, 1), many(job.seed)
        ):
            tasks.append(_task(path.parent, job, source, variant, settings, seed))
    return list({task.name: task for task in tasks}.values())


def _task(home: Path, job: Job, source: str, variant: int, settings: Source, seed: int) -> Task:
    """Paths count from the plan's folder."""
    located = home / source if (home / source).exists() else source
    settings = home / settings if isinstance(settings, str) else settings
    work: Study | AnyRequest | None = None
    try:
        if job.command == "compare":
            work = prepare_study(located, settings)
            identity = repr(work)
        else:
            config = home / job.sam_config if job.sam_config else None
            work = prepare(job.command, located, settings, sam_config=config)
            identity = data_hash(work.data) + json.dumps(
                work.settings.model_dump(exclude_unset=True), sort_keys=True
            )
            identity += "".join(work.doubts.faults)  # Confirming a value changes the verdict.
        fault = ""
    except InputError as error:
        identity = fault = str(error)
    digest = hashlib.sha256(f"{identity}{source}{job.check}{job.forecast}".encode()).hexdigest()[:8]
    label = re.sub(r"[^\w-]+", "_", source).strip("_")[-40:]
    return Task(
        f"{job.command}-{label}-seed{seed}", digest, job, source, variant, seed, work, fault
    )


def run_task(task: Task) -> dict[str, bytes]:
    """The files of the task's run folder."""
    result: Comparison | Fit
    assert task.work is not None
    if isinstance(task.work, Study):
        from fishassim.comparison.study import run_study

        result = run_study(task.work, task.seed, {})
    else:
        from fishassim.advice.catch_options import make_forecast
        from fishassim.checks.running import run_checks
        from fishassim.fitting.estimation import estimate
        from fishassim.fitting.observing import observe

        result = (observe if task.job.command == "observe" else estimate)(task.work, task.seed)
        if task.job.check:
            result.checks = run_checks(result, CHECKS, CheckSettings(), task.seed)
        if task.job.forecast:
            result.forecast = make_forecast(result, ForecastSettings(), task.seed)
    with tempfile.TemporaryDirectory() as scratch, saving():
        result.save(Path(scratch) / "run")
        return {file.name: file.read_bytes() for file in (Path(scratch) / "run").iterdir()}
