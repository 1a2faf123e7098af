"""Run folders: written whole or not at all, and replaced only on request."""

import contextlib
import filecmp
import json
import math
import os
import platform
import secrets
import shutil
import tempfile
from collections.abc import Callable, Collection, Iterator
from pathlib import Path
from typing import Any

from fishassim.errors import InputError
from fishassim.io.runs import locking, ownership, replacing

FORMAT_VERSION = 3
_SCRATCH = ".partial-"
# What a JSON file holds is known only once it is read.
Json = Any
Record = dict[str, Json]


def _recover(folder: Path) -> None:
    """Put back a run that a kill left half-way through being replaced."""
    folder = folder.resolve()
    aside = folder.parent / f".{folder.name}.earlier"  # Where the first release put it.
    if not folder.exists() and aside.is_dir():
        aside.rename(folder)
    with locking.locked(folder):  # Or it could be a swap that is under way.
        replacing.undo(folder)


def read_json(path: Path) -> Json:
    try:
        return json.loads(path.read_text(encoding="utf-8"))
    except (OSError, ValueError) as error:
        raise InputError(
            f"{path} cannot be read ({error}). Restore it, or run the fit again."
        ) from None


def read_record(folder: Path) -> Record:
    """A run's run.json."""
    _recover(folder)
    if not (folder / "run.json").is_file():
        raise InputError(
            f"{folder} is not a run folder: it has no run.json. Give the --out of a run."
        )
    record = read_json(folder / "run.json")
    if not isinstance(record, dict) or "fishassim" not in record.get("versions", ()):
        raise InputError(
            f"{folder / 'run.json'} was not written by fishassim. Give the --out of a run."
        )
    if record.get("format_version") not in range(1, FORMAT_VERSION + 1):
        raise InputError(
            f"{folder} has format version {record.get('format_version')}, and this release reads "
            f"versions 1 to {FORMAT_VERSION}. Upgrade fishassim."
        )
    return record


def _holds_a_run(folder: Path) -> bool:
    try:
        read_record(folder)
    except InputError:
        return False
    return True


def check_destination(folder: Path, force: bool) -> None:
    """Refuse, before any work is done, a destination that could not be written afterwards."""
    _recover(folder)
    nearest = next(path for path in [folder.resolve(), *folder.resolve().parents] if path.exists())
    if folder.exists() and not _holds_a_run(folder):
        if not folder.is_dir() or any(path.name[0] != "." for path in folder.iterdir()):
            raise InputError(
                f"{folder} exists and is not a run folder, so even --force leaves it alone. Choose"
                " another --out."
            )
    else:
        _keep_earlier(folder, force)
        require_closed(folder)
    if not nearest.is_dir() or not os.access(nearest, os.W_OK):
        raise InputError(
            f"{folder} cannot be written, because {nearest} is not a folder that you may write to."
        )


def require_closed(folder: Path, but: Collection[str] = ()) -> None:
    """Before any work: refuse if a file of the run is open, and so could not be replaced."""
    for name in sorted(ownership.ours(folder) - {*but}) if _holds_a_run(folder) else ():
        with locking.moving(file := folder / name), contextlib.suppress(FileNotFoundError):
            os.rename(file, file)  # noqa: PTH104  Its own name changes nothing.


def _keep_earlier(folder: Path, force: bool) -> None:
    if not force and _holds_a_run(folder):
        raise InputError(
            f"{folder} holds an earlier run. Choose another --out, or replace it with --force."
        )


@contextlib.contextmanager
def _scratch(home: Path, prefix: str) -> Iterator[Path]:
    with tempfile.TemporaryDirectory(prefix=prefix, dir=home) as holder:
        scratch = Path(holder) / "run"
        scratch.mkdir()  # Unlike its holder, it has the user's usual permissions.
        yield scratch


@contextlib.contextmanager
def writing(folder: Path, force: bool, checked: bool = False) -> Iterator[Path]:
    """A scratch folder whose files become the run in `folder` once all are written.

    `checked` says that `check_destination` passed before the work. Files that the user has put
    there since are then no obstacle.
    """
    if not checked:
        check_destination(folder, force)
    folder = folder.resolve()
    home, prefix = folder, _SCRATCH
    if not folder.exists():
        home, prefix = folder.parent, f".{folder.name}{_SCRATCH}"
        home.mkdir(parents=True, exist_ok=True)
    with locking.locked(folder), _scratch(home, prefix) as scratch:
        for stale in set(home.iterdir()) - {scratch.parent}:
            if stale.name.startswith(prefix):
                shutil.rmtree(stale, ignore_errors=True)
        yield scratch
        ownership.write_list(scratch)
        if folder.exists():
            _keep_earlier(folder, force)
            replacing.swap(
                folder, scratch, ownership.ours(folder) if _holds_a_run(folder) else set()
            )
        else:
            for file in scratch.iterdir():
                replacing.flush(file)
            scratch.rename(folder)


def keep_result(write: Callable[[Path], None], folder: Path, force: bool) -> None:
    """Write finished work to a checked destination, or elsewhere if that has since gone wrong."""
    try:
        with writing(folder, force, checked=True) as scratch:
            write(scratch)
        return
    except (InputError, OSError) as error:
        fault = error
    for home in (folder.resolve().parent, Path(tempfile.gettempdir())):
        refuge = home / f"{folder.resolve().name}-saved-{secrets.token_hex(3)}"
        with contextlib.suppress(OSError):
            with writing(refuge, False, checked=True) as scratch:
                write(scratch)
            raise InputError(f"The result is saved in {refuge}, because: {fault}") from None
    raise fault


@contextlib.contextmanager
def adding(folder: Path) -> Iterator[Path]:
    """A scratch folder whose files join an existing run once all of them are written."""
    with locking.locked(folder), _scratch(folder, _SCRATCH) as scratch:
        yield scratch
        _recover(folder)
        earlier = ownership.ours(folder)
        for path in [path for path in scratch.iterdir() if path.name in earlier]:
            if filecmp.cmp(path, folder / path.name, shallow=False):
                path.unlink()  # The one that is there may be open in a spreadsheet.
        ownership.write_list(scratch, earlier)
        replacing.swap(folder, scratch, earlier & {path.name for path in scratch.iterdir()})


def plain(value: object) -> Json:
    """Arrays as lists and non-finite numbers as None, which is what JSON can hold."""
    value = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(value, dict):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def write_json(path: Path, content: object, indent: int | None = 1) -> None:
    text = json.dumps(plain(content), indent=indent, ensure_ascii=False, allow_nan=False)
    path.write_text(text + "\n", encoding="utf-8")


def write_record(folder: Path, record: Record) -> None:
    """Write run.json."""
    from importlib.metadata import version

    from fishassim import __version__

    versions = {"fishassim": __version__, "python": platform.python_version()}
    versions |= {name: version(name) for name in ("jax", "numpyro", "diffrax", "numpy")}
    write_json(
        folder / "run.json", {"format_version": FORMAT_VERSION, "versions": versions} | record
    )
