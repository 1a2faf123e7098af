import os
import time

import jax
import numpy as np
import numpyro.distributions as dist
import pytest

from fishassim import installation, runtime, traces
from fishassim.inference import Parameters


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """A command line with a cache and a source of its own."""
    (tmp_path / "source").mkdir()
    (tmp_path / "source" / "model.py").write_text("one")
    monkeypatch.setattr(installation, "SOURCE", tmp_path / "source")
    monkeypatch.setattr(runtime, "command_began", time.time() + 60)
    monkeypatch.setattr(traces, "_folder", lambda: tmp_path)
    monkeypatch.setattr(traces, "FAITHFUL", True)
    yield tmp_path
    installation.full_hash.cache_clear()


def in_a_new_command(prior, scale=1):
    """The scaled log density at 1, and whether it had to be traced."""
    installation.full_hash.cache_clear()
    traced = []

    def density(parameters, position, scale):
        traced.append(True)
        return {"log": scale * parameters.log_priors(position)[0][0]}

    compiled = jax.jit(traces.kept(density), static_argnums=2)
    return float(compiled(Parameters({"a": prior}), np.zeros(1), scale)["log"]), bool(traced)


def test_a_trace_serves_new_numbers_and_nothing_else(folder):
    for prior, scale, traced in [
        (dist.Gamma(2.0, 3.0), 1, True),
        (dist.Gamma(5.0, 0.5), 1, False),
        (dist.Gamma(5.0, 0.5), 2, True),
        (dist.LogNormal(5.0, 0.5), 1, True),
        (dist.Gamma(2.0, 3.0), 1, False),
    ]:
        assert in_a_new_command(prior, scale) == (
            pytest.approx(scale * float(prior.log_prob(1.0))),
            traced,
        )


def test_a_damaged_trace_or_a_changed_source_is_traced_again(folder):
    first = in_a_new_command(dist.Gamma(2.0, 3.0))
    (file,) = folder.glob("*-trace")
    file.write_bytes(file.read_bytes().replace(b"log", b"lag"))
    assert in_a_new_command(dist.Gamma(2.0, 3.0)) == first
    (folder / "source" / "model.py").write_text("two")
    assert in_a_new_command(dist.Gamma(2.0, 3.0)) == first
    assert in_a_new_command(dist.Gamma(2.0, 3.0)) == (first[0], False)


def test_nothing_is_kept_that_could_go_stale(folder, monkeypatch):
    class Own(dist.Gamma):
        pass

    in_a_new_command(Own(2.0, 3.0))
    with monkeypatch.context() as library:
        library.setattr(runtime, "command_began", None)
        in_a_new_command(dist.Gamma(2.0, 3.0))
    os.utime(folder / "source" / "model.py", (time.time() + 120,) * 2)
    in_a_new_command(dist.Gamma(2.0, 3.0))
    assert not list(folder.glob("*-trace"))


def test_an_unwritable_folder_does_no_harm(folder, monkeypatch):
    monkeypatch.setattr(traces, "_folder", lambda: folder / "source" / "model.py")
    assert in_a_new_command(dist.Exponential(1.0)) == (pytest.approx(-1.0), True)
