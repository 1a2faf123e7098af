from pathlib import Path

import pytest

import fishassim as fa
from fishassim.families.stages.choice import choose
from fishassim.families.table import build_case
from fishassim.fitting.request import prepare

COD = fa.datasets.ices_cod()
TABLE = COD.to_frame()


def choice(source, **settings):
    request = prepare("calibrate", source, settings)
    return choose(request.data, request.settings)


@pytest.mark.parametrize(
    ("source", "settings"),
    [
        (COD, {}),
        (TABLE, {"p1": "Beta(2, 8)"}),
        (TABLE.head(15), {}),
        (TABLE.head(8), {"maturation": "varying"}),
        (TABLE, {"backbone": "by-class"}),
        (TABLE, {"recruitment_sd": 0.5, "recruitment_noise": "lognormal"}),
    ],
)
def test_maturation_varies_where_it_can(source, settings):
    assert choice(source, **settings).varying


@pytest.mark.parametrize(
    ("source", "settings", "reason"),
    [
        (TABLE.head(14), {}, "14 years of catch are too few"),
        ("fao-horse-mackerel", {}, "ages"),
        (TABLE.assign(p_immature=0.2), {}, "the table gives p"),
        (COD, {"maturation": "constant"}, "set"),
        (COD, {"drift": True}, "drift"),
        (COD, {"backbone": "kalman"}, "backbone=kalman"),
        (COD, {"recruitment_noise": "normal"}, "recruitment_noise=normal"),
        (COD, {"recruitment_sd": 0.3}, "units of recruitment"),
        (COD, {"catch_autocorrelation": 0.3}, "catch_autocorrelation"),
        (COD, {"p1": 0.1}, "p1 was fixed"),
    ],
)
def test_released_settings_and_thin_data_keep_constant_maturation(source, settings, reason):
    found = choice(source, **settings)
    assert not found.varying and reason in found.reason


def test_the_assumptions_say_which_model_was_used_and_why():
    words = " ".join(build_case(prepare("calibrate", TABLE.head(10))).assumptions)
    assert "constant maturation, since 10 years of catch are too few" in words


def test_one_setting_gives_cod_its_released_backbone_and_sampler():
    settings = prepare("calibrate", COD, {"maturation": "constant"}).settings
    assert (settings.backbone, settings.warmup, settings.draws) == ("total-catch", 500, 1000)


def test_format_1_calibrations_keep_constant_maturation():
    runs = Path(__file__).parents[2] / "io" / "runs_format_1"
    fits = [fa.load(record.parent) for record in runs.glob("*/posterior.nc")]
    fits = [f for f in fits if (f.command, f.settings["model"]) == ("calibrate", "stages")]
    assert fits
    for fit in fits:
        assert (fit.settings["maturation"], fit._case.settings.model_error) == ("constant", False)
        assert fit._case.problem.parameters.free == tuple(fit.details["mode"]["names"])
    settings = {"backbone": "extended", "recruitment_noise": "lognormal"}
    assert fits[0].family.upgraded(settings, 1)["maturation"] == "constant"
    assert fits[0].family.upgraded(settings, 2) == settings | {"classes_in_index_names": False}


@pytest.mark.parametrize(
    ("source", "settings", "message"),
    [
        (COD, {"maturation": "varying", "drift": True}, "maturation=varying does not apply: drift"),
        ("fao-horse-mackerel", {"backbone": "by-class"}, "the classes are ages"),
        (COD, {"backbone": "by-class", "maturation": "constant"}, "cannot be constant"),
        (
            TABLE.assign(catch_mature=TABLE.catch_mature.where(TABLE.year != 1950)),
            {"backbone": "by-class"},
            "missing or zero in 1950",
        ),
    ],
)
def test_settings_that_cannot_go_together_are_refused(source, settings, message):
    with pytest.raises(fa.InputError, match=message):
        fa.calibrate(source, settings=settings)


@pytest.mark.parametrize(
    ("command", "source", "name", "value"),
    [
        ("observe", COD, "recruitment", "ricker"),
        ("observe", COD, "recruitment_noise", "lognormal"),
        ("calibrate", COD, "model_error", True),
        ("calibrate", TABLE.assign(m_immature=0.2, m_mature=0.2), "shared_mortality", False),
    ],
)
def test_a_setting_without_effect_is_named(command, source, name, value):
    warnings = build_case(prepare(command, source, {name: value})).warnings
    assert any(f"'{name}' has no effect" in warning for warning in warnings)


@pytest.mark.parametrize("command", ["observe", "calibrate"])
def test_maturity_without_weights_is_not_called_idle(command):
    """The report and all advice then count mature fish in place of a spawning biomass."""
    case = build_case(prepare(command, TABLE, {"maturity": [0, 1]}))
    assert not any("'maturity'" in warning for warning in case.warnings)
    assert "the spawning stock is the number of mature fish" in " ".join(case.assumptions)


@pytest.mark.parametrize(("backbone", "warned"), [("by-class", True), ("extended", False)])
def test_the_by_class_backbone_warns_of_its_bias(backbone, warned):
    case = build_case(prepare("calibrate", COD, {"backbone": backbone}))
    assert any("push M and p1 up" in warning for warning in case.warnings) == warned
