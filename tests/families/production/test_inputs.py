"""What a production model makes of a table that has classes."""

import numpy as np
import pytest

from fishassim.families.table import build_case
from fishassim.fitting.request import prepare
from tests.helpers import schaefer_table

TABLE = schaefer_table(0)


@pytest.mark.parametrize("model", ["schaefer", "spict"])
def test_the_total_catch_is_used_where_there_is_one(model):
    areas = TABLE.assign(catch5=0.3 * TABLE.catch, catch6=0.7 * TABLE.catch)
    areas.loc[:3, "catch5"] = areas.loc[10, "catch"] = np.nan
    areas.loc[20, "catch6"] *= 2
    data = prepare(
        "calibrate", areas.rename(columns={"catch": "catch_total"}), {"model": model}
    ).data
    np.testing.assert_allclose(data.samples("catch")[:, 2], TABLE.catch)
    assert data.notes == (
        "The total catch is used, and not the catches of 5, 6, which are added up only in 2000.",
        "'catch' is not the sum over classes in 2010; the total is used.",
    )


@pytest.mark.parametrize(
    ("names", "warned"),
    [
        (["index_recruits", "index_postrecruits"], True),
        (["index_trawl_immature", "index_trawl_mature"], True),
        (["index_ibts_age1"], True),
        (["index_adults", "index_old_survey", "index_2"], False),
    ],
)
def test_indices_by_stage_are_not_pooled_in_silence(names, warned):
    indices = {name: schaefer_table(seed).index_a for seed, name in enumerate(names)}
    case = build_case(prepare("calibrate", TABLE[["year", "catch"]].assign(**indices)))
    assert any("stage structure was dropped" in warning for warning in case.warnings) == warned
