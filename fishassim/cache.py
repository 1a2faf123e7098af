"""The folder of compiled programs and traces: its place, its size, and its repair."""

import atexit
import contextlib
import os
import re
import warnings
from pathlib import Path
from typing import TextIO

from fishassim.errors import InputError

# JAX's keys ignore the names of instructions, so they cannot tell a program that was compiled
# with clashing names from a sound one. Such programs lie in the folder above, and are never read.
_SUBFOLDER = "programs-2"
_MEGABYTES, _MOST_MEGABYTES = 1000, 1_000_000
_ENTRY = re.compile(r".+-[0-9a-f]{64}-(cache|trace)")
_UNREADABLE = re.compile(r"Error reading persistent compilation cache entry for '(.+?)'")


def switch_on() -> None:
    """Give JAX our folder, unless it has one, or the user wants none."""
    import jax
    import platformdirs
    from jax.experimental.compilation_cache import compilation_cache

    home = os.environ.get("FISHASSIM_CACHE") or platformdirs.user_cache_dir("fishassim")
    if home.lower() == "off" or jax.config.values["jax_compilation_cache_dir"]:
        return
    folder, limit = Path(home).resolve() / _SUBFOLDER, _size_limit()
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError:
        return  # Without a cache a run is slower and otherwise the same.
    jax.config.update("jax_compilation_cache_dir", str(folder))
    jax.config.update("jax_persistent_cache_min_compile_time_secs", 0.0)
    # Only sound programs are here, so keys need not change with every caller's line numbers.
    jax.config.update("jax_compilation_cache_include_metadata_in_key", False)
    # JAX decides at its first compilation whether there is a cache, which may be before now.
    compilation_cache.reset_cache()
    _delete_what_cannot_be_read(folder)
    # JAX's own limit locks the folder at every read, and knows nothing of our traces.
    atexit.register(trim, folder, limit)


def _size_limit() -> int:
    text = os.environ.get("FISHASSIM_CACHE_MB") or str(_MEGABYTES)
    if not re.fullmatch(r"[0-9]{1,7}", text) or not 1 <= int(text) <= _MOST_MEGABYTES:
        raise InputError(
            f"FISHASSIM_CACHE_MB is '{text}'. Give a whole number of megabytes from 1 to"
            f" {_MOST_MEGABYTES}, or set FISHASSIM_CACHE to off."
        )
    return int(text) * 10**6


def _entries(folder: Path) -> list[tuple[Path, os.stat_result]]:
    """Other files are not ours to delete. Another process may be deleting too."""
    found = []
    with contextlib.suppress(OSError):
        for file in folder.iterdir():
            with contextlib.suppress(OSError):
                found += [(file, file.stat())] if _ENTRY.fullmatch(file.name) else []
    return found


def trim(folder: Path, limit: int) -> None:
    """Delete the entries that were used longest ago, until the rest fit in `limit` bytes."""
    entries = _entries(folder) + _entries(folder.parent)
    entries.sort(key=lambda entry: max(entry[1].st_atime, entry[1].st_mtime), reverse=True)
    for file, status in entries:
        limit -= status.st_size
        if limit < 0:
            with contextlib.suppress(OSError):
                file.unlink()


def _delete_what_cannot_be_read(folder: Path) -> None:
    """JAX compiles afresh where an entry is damaged, but never writes over one.

    Its warning is the only sign, and names the function but not the entry. So all that function's
    entries go, just before JAX stores the new one.
    """
    show = warnings.showwarning

    def repair_or_show(
        message: Warning | str,
        category: type[Warning],
        filename: str,
        lineno: int,
        file: TextIO | None = None,
        line: str | None = None,
    ) -> None:
        if (unreadable := _UNREADABLE.match(str(message))) is None:
            show(message, category, filename, lineno, file, line)
            return
        for entry, _ in _entries(folder):
            if entry.name.rsplit("-", 2)[0] == unreadable[1]:
                with contextlib.suppress(OSError):
                    entry.unlink()

    warnings.showwarning = repair_or_show
    warnings.filterwarnings("always", "Error reading persistent compilation cache")
    warnings.filterwarnings("ignore", "Error writing persistent compilation cache")
