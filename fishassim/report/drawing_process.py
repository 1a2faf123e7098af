"""A second process that draws a command's report, and ends with the command.

It loads matplotlib while the first process loads JAX and fits, and then draws the figures side by
side. It writes no file, so if anything befalls it the report is simply drawn at home. It is forked,
which is safe only on Linux and only before there are threads.
"""

import contextlib
import dataclasses
import os
import signal
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, TypeVar, cast

from fishassim import runtime

if TYPE_CHECKING:
    from multiprocessing.connection import Connection

    from fishassim.fitting.fit import Fit

_Drawn = TypeVar("_Drawn")
_MOST_PROCESSES = 4
# In the command's process, the way to the second; in the second, what its own children draw.
_connections: list["Connection"] = []
_jobs: list[Callable[[], object]] = []
_may_fork = _woken = False


@contextlib.contextmanager
def running() -> Iterator[None]:
    """For the length of a command."""
    if sys.platform != "linux" or runtime.cores() < 2:
        yield
        return
    import multiprocessing

    ours, theirs = multiprocessing.Pipe()
    process = multiprocessing.get_context("fork").Process(target=_serve, args=(theirs, ours))
    with contextlib.suppress(OSError):
        process.start()
        _connections.append(ours)
    theirs.close()
    try:
        yield
    finally:
        _connections.clear()
        if process.pid is not None:
            process.kill()


def wake() -> None:
    """There will be a report. Until then the second process leaves the cores alone."""
    global _woken
    if _connections and not _woken:
        _woken = True
        with contextlib.suppress(OSError):
            _connections[0].send(None)


def _serve(connection: "Connection", other_end: "Connection") -> None:
    global _may_fork
    other_end.close()
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    with contextlib.suppress(Exception):  # Drawing at home will meet any real fault, and say so.
        connection.recv()
        import xarray  # noqa: F401

        from fishassim.report import page, sections

        sections.warm_up()
        fit = connection.recv()
        _may_fork = "jax" not in sys.modules
        connection.send(page.report(fit))


@contextlib.contextmanager
def reporting(fit: "Fit", path: Path) -> Iterator[None]:
    """Write a fit's report, which is meanwhile drawn if there is a process for that."""
    wake()
    connection = _connections.pop() if _connections else None
    try:
        if connection is not None:
            connection.send(dataclasses.replace(fit))  # A copy leaves the model behind.
    except OSError:
        connection = None
    yield
    try:
        text = None if connection is None else connection.recv()
    except (EOFError, OSError):
        text = None
    if text is not None:
        path.write_text(text, encoding="utf-8")
        return
    from fishassim.report.page import write_report

    write_report(fit, path)


def side_by_side(jobs: Sequence[Callable[[], _Drawn]]) -> list[_Drawn]:
    """Each job's result. Only the second process shares them out."""
    if not _may_fork:
        return [job() for job in jobs]
    import multiprocessing
    from concurrent.futures import ProcessPoolExecutor

    _jobs[:] = jobs
    count, fork = min(runtime.cores(), _MOST_PROCESSES), multiprocessing.get_context("fork")
    with ProcessPoolExecutor(count, fork, initializer=_end_with_parent) as pool:
        return cast(list[_Drawn], list(pool.map(_do, range(len(jobs)))))


def _end_with_parent() -> None:
    """Or after Ctrl-C it would wait for its next job for ever."""
    import multiprocessing

    def watch() -> None:
        if (parent := multiprocessing.parent_process()) is not None:
            parent.join()
            os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


def _do(number: int) -> object:
    return _jobs[number]()
