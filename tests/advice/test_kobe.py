import numpy as np
import pytest

import fishassim as fa
from fishassim.advice.kobe import quadrants
from tests.helpers import schaefer_table


def test_the_kobe_table_follows_a_well_known_stock(tmp_path):
    """r is 0.4 and K 1000, so MSY is 100: less is safe for ever, and more fails on a known date."""
    table = schaefer_table(0, noise=0.002)
    fit = fa.calibrate(table, method="mode", initial_depletion=1, out=tmp_path / "run")
    fa.forecast(tmp_path / "run", intermediate_years=0, kobe_catches=[90, 125], kobe_years=12)
    advice = fa.load(tmp_path / "run").forecast
    risks, biomass = advice.kobe.set_index(["catch", "year"]), [1000.0]
    for catch in [*table.catch, *[125] * 12]:
        biomass.append(biomass[-1] * (1.4 - 0.4 * biomass[-1] / 1000) - catch)
    start, end = np.array(biomass[30:-1]), np.array(biomass[31:])
    assert (risks.p_green[90] == 1).all()
    np.testing.assert_equal(risks.p_b_above_bmsy[125].round().to_numpy(), end >= 500)
    np.testing.assert_equal(risks.p_f_below_fmsy[125].round().to_numpy(), 125 / start <= 0.2)
    assert quadrants(fit) == pytest.approx({"green": 1, "yellow": 0, "orange": 0, "red": 0})
    assert "Kobe II" in repr(advice)
    np.testing.assert_equal(risks.p_b_above_bmsy_at_start[125].round().to_numpy(), start >= 500)
    assert (start >= 500).sum() == (end >= 500).sum() + 1
    assert "at the year's end" in repr(advice)
    assert "at the year's start, as in JABBA" in repr(advice)
