"""The command line. Exit status: 0 done, 2 bad input, 3 finished but not trustworthy."""

import sys

from fishassim import runtime


def main() -> None:
    runtime.begin_command()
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
