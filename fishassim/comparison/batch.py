"""Running a plan's tasks on Dask, and joining their results in one table."""

import contextlib
import logging
from collections.abc import Generator
from pathlib import Path
from typing import TYPE_CHECKING

from fishassim.comparison.cluster import Cluster
from fishassim.comparison.plan import Task, read_plan, run_task
from fishassim.errors import InputError, listed
from fishassim.io.runs import run_folder, stored
from fishassim.runtime import Progress

if TYPE_CHECKING:
    import pandas as pd

COLUMNS = [
    "job",
    "command",
    "source",
    "variant",
    "seed",
    "status",
    "item",
    "quantity",
    "estimate",
    "lower",
    "upper",
    "note",
]
Outcome = dict[str, bytes] | BaseException
Finished = Generator[tuple[str, Outcome], None, None]


def run_batch(
    plan: Path,
    out: Path,
    scheduler: str | None,
    workers: int | None,
    progress: Progress | None,
) -> "pd.DataFrame":
    cluster = Cluster(scheduler, workers)
    tasks = read_plan(plan)
    if (
        out.exists()
        and not (out / "batch.json").is_file()
        and (not out.is_dir() or any(out.iterdir()))
    ):
        raise InputError(f"{out} exists and is not the folder of a batch. Choose another --out.")
    out.mkdir(parents=True, exist_ok=True)
    with run_folder.adding(out) as scratch:
        run_folder.write_json(
            scratch / "batch.json",
            {"format_version": run_folder.FORMAT_VERSION, "jobs": [t.name for t in tasks]},
        )
    faults = {task.name: task.fault for task in tasks if task.fault}
    waiting = [
        task for task in tasks if not task.fault and not (out / task.name / "run.json").exists()
    ]
    for reason in _why_again(waiting, {task.name for task in tasks}, out):
        logging.getLogger(__name__).warning(reason)
    named = {task.name: task for task in waiting}
    running = _serially(named) if workers == 0 or not waiting else cluster.run(_attempt, named)
    with cluster, contextlib.closing(running) as finished:
        for done, (job, outcome) in enumerate(finished, len(tasks) - len(waiting) + 1):
            task = named[job]
            if isinstance(outcome, BaseException):
                faults[task.name] = (
                    str(outcome) if isinstance(outcome, InputError) else repr(outcome)
                )
            else:
                with run_folder.writing(out / task.name, force=False) as scratch:
                    for name, content in outcome.items():
                        (scratch / Path(name).name).write_bytes(content)
            if progress is not None:
                progress(done, len(tasks))
    table = _combined(tasks, faults, out)
    with run_folder.adding(out) as scratch:
        stored.write_csv(table, scratch / "results.csv")
    return table


def _why_again(waiting: list[Task], planned: set[str], out: Path) -> list[str]:
    """Why jobs are run that seem to be done. Earlier folders are never changed or removed."""
    earlier = {path.parent.name for path in out.glob("*/run.json")} - planned
    other_code, other_input = list[str](), list[str]()
    for task in waiting:
        alike = sorted(name for name in earlier if name.startswith(f"{task.label}-"))
        # The first release's names end with the input's hash.
        if same := [name for name in alike if name.startswith(f"{task.label}-{task.input_hash}")]:
            other_code.append(same[0])
        elif alike:
            other_input.append(alike[0])
    reasons = [
        ("another version of fishassim or of its libraries", other_code),
        ("other data or settings, or a version that read them otherwise", other_input),
    ]
    return [
        f"{len(names)} of the jobs will be run again, since {out} has their results only from"
        f" {reason}. The earlier folders are kept as they are, but left out of results.csv:"
        f" {listed(sorted(set(names)), 3)}."
        for reason, names in reasons
        if names
    ]


def _attempt(task: Task) -> Outcome:
    try:
        return run_task(task)
    except Exception as error:  # One job's failure is a row in the table, whatever its cause.
        return error if isinstance(error, InputError) else RuntimeError(repr(error))


def _serially(tasks: dict[str, Task]) -> Finished:
    return ((name, _attempt(task)) for name, task in tasks.items())


def _standing(record: run_folder.Record, folder: Path) -> tuple[str, str]:
    from fishassim.checks.checklist import Checklist

    if not record["converged"]:
        return "untrustworthy", record["warnings"][0]
    checks = Checklist.read(folder)
    if checks is not None and checks.failed:
        return "untrustworthy", f"Failed checks: {', '.join(checks.failed)}."
    return "done", ""


def _combined(tasks: list[Task], faults: dict[str, str], out: Path) -> "pd.DataFrame":
    """A fit's parameters and last year, or a comparison's scores without their timings."""
    import pandas as pd

    rows: list[tuple[object, ...]] = []
    for task in tasks:
        head, folder = (
            (task.name, task.job.command, task.source, task.variant, task.seed),
            out / task.name,
        )
        if task.name in faults:
            rows.append((*head, "failed", "", "", None, None, None, faults[task.name]))
            continue
        record = run_folder.read_record(folder)
        status, note = _standing(record, folder)
        if task.job.command == "compare":
            scores = stored.read_csv(folder / "scores.csv").query("metric != 'seconds'")
            found = [(e, m, v, v - 1.96 * se, v + 1.96 * se) for e, m, v, se in scores.to_numpy()]
        else:
            parameters = stored.read_csv(folder / "parameters.csv")
            last = stored.read_csv(folder / "summary.csv").groupby("quantity", sort=False).tail(1)
            found = [
                ("parameter", p.parameter, p.estimate, p.lower, p.upper)
                for p in parameters.itertuples()
            ]
            found += [
                (str(s.year), s.quantity, s.estimate, s.lower, s.upper) for s in last.itertuples()
            ]
        rows += [(*head, status, *entry, note) for entry in found]
    return pd.DataFrame(rows, columns=COLUMNS)
