import json
import os
import signal
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

import fishassim as fa
from fishassim import traces
from tests.helpers import command, in_process, python, without_progress

pty = pytest.importorskip("pty")


@pytest.mark.long
def test_a_whole_session(tmp_path):
    run = tmp_path / "run"
    (tmp_path / "s.toml").write_text('fbar = "3-5"\nbiomass_unit = "tonnes"')
    done = command(
        "assess",
        "example-stock",
        "--method",
        "mode",
        "--out",
        run,
        "--settings",
        tmp_path / "s.toml",
        "--set",
        "fbar=2-4",
    )
    record = json.loads((run / "run.json").read_text(encoding="utf-8"))
    assert (done.returncode, without_progress(done.stderr)) == (0, "")
    assert (record["settings"]["fbar"], record["settings"]["biomass_unit"]) == ("2-4", "tonnes")
    assert f"nll {record['nll']:.6f}" in done.stdout
    in_process("check", run, "--only", "retrospective")
    in_process("check", run, "--only", "convergence")
    checks = json.loads((run / "checks.json").read_text(encoding="utf-8"))
    assert set(checks["retrospective"]["mohn_rho"]) == {"ssb", "recruitment", "fbar"}
    assert "status quo" in in_process("forecast", run)
    (run / "report.html").unlink()
    in_process("report", run)
    assert "Catch options" in (run / "report.html").read_text(encoding="utf-8")


@pytest.mark.long
def test_a_poor_chain_gives_status_3_advice_and_its_results(tmp_path):
    short = ("--set", "draws=20", "--set", "maturation=constant")
    done = command("calibrate", "ices-cod", "--out", tmp_path / "run", *short)
    assert done.returncode == 3
    assert "Raise draws" in done.stdout
    assert not json.loads((tmp_path / "run" / "run.json").read_text(encoding="utf-8"))["converged"]


@pytest.mark.long
def test_the_command_with_its_stored_traces_gives_the_librarys_numbers(tmp_path, cod_run):
    assert command("calibrate", "ices-cod", "--out", tmp_path / "run").returncode == 0
    stored = list(Path(os.environ["FISHASSIM_CACHE"]).rglob("_advance-*-trace"))
    assert stored or not traces.FAITHFUL
    ours, theirs = fa.load(tmp_path / "run"), fa.load(cod_run)
    pd.testing.assert_frame_equal(ours.parameters, theirs.parameters, check_exact=True)
    # The draws are the same. XLA may order the sums that turn them into states differently.
    pd.testing.assert_frame_equal(ours.states, theirs.states, rtol=1e-14, atol=0)


@pytest.mark.parametrize(
    ("arguments", "status", "said"),
    [
        (["--help"], 0, "calibrate"),
        (["datasets"], 0, "fao-horse-mackerel"),
        (["compare", "--list"], 0, "noisy-catch"),
        (["calibrate", "ices-cod", "--out", "run", "--set", "p1=2"], 2, "between 0 and 1"),
        (["calibrate", "ices-cod", "--out", "run", "--set", "drawz=2"], 2, "Did you mean 'draws'"),
        (["calibrate", "bad.csv", "--out", "run"], 2, "line 3"),
        (["observe", "ices-cod", "--out", "."], 2, "not a run folder"),
        (["assess", "empty", "--out", "run"], 2, "there is no catch"),
        (["compare", "noisy", "--out", "run"], 2, "neither a scenario"),
        (["check", "."], 2, "not a run folder"),
        (["batch", "bad.csv", "--out", "run"], 2, "line 1"),
    ],
)
def test_help_and_input_errors_need_neither_jax_nor_pandas(tmp_path, arguments, status, said):
    (tmp_path / "bad.csv").write_text("year,catch\n1990,1\n1991,-1\n1992,1\n")
    (tmp_path / "empty").mkdir()
    done = command(*arguments, cwd=tmp_path, env=os.environ | {"PYTHONPROFILEIMPORTTIME": "1"})
    imported = {line.rpartition("| ")[2].strip() for line in done.stderr.splitlines()}
    messages = [line for line in done.stderr.splitlines() if not line.startswith("import time")]
    assert (done.returncode, len(messages)) == (status, status // 2)
    assert said in done.stdout + "".join(messages)
    assert "typer" in imported
    assert not {"jax", "pandas", "matplotlib"} & imported
    assert not (tmp_path / "run").exists()


@pytest.mark.long
def test_a_terminal_gets_a_progress_bar_and_ctrl_c_stops_at_once(tmp_path):
    screen, terminal = pty.openpty()
    words = [
        sys.executable,
        "-m",
        "fishassim",
        "calibrate",
        "ices-cod",
        "--out",
        tmp_path / "run",
        "--set",
        "draws=100000",
        "--set",
        "maturation=constant",
    ]
    with subprocess.Popen(words, stderr=terminal, env=os.environ | {"TERM": "xterm"}) as process:
        os.close(terminal)
        shown = b""
        while b"2%" not in shown:
            shown += os.read(screen, 4096)
        process.send_signal(signal.SIGINT)
        assert process.wait(timeout=15) == 130
    assert b"Calibrating" in shown
    assert not list(tmp_path.iterdir())


@pytest.mark.long
def test_importing_after_jax_has_started_with_a_cache_that_is_then_damaged(tmp_path):
    script = (
        "import jax.numpy as jnp; jnp.ones(2).sum(); import fishassim as fa\n"
        "print(fa.observe('ices-cod').states.estimate[0].hex())"
    )
    first = python(script, FISHASSIM_CACHE=str(tmp_path))
    assert (first.returncode, without_progress(first.stderr)) == (0, "")
    entries = list(tmp_path.rglob("*-cache"))
    assert any("_run" in path.name for path in entries)
    for number, path in enumerate(entries):
        path.write_bytes(b"damaged" * (number % 2))
    again = python(script, FISHASSIM_CACHE=str(tmp_path))
    assert (again.stdout, without_progress(again.stderr)) == (first.stdout, "")
    assert all(path.stat().st_size > 100 for path in entries)


def test_the_cache_can_be_off_or_unwritable(tmp_path):
    (tmp_path / "file").touch()
    script = (
        "import fishassim.runtime as r, jax; r.start(); print(jax.config.jax_compilation_cache_dir,"
        " jax.jit(abs)(-1.0).dtype)"
    )
    for setting in ("off", str(tmp_path / "file" / "cache")):
        assert python(script, FISHASSIM_CACHE=setting).stdout == "None float64\n"


def test_every_process_traces_the_same_program_so_the_cache_serves_them_all():
    script = (
        "import fishassim as fa, fishassim.traces, jax, numpy as np, numpyro.distributions as d\n"
        "priors = {'a': d.Beta(2, 8), 'b': d.TruncatedNormal(0, 1, low=-1, high=2)}\n"
        "log_prior = jax.jit(fa.inference.Parameters.log_prior)\n"
        "print(log_prior.lower(fa.inference.Parameters(priors), np.zeros(2)).as_text())\n"
        "jax.jit(lambda p: print(fa.traces._described(p)))(fa.inference.Parameters(priors))"
    )
    first, second = (python(script, PYTHONHASHSEED=seed).stdout for seed in "13")
    assert "stablehlo" in first
    assert "TwoSidedTruncatedDistribution" in first
    assert first == second
