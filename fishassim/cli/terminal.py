"""What the commands show while they work, and when they are done."""

import contextlib
import sys
import threading
import time
from collections.abc import Iterator
from pathlib import Path

import typer

from fishassim.fitting.waiting import Pace, in_words, on_result
from fishassim.runtime import Progress

_LOG_SECONDS = 60.0


@contextlib.contextmanager
def _progress_lines(label: str) -> Iterator[Progress]:
    """A line now and then, so that a log shows a long job to be alive. A short one prints none."""
    began, pace, ended, status = time.monotonic(), Pace(), threading.Event(), ""

    def report(done: int, total: int) -> None:
        nonlocal status
        left = pace.seconds_left(done, total)
        status = f", {done / total:.0%} done" + (f", about {in_words(left)} left" if left else "")

    def tell() -> None:
        while not ended.wait(_LOG_SECONDS):
            print(f"{label}: {in_words(time.monotonic() - began)} so far{status}.", file=sys.stderr)

    threading.Thread(target=tell, daemon=True).start()
    try:
        yield report
    finally:
        ended.set()


@contextlib.contextmanager
def _bar(label: str) -> Iterator[Progress]:
    from rich.console import Console
    from rich.progress import Progress as Bar
    from rich.progress import TimeElapsedColumn

    with Bar(
        *Bar.get_default_columns(),
        TimeElapsedColumn(),
        console=Console(stderr=True),
        transient=True,
    ) as bar:
        task = bar.add_task(label, total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total)


@contextlib.contextmanager
def progress_bar(label: str) -> Iterator[Progress]:
    """A bar on a terminal, or occasional lines in a log, and then the result in their place."""
    with contextlib.ExitStack() as showing:

        def show(result: object) -> None:
            showing.close()
            with contextlib.suppress(OSError):  # A closed pipe must not keep it from being saved.
                print(result, flush=True)

        showing.callback(on_result.reset, on_result.set(show))
        yield showing.enter_context((_bar if sys.stderr.isatty() else _progress_lines)(label))


def finish(run: Path, trustworthy: bool) -> None:
    print(f"\nReport: {run / 'report.html'}")
    if not trustworthy:
        print("The results are written, but should not be trusted: see above.", file=sys.stderr)
        raise typer.Exit(3)


def listing(entries: dict[str, str]) -> None:
    for name, description in entries.items():
        print(f"{name:20} {description}")
