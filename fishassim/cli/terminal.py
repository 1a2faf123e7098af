"""What the commands show while they work, and when they are done."""

import contextlib
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import typer


@contextlib.contextmanager
def progress_bar(label: str) -> Iterator[Callable[[int, int], None] | None]:
    """A bar on a terminal, and nothing in a log."""
    if not sys.stderr.isatty():
        yield None
        return
    from rich.console import Console
    from rich.progress import Progress, TimeElapsedColumn

    with Progress(
        *Progress.get_default_columns()[:3],
        TimeElapsedColumn(),
        console=Console(stderr=True),
        transient=True,
    ) as bar:
        task = bar.add_task(label, total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total)


def finish(result: Any, run: Path, trustworthy: bool) -> None:
    print(result)
    print(f"\nReport: {run / 'report.html'}")
    if not trustworthy:
        print("The results are written, but should not be trusted: see above.", file=sys.stderr)
        raise typer.Exit(3)


def listing(entries: dict[str, str]) -> None:
    for name, description in entries.items():
        print(f"{name:20} {description}")
