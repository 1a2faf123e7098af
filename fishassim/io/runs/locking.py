"""One command at a time reads or changes a run folder's files."""

import contextlib
import errno
import os
import sys
import threading
from collections.abc import Iterator
from pathlib import Path

from fishassim.errors import InputError

_thread = threading.local()


@contextlib.contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Wait for the folder, and hold it.

    A lock on the folder itself needs no file, and ends with its process. Windows and some network
    disks have no such lock, and go without.
    """
    held, folder = vars(_thread).setdefault("held", set()), folder.resolve()
    with contextlib.ExitStack() as stack:
        if sys.platform != "win32" and folder not in held:
            import fcntl

            with contextlib.suppress(OSError):
                descriptor = os.open(folder, os.O_RDONLY | os.O_DIRECTORY)
                stack.callback(os.close, descriptor)
                fcntl.flock(descriptor, fcntl.LOCK_EX)
                stack.callback(fcntl.flock, descriptor, fcntl.LOCK_UN)  # A fork would keep it.
                held.add(folder)
                stack.callback(held.discard, folder)
        yield


@contextlib.contextmanager
def moving(file: Path) -> Iterator[None]:
    """Around a rename, which fails on Windows and its disks while a program has the file open."""
    try:
        yield
    except OSError as error:
        refused = isinstance(error, PermissionError) and os.access(file.parent, os.W_OK)
        if not refused and error.errno not in (errno.EBUSY, errno.ETXTBSY):
            raise
        raise InputError(
            f"{file} cannot be replaced, and seems to be open in another program, such as Excel."
            " Close it, and run the command again. Nothing in that folder was changed."
        ) from None
