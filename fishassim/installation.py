"""A hash of the code that computes results, so that none outlives a correction to that code."""

import functools
import hashlib
import importlib.metadata
from pathlib import Path

SOURCE = Path(__file__).parent
# A fault in any of these can change our numbers.
_LIBRARIES = ("jax", "jaxlib", "numpy", "scipy", "numpyro", "equinox", "diffrax", "flatbuffers")


def source_hash(folder: Path) -> str:
    """Of the Python files, with their names, wherever they lie and whatever their line ends."""
    files = {file.relative_to(folder).as_posix(): file for file in folder.rglob("*.py")}
    digest = hashlib.sha256()
    for name in sorted(files):
        digest.update(f"\0{name}\0".encode() + files[name].read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()


@functools.cache
def full_hash() -> str:
    """The version alone would not do, since it stays the same between releases."""
    versions = [importlib.metadata.version(name) for name in _LIBRARIES]
    return hashlib.sha256(f"{source_hash(SOURCE)} {versions}".encode()).hexdigest()


def code_hash() -> str:
    """Short enough for a folder's name."""
    return full_hash()[:8]
