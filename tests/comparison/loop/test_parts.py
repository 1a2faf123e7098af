"""The pieces of a closed loop that need no fit."""

import numpy as np
import pytest

from fishassim.advice.harvest_rules import RULES, Situation, limited
from fishassim.comparison.loop.loop import Outcome
from fishassim.comparison.loop.performance import median, statistics
from fishassim.comparison.loop.search import Score, explore

# The catch is 1000 F, so a rule's F can be read off its TAC.
SEEN = Situation(
    year=2030,
    ssb=np.array([10.0, 40.0, 75.0, 100.0, 300.0]),
    catch_at=lambda f: 1000 * f * np.ones(5),
    last_tac=np.full(5, 200.0),
    survey=np.tile([9.0, 1.0, np.nan, 2.0, 3.0, 2.0, 4.0, np.nan], (5, 1)),
    f_target=0.4,
    btrigger=100.0,
    blim=50.0,
    catch=123.0,
)


@pytest.mark.parametrize(
    ("rule", "tacs"),
    [
        ("A", [40, 160, 300, 400, 400]),
        ("B", [100, 100, 300, 400, 400]),
        ("C", [100, 160, 300, 400, 400]),
        ("constant-f", 400),
        ("constant-catch", 123),
        ("index", 300),
    ],
)
def test_the_rules(rule, tacs):
    np.testing.assert_allclose(RULES[rule].advise(SEEN), tacs)


def test_a_gap_in_one_replicates_index_is_its_own():
    survey = np.tile([7.0, 1.0, 2.0, 3.0, 4.0, 8.0], (5, 1))
    survey[1, -1], survey[2], survey[3, :4], survey[4, :2] = np.nan, np.nan, np.nan, np.nan
    np.testing.assert_allclose(
        RULES["index"].advise(SEEN._replace(survey=survey)),
        200 * np.array([6 / 2, 3.5 / (10 / 3), np.nan, np.nan, 6 / 2.5]),
    )


def test_limits_on_the_tac_hold_only_above_the_trigger():
    np.testing.assert_allclose(
        limited(np.array([40.0, 500, 300, 400, 10]), SEEN, 0.2, 0.25), [40, 500, 300, 250, 160]
    )


def test_the_three_risks_by_hand():
    ssb = np.full((4, 21), 2.0)
    ssb[0, 11:13], ssb[1, 12], ssb[:, 0] = 0.0, np.nan, 0.0
    catch = np.tile(1.5 ** np.arange(21), (4, 1))
    found = {
        row[:2]: row[2]
        for row in statistics(Outcome(catch, ssb, *[0 * catch] * (len(Outcome._fields) - 2)), 1.0)
    }
    assert [found[f"prob{n}", "long"] for n in (1, 2, 3)] == pytest.approx([3 / 40, 0.5, 0.5])
    assert found["prob2", "short"] == 0
    assert found["catch", "short"] == 1.5**3
    assert found["variability", "medium"] == pytest.approx(0.5)


def test_the_error_of_a_median_is_its_spread_over_repeats():
    """Years within a replicate are nearly alike, so there are far fewer values than there seem."""
    random = np.random.default_rng(0)
    studies = random.lognormal(0, 0.5, (400, 200, 1)) * random.lognormal(0, 0.2, (400, 200, 10))
    values, errors = np.transpose([median(study) for study in studies])
    assert errors.mean() == pytest.approx(values.std(), rel=0.12)


@pytest.mark.parametrize("peak", [5, 22, 60])
def test_the_search_finds_the_best_cell_in_a_fraction_of_the_grid(peak):
    def score(cell):
        target, trigger = cell
        catch = -((target - peak - trigger / 3) ** 2) - (trigger - 6) ** 2
        return Score(catch, 0.05 * np.exp((target - 18.5 - 1.4 * trigger) / 4))

    ran = []
    best = explore(lambda cell: ran.append(cell) or score(cell), 41, 11, 0.05)[0]
    safe = [(f, b) for f in range(41) for b in range(11) if score((f, b)).risk <= 0.05]
    assert score(best).catch == max(score(cell).catch for cell in safe)
    assert len(set(ran)) == len(ran) < 41 * 11 / 5
    assert explore(lambda cell: Score(1.0, 0.5), 41, 11, 0.05) == []
