import pandas as pd
import pytest

import fishassim as fa
from fishassim.families.stages.alternatives import alternatives
from fishassim.families.table import build_case
from fishassim.fitting.request import prepare
from tests.helpers import schaefer_table

COD = fa.datasets.ices_cod()


def found(fit):
    return fa.check(fit, only="assumptions").results["assumptions"]


@pytest.mark.long
def test_it_warns_that_cods_maturation_depends_on_the_catch_equation(cod_run):
    fit = fa.load(cod_run)
    result = found(fit)
    table = pd.DataFrame(result["estimates"]).set_index(["assumption", "parameter"])
    assert table.index.unique("assumption").tolist() == [
        "as fitted",
        "Baranov's equation",
        "by-class backbone",
        "independent recruitment",
        "constant p1",
    ]
    assert table.index.unique("parameter").tolist() == ["p1", "M[immature]", "M[mature]"]
    assert result["verdict"] == "warn" and "with Baranov's equation, p1 is" in result["sentence"]
    assert not table.outside["independent recruitment"].any()
    assert len(fa.plots.assumptions(fit).axes) == 3


def test_a_model_without_alternatives_is_skipped():
    fit = fa.calibrate(schaefer_table(0), method="mode")
    assert found(fit)["verdict"] == "skip"


@pytest.mark.parametrize(
    ("source", "settings", "expected"),
    [
        (COD, {"maturation": "constant", "recruitment_sd": 0.3, "drift": True}, "varying p1"),
        (COD.to_frame(), {"age_slope": 1.0, "catch_sd[mature]": 0.1}, "M by class"),
        (COD, {"backbone": "by-class"}, "extended backbone"),
        ("fao-horse-mackerel", {}, "normal recruitment"),
    ],
)
def test_every_alternative_is_another_model_that_can_be_built(source, settings, expected):
    request = prepare("calibrate", source, settings)
    case = build_case(request)
    offered = alternatives(request.data, case.settings).settings
    assert expected in offered
    for other in offered.values():
        assert build_case(type(request)("calibrate", request.data, other)).settings != case.settings
