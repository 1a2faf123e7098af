"""Traced programs kept between commands. JAX's own cache saves compiling them, but not tracing.

A stale program would give a wrong answer, so the rules are strict. Only the command line keeps
traces, since nothing can patch our functions there. A trace's name is a hash of our source, the
libraries' versions, JAX's settings and all that is static in the arguments. Arguments that hold
anyone else's code are traced afresh.
"""

import contextlib
import functools
import hashlib
import importlib.metadata
import pickle
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path

import jax

from fishassim import installation, runtime
from fishassim.runtime import Result

# JAX 0.12 stores a program in an older dialect, in which it is twice as large and rounds otherwise.
# One seed would then give other draws with a trace than without.
FAITHFUL = jax.__version_info__ < (0, 11)


class _Foreign(Exception):
    """An argument whose behaviour its description would not settle."""


def kept(function: Callable[..., Result]) -> Callable[..., Result]:
    """Goes under `jit`, on a function that is never itself differentiated or mapped."""

    @functools.wraps(function)
    def traced(*arguments: object) -> Result:
        file = _file(function, arguments)
        if file is None:
            return function(*arguments)
        leaves, structure = jax.tree.flatten(arguments)

        def of_arrays(*arrays: jax.Array) -> Result:
            given = iter(arrays)
            filled = [next(given) if _moves(leaf) else leaf for leaf in leaves]
            return function(*jax.tree.unflatten(structure, filled))

        arrays = [leaf for leaf in leaves if _moves(leaf)]
        content = _read(file) or _write(file, _exported(of_arrays, arrays))
        program, outline = pickle.loads(content)
        if program is None:
            return function(*arguments)
        results = jax.export.deserialize(program).call(*arrays)
        return jax.tree.unflatten(jax.tree.structure(outline), results)

    return traced


def _moves(leaf: object) -> bool:
    return isinstance(leaf, jax.core.Tracer)


def _exported(function: Callable[..., object], arrays: list[jax.Array]) -> bytes:
    """The program over flat arrays, and an outline of its results."""
    outlines = []

    def flat(*arrays: jax.Array) -> list[jax.Array]:
        results = function(*arrays)
        outlines.append(jax.tree.map(lambda _: 0, results))
        return jax.tree.leaves(results)

    types = map(jax.typeof, arrays)
    shapes = [jax.ShapeDtypeStruct(t.shape, t.dtype, weak_type=t.weak_type) for t in types]
    try:
        return pickle.dumps((jax.export.export(jax.jit(flat))(*shapes).serialize(), outlines[0]))
    except (NotImplementedError, ValueError):  # Such as diffrax's calls back to Python.
        return pickle.dumps((None, None))


def _folder() -> str | None:
    return jax.config.values["jax_compilation_cache_dir"]


def _file(function: Callable[..., object], arguments: object) -> Path | None:
    folder, began = _folder(), runtime.command_began
    if not (FAITHFUL and folder) or began is None:
        return None
    sources = installation.SOURCE.rglob("*.py")
    try:
        # After an edit in mid-run, the files no longer say what this process imported.
        if max(file.stat().st_mtime for file in sources) >= began:
            return None
        system = (installation.full_hash(), sys.version, jax.default_backend())
        facts = (system, sorted(jax.config.values.items()))
        text = f"{facts} {function.__module__} {function.__qualname__} {_described(arguments)}"
    except (_Foreign, OSError, importlib.metadata.PackageNotFoundError):
        return None
    return Path(folder) / f"{function.__name__}-{hashlib.sha256(text.encode()).hexdigest()}-trace"


def _described(value: object) -> str:
    """Text that two values share only if they are traced alike."""
    kind = type(value)
    if _moves(value):
        return repr(jax.typeof(value))
    if value is None or kind in (bool, int, float, str):
        return repr(value)
    kind = value if isinstance(value, type) else kind
    if kind.__module__.partition(".")[0] not in ("builtins", "fishassim", "numpyro"):
        raise _Foreign
    if kind is value:
        return repr(kind)
    if hasattr(value, "traced_as"):
        parts = value.traced_as()
    elif isinstance(value, tuple | list):
        parts = value
    elif type(value) is dict:
        parts = value.items()
    elif kind.__module__ != "builtins" and hasattr(value, "__dict__"):
        parts = sorted(vars(value).items())
    else:
        raise _Foreign
    return f"{kind.__module__}.{kind.__qualname__}({', '.join(map(_described, parts))})"


def _read(file: Path) -> bytes | None:
    try:
        stored = file.read_bytes()
    except OSError:
        return None
    return stored[32:] if hashlib.sha256(stored[32:]).digest() == stored[:32] else None


def _write(file: Path, content: bytes) -> bytes:
    with contextlib.suppress(OSError), tempfile.TemporaryDirectory(dir=file.parent) as scratch:
        whole = Path(scratch) / file.name
        whole.write_bytes(hashlib.sha256(content).digest() + content)
        whole.replace(file)
    return content
