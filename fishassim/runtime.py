"""Process-wide JAX settings: double precision, fast small loops and the compilation cache."""

import atexit
import functools
import gc
import importlib
import os
import sys
import time
import warnings
from collections.abc import Callable, Iterable, Sequence
from importlib.machinery import ModuleSpec, PathFinder
from types import ModuleType
from typing import TypeVar

# XLA dispatches each operation of a loop body apart unless the body touches fewer bytes than
# this. Our loops are long and their matrices tiny, so compiling them whole is 2-5 times faster.
# Where XLA still has its older code generator, that compiles them in half the time too.
# These are extra options and not flags, because XLA ignores unknown ones instead of aborting.
_LOOP_FLAG = (
    "--xla_backend_extra_options="
    "xla_cpu_small_while_loop_byte_threshold=1000000,xla_cpu_disable_new_fusion_emitters=1"
)
_NAMED_AS_IN_XLA = (
    "dynamic_slice",
    "dynamic_update_slice",
    "is_finite",
    "reduce_precision",
    "reduce_window",
    "shift_left",
    "shift_right_arithmetic",
    "shift_right_logical",
)

Item = TypeVar("Item")
Result = TypeVar("Result")
# Told how much of how much is done.
Progress = Callable[[int, int], None]

# When the command line started, if this process is one.
command_began: float | None = None


def prepare() -> None:
    """Ask for float64 and whole-loop compilation, without importing JAX."""
    flags = os.environ.get("XLA_FLAGS", "")
    if "--xla_backend_extra_options" not in flags:
        os.environ["XLA_FLAGS"] = f"{flags} {_LOOP_FLAG}".strip()
    if "jax" in sys.modules:
        sys.modules["jax"].config.update("jax_enable_x64", True)
    else:
        os.environ["JAX_ENABLE_X64"] = "1"


@functools.cache
def keep_names_apart() -> None:
    """Rename those of JAX's primitives that XLA could mistake for instructions of its own.

    An instruction is named after its primitive, as dynamic_slice.18, or by XLA, as
    dynamic-slice.18. Where such a pair meets in one fused loop, XLA's CPU backend runs one for
    both, and gives wrong numbers with no error. Both spellings meet in most of our programs, and
    whether their numbers agree depends on the shapes of the data, so no way of writing them is
    safe. The new names show only in printed programs.
    """
    import jax
    from jax.extend.core import primitives

    for name in _NAMED_AS_IN_XLA:
        getattr(primitives, f"{name}_p").name = f"jax_{name}"
    # A cache of the user's own may hold programs that were compiled under the old names.
    jax.config.update("jax_compilation_cache_include_metadata_in_key", True)


def start() -> None:
    """Check the precision and switch on the compilation cache, before a fit compiles anything."""
    import jax

    from fishassim import cache

    if not jax.config.read("jax_enable_x64"):
        raise RuntimeError(
            "fishassim needs double precision, and it has been switched off. "
            "Call jax.config.update('jax_enable_x64', True) before fitting."
        )
    # A failed fit overflows here and there. Its verdict says so in the user's terms.
    warnings.filterwarnings("ignore", category=RuntimeWarning, module=r"fishassim\.", append=True)
    keep_names_apart()
    cache.switch_on()


def jit_quickly(
    function: Callable[..., Result], static_argnames: str | tuple[str, ...] = ()
) -> Callable[..., Result]:
    """`jax.jit` for an outermost function that runs only a few times.

    Lighter optimisation compiles it in as little as a fifth of the time.
    """
    import jax

    return jax.jit(
        function,
        compiler_options={"xla_backend_optimization_level": 1},
        static_argnames=static_argnames,
    )


def begin_command() -> None:
    """Tune BLAS threads, warnings and garbage collection. For the command line only."""
    global command_began
    command_began = time.time()
    # Our matrices are small, and idle BLAS threads would spin on the core that other work needs.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    warnings.filterwarnings("ignore", category=RuntimeWarning, append=True)  # Unless -W asks.
    collect_garbage_rarely()
    atexit.register(gc.freeze)  # Or Python searches every object for garbage as it exits.


def do_without(package: str) -> None:
    """Make a package look absent to this process.

    None in `sys.modules` would stop its import too, but xarray takes that entry as the package.
    """

    class Finder(PathFinder):
        @classmethod
        def find_spec(
            cls, name: str, path: Sequence[str] | None = None, target: ModuleType | None = None
        ) -> ModuleSpec | None:
            return None if name == package else super().find_spec(name, path, target)

    sys.meta_path[:] = [Finder if finder is PathFinder else finder for finder in sys.meta_path]


class _Deferred(ModuleType):
    def __getattr__(self, name: str) -> object:
        if name.startswith("__") and name not in ("__path__", "__all__"):
            raise AttributeError(name)  # Tools that look over all modules must not load it.
        if sys.modules.get(self.__name__) is self:
            del sys.modules[self.__name__]
        return getattr(importlib.import_module(self.__name__), name)


def defer(module: str) -> None:
    """Let a module be imported at no cost, and loaded when something in it is used.

    `importlib.util.LazyLoader` would load it at the next `import` statement.
    """
    sys.modules.setdefault(module, _Deferred(module))


def collect_garbage_rarely() -> None:
    """Importing and tracing make many objects and little garbage."""
    gc.set_threshold(200_000, 20, 20)


def cores() -> int:
    """How many cores this process may use."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def on_threads(function: Callable[[Item], Result], items: Iterable[Item]) -> list[Result]:
    """`map` on all cores, for work that is mostly XLA's. Ctrl-C waits only for what has begun."""
    from concurrent.futures import ThreadPoolExecutor

    with ThreadPoolExecutor(cores()) as pool:
        return list(pool.map(function, items))
