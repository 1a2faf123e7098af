"""Oversized settings are refused quickly, or run in bounded memory."""

import fishassim as fa
from fishassim.limits import LIMITS
from tests.helpers import capped, schaefer_table


def test_a_huge_warmup_is_refused_under_a_cap_on_memory_and_time(tmp_path):
    options = ["--set", "chains=64", "--set", "warmup=100000", "--out", tmp_path / "run"]
    done = capped("assess", "example-stock", *options)
    assert done.returncode == 2
    assert "'warmup'" in done.stderr


def test_sampling_on_stops_where_memory_would_run_out(monkeypatch):
    per_draw = 4 * 30 * 5
    monkeypatch.setitem(LIMITS, "stored values", (500 + 30) * per_draw)
    fit = fa.calibrate(schaefer_table(0), process_error=False, draws=20, max_draws=100_000)
    assert fit.posterior["posterior"].sizes["draw"] == 30
    assert any("'max_draws' is lowered to 30" in warning for warning in fit.warnings)
