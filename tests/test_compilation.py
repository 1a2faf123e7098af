"""XLA runs one instruction for two whose names differ only by - and _ ."""

import os
import re

import jax
import numpy as np
import pytest

import fishassim as fa
from fishassim import cache
from tests.helpers import clashes_in_live_programs, clashing_names, python

JAX_FIRST = "import jax; jax.numpy.ones(2).sum().block_until_ready()\n"
OBSERVERS = """
import fishassim as fa, jax, numpy as np
from fishassim.models import examples, simulate
from fishassim.observers import UnknownInputObserver

model, observer = examples.ngom_stable(), UnknownInputObserver()
catch = np.asarray(jax.jit(simulate, static_argnums=1)(model, model.steps).observations)
catches = catch * np.random.default_rng(0).lognormal(0, 0.1, (100, *catch.shape))
run = lambda model, catch: observer(model, catch).mean
batch = jax.jit(jax.vmap(run, (None, 0)))(model, catches)
with jax.disable_jit():
    print(max(abs(batch[k] / run(model, catches[k]) - 1).max() for k in (0, 99)))
"""
# One row comes by the scan and another by index, so JAX names one read and XLA the other.
ROWS = """
import jax, numpy as np
def run(values, table):
    def step(total, given):
        k, row, value = given
        other = table[jax.numpy.maximum(k - 1, 0)]
        new = (total * other[0] + other[1] * value) / (row[0] + row[1] * value)
        return new, new
    return jax.lax.scan(step, values[0], (np.arange(len(table)), table, values))[1]
arguments = np.ones((100, 40)), np.ones((40, 3))
print(jax.jit(jax.vmap(run, (0, None))).lower(*arguments).compile().as_text())
"""


def printed(script, **environment):
    done = python(script, **environment)
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.mark.long
@pytest.mark.parametrize(
    ("before", "environment"),
    [("", {}), (JAX_FIRST, {}), ("", {"XLA_FLAGS": "--xla_backend_extra_options=xla_own=1"})],
)
def test_a_batch_of_observers_equals_single_runs(before, environment):
    assert float(printed(before + OBSERVERS, FISHASSIM_CACHE="off", **environment)) < 1e-10


@pytest.mark.long
def test_a_users_own_cache_serves_no_program_with_the_old_names(tmp_path):
    own = {
        "JAX_COMPILATION_CACHE_DIR": str(tmp_path),
        "JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS": "0",
        "JAX_ENABLE_X64": "1",
        "XLA_FLAGS": "--xla_backend_extra_options=xla_own=1",
    }
    assert "%dynamic_slice" in printed(ROWS, **own)
    mended = printed(JAX_FIRST + "import fishassim.models\n" + ROWS, **own)
    assert "%dynamic_slice" not in mended
    assert "%jax_dynamic_slice" in mended


def test_the_scan_finds_two_spellings_in_one_fusion_and_not_in_two():
    def fusion(*names):
        return "%fused_computation {\n" + "".join(f"  %{n} = f64[] x\n" for n in names) + "}\n"

    assert clashing_names(fusion("dynamic_slice.1", "dynamic-slice.2")) == {"dynamic-slice"}
    assert clashing_names(fusion("dynamic_slice.1") + fusion("dynamic-slice.1")) == set()


@pytest.mark.long
def test_no_sampler_has_such_names():
    fa.calibrate("ices-cod", draws=20)
    fa.assess("example-stock", chains=2, warmup=20, draws=20)
    found = clashes_in_live_programs()
    assert "jit__advance" in found
    assert not any(found.values()), found


def test_programs_of_earlier_releases_are_not_served():
    assert jax.config.jax_compilation_cache_dir != os.environ["FISHASSIM_CACHE"]


def test_the_cache_loses_what_was_used_longest_ago_and_nothing_of_the_users(tmp_path):
    (folder := tmp_path / "programs").mkdir()
    names = [f"{name}-{'0' * 64}-cache" for name in ("old", "read", "new")]
    files = [tmp_path / names[0], folder / "notes.txt", *(folder / name for name in names)]
    for age, file in enumerate(files):
        file.write_bytes(bytes(100))
        os.utime(file, (10 if "read" in file.name else age, age))
    cache.trim(folder, 250)
    assert [file.exists() for file in files] == [False, True, False, True, True]


@pytest.mark.long
def test_a_process_leaves_the_cache_within_its_limit(tmp_path):
    (old := tmp_path / f"jit_f-{'0' * 64}-cache").write_bytes(bytes(2 * 10**6))
    script = "import fishassim.runtime as r, jax; r.start(); jax.jit(abs)(-1.0)"
    printed(script, FISHASSIM_CACHE=str(tmp_path), FISHASSIM_CACHE_MB="1")
    assert not old.exists()
    assert list(tmp_path.rglob("jit_abs-*"))
    refused = python(script, FISHASSIM_CACHE=str(tmp_path), FISHASSIM_CACHE_MB="1GB")
    assert "FISHASSIM_CACHE_MB is '1GB'" in refused.stderr


@pytest.mark.long
@pytest.mark.parametrize("before", ["", JAX_FIRST])
def test_a_fit_and_its_advice_are_the_same_as_users_compile_them(before):
    """The other tests optimise lightly."""
    work = (
        "fit = fa.assess('example-stock', method='mode', fbar='2-4')\n"
        "options = fa.forecast(fit, simulations=200).options\n"
        "numbers = [fit.nll, *fit.summary.upper, *options.catch, *options.next_ssb]\n"
    )
    names = {"fa": fa}
    exec(work, names)
    theirs = printed(f"{before}import fishassim as fa\n{work}print(*numbers)")
    assert np.array(re.split(" ", theirs), float) == pytest.approx(names["numbers"], rel=1e-4)
