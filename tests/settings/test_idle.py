"""A setting that is accepted either changes something, or is warned of by name."""

import pytest

from fishassim.families.table import build_case
from fishassim.fitting.request import prepare
from tests.helpers import schaefer_table


def ignored(**settings):
    warnings = build_case(prepare("calibrate", schaefer_table(0), settings)).warnings
    return [warning.split("'")[1] for warning in warnings if "has no effect" in warning]


@pytest.mark.parametrize(
    ("settings", "names"),
    [
        ({"method": "mode", "draws": 1000, "chains": 2}, ["chains", "draws"]),
        ({"draws": 500, "max_draws": 100}, ["max_draws"]),
        ({"draws": 500, "max_draws": 600}, []),
        ({"method": "mode"}, []),
    ],
)
def test_idle_sampling_settings_are_named(settings, names):
    assert ignored(**settings) == names
