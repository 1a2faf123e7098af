"""Which classes an index counts."""

import numpy as np
import pandas as pd
import pytest

from fishassim.families.table import build_case, family_of
from fishassim.fitting.request import prepare

STAGES, AGES = ["juvenile", "sub_adult", "adult"], ["1", "2", "3+"]


def case_of(classes, names, **settings):
    columns = {f"{kind}_{label}": 0.3 for kind in ("catch", "f") for label in classes}
    table = pd.DataFrame({"year": range(2000, 2006)} | columns | dict.fromkeys(names, 2.0))
    return build_case(prepare("calibrate", table, settings))


@pytest.mark.parametrize(
    ("classes", "rows", "doubtful"),
    [
        (STAGES, {"index_trawl_adult": [0, 0, 1], "index_trawl_juveniles": [1, 0, 0]}, False),
        (STAGES, {"index_adult_trawl": [0, 0, 1], "index_trawl_sub_adult": [0, 1, 0]}, False),
        (STAGES, {"index_trawl": [1, 1, 1], "index_adult": [0, 0, 1]}, False),
        (STAGES, {"index_trawl_recruits": [1, 1, 1]}, True),
        (["immature", "mature"], {"index_a_immature": [1, 0], "index_a_mature": [0, 1]}, False),
        (["small", "large"], {"index_small_mesh": [1, 1], "index_net_large": [0, 1]}, True),
        (AGES, {"index_ibts_age2": [0, 1, 0], "index_ibts_3+": [0, 0, 1]}, False),
        (AGES, {"index_ibts_q1": [1, 1, 1], "index_q_1_ibts": [1, 1, 1]}, False),
        (AGES, {"index_ibts_1": [1, 0, 0], "index_ibts_2": [0, 1, 0]}, True),
        (AGES, {"index_ibts_age2plus": [0, 1, 1], "index_net_age2+": [0, 1, 1]}, False),
        (AGES, {"index_ibts_age1plus": [1, 1, 1]}, True),
        (AGES, {"index_a_age1_to_age3": [1, 1, 1], "index_b_age1_age2": [1, 1, 1]}, True),
        (AGES, {"index_area_a2": [0, 1, 0]}, True),
        (["recruit", "adult"], {"index_pre_recruit": [1, 1], "index_non_adult": [1, 1]}, True),
        (["small", "large"], {"index_mesh_small": [1, 0]}, True),
        (AGES, {"index_survey_1": [1, 1, 1]}, True),
    ],
)
def test_an_index_counts_the_classes_in_its_name(classes, rows, doubtful):
    case = case_of(classes, rows)
    np.testing.assert_array_equal(case.problem.fishery.index_rows, list(rows.values()))
    assert any("Set index_classes" in warning for warning in case.warnings) == doubtful


def test_the_assumptions_give_each_indexs_classes():
    names = ["index_trawl_adult", "index_net", "index_trap_adult"]
    case = case_of(STAGES, names, index_classes={"trap_adult": ["sub_adult", "adult"]})
    counts = (
        "'trawl_adult' counts adult; 'net' counts all classes; 'trap_adult' counts sub_adult and"
    )
    assert counts in " ".join(case.assumptions)


@pytest.mark.parametrize(("version", "row"), [(1, [1, 1, 1]), (2, [1, 1, 1]), (3, [0, 0, 1])])
def test_a_stored_run_keeps_its_classes(version, row):
    settings = family_of("calibrate", "stages").upgraded({"model": "stages"}, version)
    case = case_of(STAGES, ["index_trawl_adult", "index_juvenile"], **settings)
    np.testing.assert_array_equal(case.problem.fishery.index_rows, [row, [1, 0, 0]])
