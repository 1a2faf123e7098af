import time

import pytest

from fishassim.cli import terminal
from fishassim.fitting import waiting


@pytest.mark.parametrize(("seconds_a_step", "messages"), [(0.1, 0), (6.0, 1)])
def test_long_sampling_is_announced_once(monkeypatch, caplog, seconds_a_step, messages):
    seen = []
    report = waiting.announcing(lambda done, total: seen.append(done))
    for done in range(1, 102):
        monkeypatch.setattr(waiting.time, "monotonic", lambda done=done: done * seconds_a_step)
        report(done, 101)
    assert seen == list(range(1, 102))
    assert caplog.text.count("about 10 min more") == len(caplog.records) == messages


def test_a_log_shows_the_progress_of_a_long_job(monkeypatch, capsys):
    monkeypatch.setattr(terminal, "_LOG_SECONDS", 0.01)
    with terminal.progress_bar("Assessing") as report:
        report(1, 4)
        time.sleep(0.5)
    assert "so far, 25% done" in capsys.readouterr().err
