"""Telling the user when a fit will take long, and the result before its report is drawn."""

import logging
import time
from collections.abc import Callable
from contextvars import ContextVar

from fishassim.runtime import Progress

LONG_SECONDS = 60.0
# The first reports still carry the time that it took to compile.
_SETTLING_SECONDS = 5.0
on_result: ContextVar[Callable[[object], None] | None] = ContextVar("on_result", default=None)


def result_is_ready(result: object) -> None:
    if (show := on_result.get()) is not None:
        show(result)


def in_words(seconds: float) -> str:
    if seconds < 100:
        return f"{seconds:.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 6000 else f"{seconds / 3600:.1f} h"


class Pace:
    """The time left, from the rate of progress since the first report."""

    def __init__(self) -> None:
        self._first: tuple[float, int] | None = None
        self._done = 0

    def seconds_left(self, done: int, total: int) -> float | None:
        if self._first is None or done < self._done:  # A sampler may start over.
            self._first = time.monotonic(), done
        self._done = done
        spent, advance = time.monotonic() - self._first[0], done - self._first[1]
        return (total - done) * spent / advance if advance and spent >= _SETTLING_SECONDS else None


def announcing(progress: Progress | None) -> Progress:
    """Passes progress on, and says once that sampling will be long, if it will."""
    pace, said = Pace(), False

    def report(done: int, total: int) -> None:
        nonlocal said
        if not said and (left := pace.seconds_left(done, total) or 0.0) > LONG_SECONDS:
            said = True
            logging.getLogger(__name__).warning(
                "Sampling will take about %s more. For a quick look, use method=mode.",
                in_words(left),
            )
        if progress is not None:
            progress(done, total)

    return report
