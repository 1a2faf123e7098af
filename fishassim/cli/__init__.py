"""The command line. Exit status: 0 done, 2 bad input, 3 finished but not trustworthy."""

import contextlib
import sys

from fishassim import runtime
from fishassim.report import drawing_process

_ON_ONE_FIT = ("observe", "calibrate", "assess", "check", "forecast", "msy")
# NumPyro imports these, and with them much of SciPy.
_SELDOM_USED = ("scipy.fft", "jax.experimental.sparse.linalg")


def main() -> None:
    runtime.begin_command()
    on_one_fit = "".join(sys.argv[1:2]) in _ON_ONE_FIT
    if on_one_fit:
        runtime.do_without("dask")  # Or xarray would load it and its scheduler, if installed.
        for module in _SELDOM_USED:
            runtime.defer(module)
    with drawing_process.running() if on_one_fit else contextlib.nullcontext():
        _run()


def _run() -> None:
    from fishassim.cli.commands import app
    from fishassim.errors import InputError

    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):  # A Windows console cannot print every fleet's name.
            stream.reconfigure(errors="backslashreplace")
    try:
        app(prog_name="fishassim")
    except InputError as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(2)
    except OSError as error:
        print(
            f"Error: {error}. Check the disk's space and permissions; earlier runs are unharmed.",
            file=sys.stderr,
        )
        sys.exit(2)
