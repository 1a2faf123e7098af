import errno
import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import fishassim as fa
from fishassim.inference.mode import evaluate
from fishassim.io.runs import run_folder
from tests.families.test_contract import manual

RELEASED = Path(__file__).parents[1] / "runs_format_1"


def contents(folder):
    return {
        path.relative_to(folder): path.read_bytes() for path in folder.rglob("*") if path.is_file()
    }


@pytest.fixture
def run(tmp_path):
    return shutil.copytree(RELEASED / "calibrate", tmp_path / "run")


def test_the_layout_is_the_contract(cod_run):
    heads = {
        name: (cod_run / f"{name}.csv").read_text().partition("\n")[0]
        for name in ("parameters", "states", "summary")
    }
    assert heads == {
        "parameters": "parameter,estimate,sd,lower,upper,ess_bulk,r_hat",
        "states": "year,quantity,class,estimate,lower,upper",
        "summary": "year,quantity,estimate,lower,upper",
    }
    record = json.loads((cod_run / "run.json").read_text(encoding="utf-8"))
    assert {
        "format_version",
        "versions",
        "settings",
        "seed",
        "input_hash",
        "converged",
        "divergences",
        "warnings",
        "seconds",
    } <= set(record)
    tree = xr.load_datatree(cod_run / "posterior.nc")
    assert tree["posterior"]["M"].dims == ("chain", "draw", "M_label")
    assert (
        tree["log_likelihood"]["observed"].shape[-1]
        == tree["observed_data"]["observed"].size
        == 110
    )


@pytest.mark.long
def test_a_saved_fit_loads_back_the_same(tmp_path):
    fit = fa.calibrate("ices-cod", draws=20, maturation="constant")
    fit.save(tmp_path / "run")
    again = fa.load(tmp_path / "run")
    for name in ("parameters", "states", "summary", "fitted"):
        pd.testing.assert_frame_equal(
            getattr(again, name), getattr(fit, name), check_exact=True, check_dtype=False
        )
    assert again.posterior.equals(fit.posterior)
    assert (again.settings, again.details, again.warnings) == (
        fit.settings,
        fit.details,
        fit.warnings,
    )
    np.testing.assert_equal(again.data.columns, fit.data.columns)
    pd.testing.assert_frame_equal(
        fa.calibrate(again.data, settings=again.settings).parameters, fit.parameters
    )


@pytest.mark.parametrize("name", ["observe", "calibrate", "assess", "compare"])
def test_format_1_opens_whole(tmp_path, name):
    """These folders were written by the first release. Never write them again."""
    folder = shutil.copytree(RELEASED / name, tmp_path / "run")
    result = fa.load(folder)
    page = fa.redraw(folder).read_text(encoding="utf-8")
    assert "<img" in page
    assert "could not be drawn" not in page
    if name == "compare":
        assert len(result.scores) == 14
        assert len(result.sweep) == 28
    elif name == "observe":
        assert result.details["trust"]["trusted_from"] == 1951
    else:
        stored = result.checks.results["retrospective"]["mohn_rho"], result.forecast.options.catch
        assert fa.check(result, only="retrospective", peels=2).results["retrospective"][
            "mohn_rho"
        ] == pytest.approx(stored[0], abs=1e-3)
        np.testing.assert_allclose(fa.forecast(result).options.catch, stored[1], rtol=0.03)


def test_a_newer_format_and_a_damaged_run_are_refused(run):
    (run / "posterior.nc").write_bytes((run / "posterior.nc").read_bytes()[:999])
    with pytest.raises(fa.InputError, match="damaged"):
        fa.load(run)
    (run / "run.json").write_text(
        json.dumps({"format_version": 99, "versions": {"fishassim": "9"}})
    )
    with pytest.raises(fa.InputError, match="Upgrade"):
        fa.load(run)


def test_force_replaces_a_run_and_never_a_users_files(run, tmp_path):
    (run / "notes").mkdir()
    (run / "notes" / "summary.csv").write_text("mine")
    fit = fa.load(RELEASED / "observe")
    with pytest.raises(fa.InputError, match="--force"):
        fit.save(run)
    fit.save(run, force=True)
    assert (run / "notes" / "summary.csv").read_text() == "mine"
    assert not (run / "checks.json").exists()
    (run / "notes" / "run.json").write_text("{}")
    with pytest.raises(fa.InputError, match="not a run folder"):
        fit.save(run / "notes", force=True)
    assert [path.name for path in tmp_path.iterdir()] == ["run"]


@pytest.mark.parametrize(
    "fault", [KeyboardInterrupt(), OSError(errno.ENOSPC, "No space left on device")]
)
def test_ctrl_c_or_a_full_disk_leaves_no_half_run(run, tmp_path, monkeypatch, fault):
    def fail(*arguments):
        raise fault

    before, fit = contents(tmp_path), fa.load(run)
    monkeypatch.setattr("fishassim.report.page.write_report", fail)
    for act in (
        lambda: fit.save(run, force=True),
        lambda: fit.save(tmp_path / "new"),
        lambda: fa.redraw(run),
    ):
        with pytest.raises(type(fault)):
            act()
    assert contents(tmp_path) == before
    assert [path.name for path in tmp_path.iterdir()] == ["run"]


@pytest.mark.parametrize("renames", [0, 1, 15, 16, 17])
def test_a_kill_at_any_moment_harms_no_earlier_run(run, tmp_path, renames):
    """The run has 15 files, and the new one has two: the last rename is what commits it."""
    script = f"""
import os, pathlib
from fishassim.io import run_folder
rename, done = pathlib.Path.rename, []
pathlib.Path.rename = lambda *a: os._exit(9) if len(done) == {renames} else done.append(rename(*a))
with run_folder.writing(pathlib.Path({str(run)!r}), True) as scratch:
    (scratch / "run.json").write_text("half")
"""
    before = contents(run)
    assert subprocess.run([sys.executable, "-c", script], check=False).returncode == 9
    run_folder.read_record(run)
    assert {p: c for p, c in contents(run).items() if ".partial-" not in str(p)} == before
    fa.load(run).save(run, force=True)
    assert [path.name for path in tmp_path.iterdir()] == ["run"]
    assert not [path for path in run.iterdir() if path.is_dir()]


def test_the_working_directory_stays_the_same_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    identity, fit = tmp_path.stat().st_ino, fa.load(RELEASED / "observe")
    for force in (False, True):
        fit.save(".", force=force)
        assert Path().stat().st_ino == tmp_path.stat().st_ino == identity
        assert Path("run.json").is_file()


def test_force_removes_only_what_the_earlier_run_wrote(run, caplog):
    """Once for a folder of format 1, which has no list of its files, and once for today's."""
    observed = fa.load(RELEASED / "observe")
    for mine in ("scores.csv", "forecast.csv"):
        (run / mine).write_text("mine")
        observed.save(run, force=True)
        assert (run / mine).read_text() == "mine"
        assert not (run / "catch_options.csv").exists()
    fa.load(RELEASED / "compare").save(run, force=True)
    assert (run / "scores.yours.csv").read_text() == "mine"
    assert "scores.yours.csv" in caplog.text
    assert not (run / "parameters.csv").exists()


def test_an_addition_takes_no_file_of_the_users(tmp_path):
    fa.load(RELEASED / "observe").save(tmp_path)
    (tmp_path / "residuals.csv").write_text("mine")
    for _ in range(2):
        with run_folder.adding(tmp_path) as scratch:
            (scratch / "residuals.csv").write_text("ours")
    assert [path.read_text() for path in sorted(tmp_path.glob("residuals*"))] == ["ours", "mine"]


def test_nothing_in_the_folder_loses_a_finished_fit(run, tmp_path):
    os.mkfifo(run / "pipe")
    (run / "dangling").symlink_to("nowhere")
    (run / "summary.csv").unlink()
    (run / "summary.csv").mkdir()
    fit = fa.load(RELEASED / "observe")
    fit.save(run, force=True)
    assert fa.load(run).command == "observe"
    assert (run / "summary.yours.csv").is_dir()
    assert (run / "pipe").is_fifo()

    # These two appeared while the fit was running, after its destination had been checked.
    (tmp_path / "new").mkdir()
    (tmp_path / "new" / "log.txt").write_text("mine")
    run_folder.keep_result(fit._write, tmp_path / "new", force=False)
    assert {"log.txt", "run.json"} <= {path.name for path in (tmp_path / "new").iterdir()}
    before = contents(run)
    with pytest.raises(fa.InputError, match="is saved in"):
        run_folder.keep_result(fit._write, run, force=False)
    assert fa.load(next(tmp_path.glob("run-saved-*"))).command == "observe"
    assert contents(run) == before


@pytest.mark.parametrize("name", ["stages", "production", "catch-at-age", "custom", "evaluate"])
def test_format_2_opens_whole_with_the_model_that_was_fitted(tmp_path, name):
    """Never write these folders again. To be small, they keep a tenth of their draws."""
    folder = shutil.copytree(RELEASED.with_name("runs_format_2") / name, tmp_path / "run")
    result = fa.load(folder, model=manual()["Gompertz"] if name == "custom" else None)
    page = fa.redraw(folder).read_text(encoding="utf-8")
    assert "<img" in page
    assert "could not be drawn" not in page
    if name == "evaluate":
        assert result.table.f_target.tolist() == [0.1, 0.2]
        return
    mode = result.details["mode"]
    found = evaluate(result._case.problem, np.array(mode["position"]))
    assert found.value == pytest.approx(mode["value"], abs=1e-5)
    assert (result.forecast is not None) == (result.checks is not None) == (name == "production")


def test_a_slip_in_a_run_of_an_earlier_format_is_named(tmp_path, caplog):
    fit = fa.load(RELEASED.with_name("runs_format_2") / "catch-at-age")
    assert not caplog.text
    fit.data.catch[-1] *= 1000
    fit.save(tmp_path / "run")
    record = json.loads((tmp_path / "run" / "run.json").read_text(encoding="utf-8"))
    (tmp_path / "run" / "run.json").write_text(json.dumps(record | {"format_version": 2}))
    assert "the catch in 2024 is about" in fa.load(tmp_path / "run").warnings[-1]
    assert "fit again before you use this run" in caplog.text


@pytest.mark.long
@pytest.mark.parametrize("name", ["stages", "production", "catch-at-age"])
def test_format_3_opens_whole_with_the_model_that_was_fitted(tmp_path, name):
    """Never write these folders again. To be small, they keep a twentieth of their draws."""
    folder = shutil.copytree(RELEASED.with_name("runs_format_3") / name, tmp_path / "run")
    fit = fa.load(folder)
    mode = fit.details["mode"]
    found = evaluate(fit._case.problem, np.array(mode["position"]))
    assert found.value == pytest.approx(mode["value"], abs=1e-5)
    if name == "production":
        assert fit.forecast.record["rests_on"] == {
            "fit": fit.fit_id,
            "checks": {"residuals": "fail"},
        }
        assert "Run forecast again" in fit.forecast.record["outdated"]
        assert fit.msy.estimates["Blim"] == 200
        assert "could not be drawn" not in fa.redraw(folder).read_text(encoding="utf-8")
    if name == "catch-at-age":
        stored = fit.forecast
        again = fa.forecast(fit, settings=stored.record["settings"])
        assert "maturity for 2025-2026" in again.record["assumptions"][0]
        np.testing.assert_allclose(again.options.ssb, stored.options.ssb, rtol=0.03)
