"""Timing a call in this process, and a command in a fresh one."""

import json
import os
import subprocess
import sys
import tempfile
import time

import numpy as np


def timed(function, repeats=5):
    """The result, and the median time of calls after the first."""
    result, seconds = function(), []
    for _ in range(repeats):
        began = time.perf_counter()
        function()
        seconds.append(time.perf_counter() - began)
    return result, float(np.median(seconds))


def finished(words, statuses=(0,), cwd=None, **variables):
    """A command's seconds, peak memory in GB, and output."""
    began = time.perf_counter()
    with tempfile.TemporaryFile("w+") as output:
        environment = os.environ | {name: str(value) for name, value in variables.items()}
        process = subprocess.Popen(
            list(map(str, words)), stdout=output, stderr=output, env=environment, cwd=cwd
        )
        _, status, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - began
        output.seek(0)
        text = output.read()
    if os.waitstatus_to_exitcode(status) not in statuses:
        raise RuntimeError(text)
    return seconds, usage.ru_maxrss / 2**20, text


def whole(arguments, cache, statuses=(0,), cwd=None):
    """The same for Python. A package in `cwd` comes before the installed one."""
    return finished([sys.executable, *arguments], statuses, cwd, FISHASSIM_CACHE=cache)


def command(home, *arguments, cache="cache", statuses=(0,), cwd=None):
    """The seconds and memory of one of our commands, which writes home/run."""
    words = ["-m", "fishassim", *arguments, "--out", home / "run", "--force"]
    return whole(words, home / cache, statuses, cwd)[:2]


def in_a_fresh_process(function, *arguments, cache):
    """What a module-level function returns as JSON."""
    call = (
        f"from {function.__module__} import {function.__name__} as f; import json; print('\\n' +"
        f" json.dumps(f(*{arguments!r})))"
    )
    return json.loads(whole(["-c", call], cache)[2].splitlines()[-1])


def three_times(work, repeats):
    """For a fresh process: the answer, the first call's seconds, and a later call's."""
    began = time.perf_counter()
    answer = work()
    first = time.perf_counter() - began
    later = timed(work, repeats)[1] if repeats else first
    return {
        "answer": np.asarray(answer, dtype=float).ravel().tolist(),
        "first": first,
        "later": later,
    }
