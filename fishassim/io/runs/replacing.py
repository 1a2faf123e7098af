"""Swapping a run's files inside its folder, so that a kill leaves the old set or the new.

The folder itself stays, since it may be a shell's working directory or hold a user's files.
"""

import os
import shutil
from pathlib import Path

from fishassim.io.runs import locking, ownership

_JOURNAL, _ARRIVING = ".replacing", ".arriving"


def swap(folder: Path, scratch: Path, leaving: set[str]) -> None:
    """Move the `leaving` files out, and those of `scratch`, on the same disk, in."""
    arriving = sorted(path.name for path in scratch.iterdir())
    for name in arriving:
        flush(scratch / name)
    journal = folder / _JOURNAL
    journal.mkdir()
    try:
        for name in leaving:
            with locking.moving(folder / name):
                (folder / name).rename(journal / name)
        ownership.make_room(folder, arriving)
        (journal / _ARRIVING).write_text("\n".join(arriving), encoding="utf-8")
        for name in arriving:
            (scratch / name).rename(folder / name)
        journal.rename(scratch / _JOURNAL)
    finally:
        undo(folder)


def undo(folder: Path) -> None:
    """Put back the files of a swap that did not finish."""
    journal = folder / _JOURNAL
    if not journal.is_dir() or journal.is_symlink():
        return
    if (journal / _ARRIVING).exists():
        arrived = (journal / _ARRIVING).read_text(encoding="utf-8").splitlines()
        for path in [path for path in folder.iterdir() if path.name in arrived]:
            path.unlink()
        (journal / _ARRIVING).unlink()
    for path in list(journal.iterdir()):
        path.rename(folder / path.name)
    shutil.rmtree(journal)


def flush(file: Path) -> None:
    with file.open("rb+") as handle:
        os.fsync(handle.fileno())
