import base64
import contextlib
import json
import re
import subprocess
import sys
import time

import dask
import distributed
import pandas as pd
import pytest

import fishassim as fa
from fishassim import installation
from fishassim.comparison.plan import read_plan
from tests.helpers import command, schaefer_table

PLAN = """
[[jobs]]
command = "observe"
source = ["cod.csv", "absent.csv"]
settings = [{ p1 = 0.1 }, { p1 = 0.2 }, { p1 = "Beta(2, 8)" }]

[[jobs]]
command = "compare"
source = "noisy-catch"
seed = [1, 2, 3, 4]
settings = { replicates = 100, estimators = ["total-catch"] }
"""


@pytest.fixture(scope="module")
def plan(tmp_path_factory):
    home = tmp_path_factory.mktemp("plan")
    fa.datasets.ices_cod().to_frame().to_csv(home / "cod.csv", index=False)
    (home / "plan.toml").write_text(PLAN)
    return home / "plan.toml"


@pytest.fixture(scope="module")
def serial(plan):
    return fa.batch(plan, plan.parent / "serial", workers=0)


def test_failed_jobs_do_not_stop_the_others(serial):
    jobs = serial.drop_duplicates("job")
    assert jobs.status.value_counts().to_dict() == {"done": 6, "failed": 2}
    assert [note.split()[-1] for note in jobs[jobs.status == "failed"].note] == [
        "`calibrate`.",
        "fao-horse-mackerel.",
    ]
    assert serial.query("quantity == 'rmse'").estimate.nunique() == 4


@pytest.mark.long
def test_a_worker_killed_in_mid_run_changes_nothing(plan, serial, tmp_path):
    def start(*arguments):
        words = [
            sys.executable,
            "-m",
            "distributed.cli." + arguments[0],
            *arguments[1:],
            "--host",
            "127.0.0.1",
            "--no-dashboard",
        ]
        process = subprocess.Popen(words, cwd=tmp_path, stderr=subprocess.DEVNULL)
        stack.callback(process.wait)
        stack.callback(process.kill)
        return process

    with contextlib.ExitStack() as stack:
        file = str(tmp_path / "scheduler.json")
        start(
            "dask_scheduler",
            "--port",
            "0",
            "--dashboard-address",
            "127.0.0.1:0",
            "--scheduler-file",
            file,
        )
        options = [
            "--scheduler-file",
            file,
            "--nthreads",
            "1",
            "--no-nanny",
            "--dashboard-address",
            "127.0.0.1:0",
        ]
        workers = {name: start("dask_worker", *options, "--name", name) for name in "ab"}
        client = stack.enter_context(distributed.Client(scheduler_file=file, timeout=60))
        client.wait_for_workers(2, timeout=60)
        killed = []

        def kill_a_busy_worker(done, total):
            if not killed:
                address = next(address for address, tasks in client.processing().items() if tasks)
                killed.append(client.scheduler_info()["workers"][address]["name"])
                workers[killed[0]].kill()

        address = json.loads((tmp_path / "scheduler.json").read_text())["address"]
        table = fa.batch(plan, tmp_path / "out", scheduler=address, progress=kill_a_busy_worker)
        assert workers[killed[0]].poll() is not None
    assert table.note.tolist() == serial.note.tolist()
    pd.testing.assert_frame_equal(table, serial, check_exact=True)


@pytest.mark.long
def test_an_interrupted_batch_resumes_on_a_local_cluster(plan, serial, tmp_path):
    def interrupt(done, total):
        if len(list(tmp_path.glob("*/run.json"))) == 4:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        fa.batch(plan, tmp_path, workers=0, progress=interrupt)
    finished, resumed = (
        {path: path.stat().st_mtime_ns for path in tmp_path.glob("*/run.json")},
        time.time_ns(),
    )
    assert command("batch", plan, "--out", tmp_path, "--workers", 1).returncode == 3
    assert all(path.stat().st_mtime_ns == stamp < resumed for path, stamp in finished.items())
    assert (tmp_path / "results.csv").read_bytes() == (
        plan.parent / "serial" / "results.csv"
    ).read_bytes()


def test_a_folder_of_other_things_is_left_alone(plan):
    with pytest.raises(fa.InputError, match="not the folder of a batch"):
        fa.batch(plan, plan.parent, workers=0)


def test_a_rerun_by_other_code_redoes_the_jobs_and_keeps_the_old_ones(
    tmp_path, monkeypatch, caplog
):
    small = tmp_path / "plan.toml"
    small.write_text('[[jobs]]\ncommand = "observe"\nsource = "ices-cod"\nsettings = { p1 = 0.1 }')

    def run():
        caplog.clear()
        return tmp_path / "out" / fa.batch(small, tmp_path / "out", workers=0).job[0]

    first = run()
    assert (run(), caplog.text) == (first, "")
    (first / "notes.txt").write_text("mine")
    # As the first release named it.
    first = first.rename(first.with_name(first.name[:-9]))
    before = {file.name: file.read_bytes() for file in first.iterdir()}
    monkeypatch.setattr(installation, "code_hash", lambda: "0123abcd")
    second = run()
    assert "another version of fishassim" in caplog.text and first.name in caplog.text
    assert second.name == f"{first.name}-0123abcd" and (second / "run.json").exists()
    assert {file.name: file.read_bytes() for file in first.iterdir()} == before
    small.write_text(small.read_text().replace("0.1", "0.2"))
    assert run() != second and "other data or settings" in caplog.text


def test_the_hash_of_the_source_follows_its_content_and_not_its_place(tmp_path):
    def hashed(folder, name, text):
        (tmp_path / folder / "inner").mkdir(parents=True)
        (tmp_path / folder / "inner" / name).write_bytes(text)
        return installation.source_hash(tmp_path / folder)

    first = hashed("a", "model.py", b"m = 0.2\n")
    assert hashed("b", "model.py", b"m = 0.2\r\n") == first
    assert first not in (hashed("c", "model.py", b"m = 0.3\n"), hashed("d", "o.py", b"m = 0.2\n"))


@pytest.mark.long
def test_threads_on_a_worker_leave_its_settings_and_the_figures_alone(tmp_path, caplog):
    plan = tmp_path / "plan.toml"
    plan.write_text(
        '[[jobs]]\ncommand = "observe"\nsource = "ices-cod"\nseed = [1, 2, 3, 4, 5, 6, 7, 8]\n'
        "settings = { p1 = 0.1 }"
    )
    options = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": 50}
    with distributed.LocalCluster(n_workers=1, threads_per_worker=4, **options) as cluster:
        table = fa.batch(plan, tmp_path / "out", scheduler=cluster.scheduler_address)
        with distributed.Client(cluster) as client:
            assert list(client.run(dask.config.get, "scheduler", None).values()) == [None]
    assert set(table.status) == {"done"} and "another version" not in caplog.text
    pages = [page.read_text(encoding="utf-8") for page in tmp_path.glob("out/*/report.html")]
    figures = [
        base64.b64decode(x) for page in pages for x in re.findall(r"base64,([\w+/=]+)", page)
    ]
    assert len(figures) >= len(pages) == 8
    assert all(b"<text" in figure for figure in figures)


def test_confirming_a_surprising_value_makes_another_job(tmp_path):
    table = schaefer_table(0)
    table.loc[29, "index_a"] *= 1000
    table.to_csv(tmp_path / "data.csv", index=False)
    (tmp_path / "plan.toml").write_text(
        '[[jobs]]\ncommand = "calibrate"\nsource = "data.csv"\n'
        'settings = [{}, { confirmed = ["index_a 2019"] }]'
    )
    assert [len(task.work.doubts.faults) for task in read_plan(tmp_path / "plan.toml")] == [1, 0]
