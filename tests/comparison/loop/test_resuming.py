"""Finished parts serve only the code, fit and settings that made them."""

import copy
import dataclasses

import pytest

from fishassim import installation
from fishassim.comparison.loop.study import run_evaluation
from fishassim.settings.evaluation import EvaluateSettings
from tests.comparison.loop.running import RULE

pytestmark = pytest.mark.long


@pytest.fixture
def resumed(production, tmp_path, caplog):
    def run(fit=production, **changes):
        caplog.clear()
        settings = EvaluateSettings(**RULE | {"estimator": "perfect"} | changes)
        return run_evaluation(fit, settings, 0, tmp_path).record["resumed_parts"]

    assert (run(), run(), caplog.text) == (0, 1, "")
    return run


def test_parts_of_another_version_are_run_again(resumed, monkeypatch, caplog):
    monkeypatch.setattr(installation, "code_hash", lambda: "0123abcd")
    assert resumed() == 0
    assert "another version of fishassim" in caplog.text


def test_so_are_those_of_other_draws_or_settings(production, resumed, caplog):
    assert resumed(f_target=[0.2, 0.3]) == 1
    posterior = copy.deepcopy(production.posterior)
    posterior["posterior"]["total_biomass"].values[...] *= 1.01
    assert resumed(dataclasses.replace(production, posterior=posterior)) == 0
    assert "another fit or other settings" in caplog.text
    assert resumed(max_f=0.2) == 0


def test_a_rule_of_your_own_is_never_resumed(resumed):
    def own(seen):
        return seen.catch

    assert resumed(rule=own) == resumed(rule=own) == 0
