"""Settings of `evaluate`, `msy` and `compare` in the wrong unit."""

import pytest

import fishassim as fa
from fishassim.comparison import scenario
from fishassim.comparison.loop.setup import set_up
from fishassim.comparison.loop.slips import slips
from fishassim.comparison.named_scenarios import SCENARIOS
from fishassim.comparison.request import prepare_study
from fishassim.settings.evaluation import EvaluateSettings
from tests.comparison.loop.running import RULE

ALL_IN_USE = RULE | {"estimator": ["shortcut", "first-class"], "rule": ["A", "constant-catch"]}


@pytest.mark.parametrize(
    ("command", "name", "value"),
    [
        (fa.evaluate, "implementation_sd", 20),
        (fa.evaluate, "shortcut_sd", 10.7),
        (fa.evaluate, "effort_sd", 10),
        (fa.evaluate, "max_decrease", 20),
        (fa.evaluate, "max_risk", 5),
        (fa.evaluate, "catchability_creep", 2),
        (fa.evaluate, "survey_correlation", 50),
        (fa.evaluate, "shortcut_autocorrelation", 25),
        (fa.msy, "f_cv", 21.2),
        (fa.msy, "f_phi", "42.3"),
        (fa.msy, "autocorrelation", 30),
        (fa.msy, "highest_f", 80),
    ],
)
def test_a_percentage_that_can_mean_nothing_is_refused(ages, command, name, value):
    others = ALL_IN_USE if command is fa.evaluate else {}
    with pytest.raises(fa.InputError, match=f"'{name}' has the value {value}.*not a percentage"):
        command(ages, settings=others | {name: value})


@pytest.mark.parametrize(
    ("name", "value", "words"),
    [
        ("implementation_sd", 2, "not a percentage"),
        ("max_increase", 20, "not a percentage"),
        ("max_increase", 1.25, "a share"),
        ("unreported", 20, "not a percentage"),
        ("f_target", [0.3, 30], "not a percentage"),
        ("max_f", 200, "not a percentage"),
        ("max_risk", 0.5, "not a percentage"),
        ("catchability_creep", 1, "not a percentage"),
        ("true_m", 120, "a factor"),
        ("true_recruitment", 60, "a factor"),
        ("blim", 50, "same unit"),
        ("btrigger", 1e8, "same unit"),
        ("catch", 80, "same unit"),
        ("intermediate_catch", 8e7, "same unit"),
        ("recruitment_years", 1998, "number of years"),
        ("btrigger", 4e4, "below 'blim'"),
    ],
)
def test_one_that_could_be_meant_is_warned_of(ages, name, value, words):
    (warning,) = slips(set_up(ages, EvaluateSettings(**ALL_IN_USE | {name: value})))
    assert warning.startswith(f"Setting '{name}'") and words in warning


def test_usual_values_and_idle_settings_pass(ages):
    usual = {"max_increase": 1, "unreported": 0.5, "btrigger": 0, "true_m": 2, "f_target": 1.5}
    for settings in (ALL_IN_USE | usual | {"catch": 0}, RULE | {"shortcut_sd": 20}):
        assert slips(set_up(ages, EvaluateSettings(**settings))) == []


def test_the_warnings_reach_the_results(ages):
    found = fa.evaluate(ages, settings=RULE, estimator="perfect", max_increase=20)
    assert "'max_increase' has the value 20" in repr(found)
    assert "rise by 2000%" in repr(found)
    points = fa.msy(ages, btrigger=140, excluded_years="1995-2020", replicates=100)
    assert "same unit" in repr(points) and "below the assumed Blim" in repr(points)
    settings = {"estimators": ["total-catch"], "replicates": 100}
    swept = fa.compare("baseline", sweep={"truth": {"catch_cv": [0.1, 10]}}, **settings)
    assert "'truth.catch_cv' has the value 10" in repr(swept)


def doubts_of(name, settings):
    twin = prepare_study(name, settings).scenario
    return scenario.slips(twin, scenario.from_settings(twin))


@pytest.mark.parametrize(
    ("settings", "name"),
    [
        ({"reported": 60}, "reported"),
        ({"reported": 0.6, "reported_from": 2010}, "reported_from"),
        ({"truth": {"initial_cv": 30}}, "truth.initial_cv"),
        ({"assumed": {"survival_cv": 5}}, "assumed.survival_cv"),
        ({"assumed": {"natural_mortality": 20}}, "assumed.natural_mortality"),
        ({"truth": {"catchability": [24, 36, 42]}}, "truth.catchability"),
        ({"truth": {"recruitment": {"sd": 40}}}, "truth.recruitment.sd"),
        ({"truth": {"recruitment_multiplier": 20}}, "truth.recruitment_multiplier"),
    ],
)
def test_a_scenarios_slips_are_named(settings, name):
    (warning,) = doubts_of("baseline", settings)
    assert warning.startswith(f"Setting '{name}'")


def test_no_named_scenario_is_in_doubt():
    assert [warning for name in SCENARIOS for warning in doubts_of(name, {})] == []
