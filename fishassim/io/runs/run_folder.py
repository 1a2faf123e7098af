"""Run folders: written whole or not at all, and replaced only on request."""

import contextlib
import json
import math
import os
import platform
import shutil
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from fishassim.errors import InputError

FORMAT_VERSION = 2
OUR_FILES = frozenset(
    {
        "run.json",
        "data.json",
        "checks.json",
        "forecast.json",
        "posterior.nc",
        "report.html",
        "parameters.csv",
        "states.csv",
        "summary.csv",
        "derived.csv",
        "fitted.csv",
        "reference_points.csv",
        "catch_options.csv",
        "forecast.csv",
        "residuals.csv",
        "scores.csv",
        "errors.csv",
        "sweep.csv",
    }
)


def _earlier(folder: Path) -> Path:
    return folder.with_name(f".{folder.name}.earlier")


def _recover(folder: Path) -> None:
    """Put back a run that a kill left half-way through being replaced."""
    folder = folder.resolve()
    if folder.name and not folder.exists() and _earlier(folder).is_dir():
        _earlier(folder).rename(folder)


def read_json(path: Path) -> Any:
    try:
        return json.loads(path.read_text(encoding="utf-8"))
    except (OSError, ValueError) as error:
        raise InputError(
            f"{path} cannot be read ({error}). Restore it, or run the fit again."
        ) from None


def read_record(folder: Path) -> dict[str, Any]:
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


def check_destination(folder: Path, force: bool) -> None:
    """Refuse, before any work is done, a destination that could not be written afterwards."""
    _recover(folder)
    parent = next(path for path in folder.resolve().parents or [folder] if path.exists())
    if not parent.is_dir() or not os.access(parent, os.W_OK):
        raise InputError(
            f"{folder} cannot be made, because {parent} is not a folder that you may write to."
        )
    if not folder.exists() or (folder.is_dir() and not any(folder.iterdir())):
        return
    try:
        read_record(folder)
    except InputError:
        raise InputError(
            f"{folder} exists and is not a run folder, so even --force leaves it alone. Choose"
            " another --out."
        ) from None
    if not force:
        raise InputError(
            f"{folder} holds an earlier run. Choose another --out, or replace it with --force."
        )


@contextlib.contextmanager
def writing(folder: Path, force: bool) -> Iterator[Path]:
    """A scratch folder that becomes `folder` once all is written. A user's own files are kept."""
    check_destination(folder, force)
    folder = folder.resolve()
    folder.parent.mkdir(parents=True, exist_ok=True)
    prefix = f".{folder.name}.partial-"
    for stale in folder.parent.iterdir():
        if stale.name.startswith(prefix):
            shutil.rmtree(stale, ignore_errors=True)
    with tempfile.TemporaryDirectory(prefix=prefix, dir=folder.parent) as holder:
        scratch = Path(holder) / "run"
        scratch.mkdir()
        yield scratch
        for file in scratch.iterdir():
            _flush(file)
        if folder.exists():
            shutil.copytree(
                folder,
                scratch,
                symlinks=True,
                dirs_exist_ok=True,
                ignore=lambda within, names: (
                    OUR_FILES & set(names) if Path(within) == folder else ()
                ),
            )
            shutil.rmtree(_earlier(folder), ignore_errors=True)
            folder.rename(_earlier(folder))
        try:
            scratch.rename(folder)
        finally:
            _recover(folder)
        shutil.rmtree(_earlier(folder), ignore_errors=True)


@contextlib.contextmanager
def adding(folder: Path) -> Iterator[Path]:
    """A scratch folder whose files join an existing run once all of them are written."""
    with tempfile.TemporaryDirectory(prefix=".partial-", dir=folder) as holder:
        yield Path(holder)
        files = list(Path(holder).iterdir())
        for file in files:
            _flush(file)
        for file in files:
            file.replace(folder / file.name)


def _flush(file: Path) -> None:
    with file.open("rb+") as handle:
        os.fsync(handle.fileno())


def plain(value: Any) -> Any:
    """Arrays as lists and non-finite numbers as None, which is what JSON can hold."""
    value = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(value, dict):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def write_json(path: Path, content: Any, indent: int | None = 1) -> None:
    text = json.dumps(plain(content), indent=indent, ensure_ascii=False, allow_nan=False)
    path.write_text(text + "\n", encoding="utf-8")


def write_record(folder: Path, record: dict[str, Any]) -> None:
    """Write run.json."""
    from importlib.metadata import version

    from fishassim import __version__

    versions = {"fishassim": __version__, "python": platform.python_version()}
    versions |= {name: version(name) for name in ("jax", "numpyro", "diffrax", "numpy")}
    write_json(
        folder / "run.json", {"format_version": FORMAT_VERSION, "versions": versions} | record
    )
