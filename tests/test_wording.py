import pytest

from fishassim.errors import in_full


@pytest.mark.parametrize(
    ("value", "text"),
    [(1355220.4, "1355220"), (999999.7, "1000000"), (42577.04, "42577"), (0.2204661, "0.220466")],
)
def test_a_large_catch_is_written_without_an_exponent(value, text):
    assert in_full(value) == text
