import gc
import os
from pathlib import Path

import pytest

# One cache for all test processes, and never the user's own.
os.environ.setdefault("FISHASSIM_CACHE", str(Path(__file__).parents[1] / ".jax_cache"))
# Two test processes share two cores, where idle BLAS threads would only spin.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
# The tests spend most of their time compiling, so they optimise lightly.
os.environ.setdefault("XLA_FLAGS", "--xla_backend_optimization_level=1")
os.environ.setdefault("JAX_INCLUDE_FULL_TRACEBACKS_IN_LOCATIONS", "0")

import fishassim as fa  # noqa: E402
from fishassim import runtime  # noqa: E402

runtime.collect_garbage_rarely()
runtime.start()


@pytest.fixture(scope="module", autouse=True)
def room_for_programs():
    """Each compiled program holds memory maps, and Linux gives a process only 65,530."""
    maps = Path("/proc/self/maps")
    if maps.exists() and maps.read_bytes().count(b"\n") > 30_000:
        import jax

        jax.clear_caches()
        gc.collect()


@pytest.fixture(scope="session")
def shared():
    folder = Path(__file__).resolve().parents[2] / "shared"
    if not (folder / "stocks").is_dir():
        pytest.skip("needs ../shared, whose stocks and SAM results belong to others")
    return folder


@pytest.fixture(scope="session")
def cod_run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("cod") / "run"
    fa.calibrate("ices-cod", out=folder)
    return folder


@pytest.fixture
def compilations():
    """The names of the functions that JAX traces while the test runs."""
    import jax
    from jax._src import monitoring

    traced = []

    def listen(event, seconds, **details):
        if event.endswith("jaxpr_trace_duration"):
            traced.append(details.get("fun_name"))

    jax.monitoring.register_event_duration_secs_listener(listen)
    yield traced
    monitoring.unregister_event_duration_listener(listen)
