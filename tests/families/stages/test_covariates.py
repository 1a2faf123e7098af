import numpy as np
import pytest
from scipy.special import expit, logit

import fishassim as fa
from experiments import varying_coverage
from fishassim.families.stages.covariates import _bridged
from fishassim.families.table import build_case
from fishassim.fitting.request import prepare
from fishassim.inference.parameters import Values

WARMTH = np.sin(np.arange(55.0)) * 3 - 1
TABLE = fa.datasets.ices_cod().to_frame().assign(warmth=WARMTH)


@pytest.mark.parametrize("maturation", ["varying", "constant"])
def test_a_slope_acts_per_sd_on_the_same_years_rates(maturation):
    slopes = {"p1": -0.5, "M[mature]": 0.2, "recruitment": 0.3}
    settings = {
        "covariates": {"Warmth": list(slopes)},
        "maturation": maturation,
        "M": 0.2,
        "p": 0.3,
    }
    settings |= {f"slope[warmth:{rate}]": slope for rate, slope in slopes.items()}
    problem = build_case(prepare("calibrate", TABLE, settings)).problem
    values = problem.parameters.values(np.zeros(len(problem.parameters.free)))
    model, z = problem.fishery.model(values), (WARMTH - WARMTH.mean()) / WARMTH.std()
    np.testing.assert_allclose(model.maturation[:, 0], expit(logit(0.3) - 0.5 * z))
    np.testing.assert_allclose(model.natural_mortality, 0.2 * np.exp(np.outer(z, [0, 0.2])))
    np.testing.assert_allclose(model.recruitment_multiplier[:-1], np.exp(0.3 * z[1:]))


def test_a_gap_has_the_mean_and_variance_of_an_autoregression_between_its_neighbours():
    column = np.array([1.0, 0.5, np.nan, 1.2, 0.5, 1.0, np.nan])
    rho, (filled, root) = (0.5 + 0.6 + 0.5) / 3, _bridged(column)
    np.testing.assert_allclose(filled[[2, 6]], [rho * 1.7 / (1 + rho**2), rho])
    np.testing.assert_allclose((root**2).sum(1)[[2, 6]], [(1 - rho**2) / (1 + rho**2), 1 - rho**2])


def test_a_gap_is_an_unknown_of_its_own_and_its_year_is_kept():
    table = TABLE.assign(warmth=TABLE.warmth.where(TABLE.year != 1950))
    case = build_case(prepare("calibrate", table, {"covariates": {"warmth": "M"}}))
    assert len(case.years) == 55 and "gap[warmth:1950]" in case.problem.parameters.free
    assert any("in 1950 are estimated" in sentence for sentence in case.assumptions)
    names, effects = (
        ("slope[warmth:M]", "gap[warmth:1950]"),
        case.problem.fishery.covariates.effects,
    )
    low, high = (effects(Values(names, np.array([1.0, gap])))[0] for gap in (0.0, 1.0))
    assert case.years[(low != high).any(axis=1)].tolist() == [1950]


def test_a_covariate_that_is_not_used_is_named():
    case = build_case(prepare("calibrate", TABLE.rename(columns={"warmth": "covariate_warmth"})))
    assert any("covariate_warmth was not used" in warning for warning in case.warnings)


@pytest.mark.long
def test_slopes_are_recovered_and_an_idle_covariate_is_not_found_to_act():
    rows = [varying_coverage.slopes(number) for number in range(4)]
    mean = sum(rows) / len(rows)
    acting, idle = mean[mean.truth != 0].mean(), mean[mean.truth == 0].mean()
    assert (acting.estimate, idle.estimate) == pytest.approx((0.4, 0.0), abs=0.15)
    assert mean.held.mean() >= 0.85
    assert acting.found >= 0.5 and idle.found < 0.2


@pytest.mark.parametrize(
    ("table", "acting", "message"),
    [
        (TABLE, {"warmth": "p1", "warmht": "M"}, "no column 'warmht'. Did you mean 'warmth'"),
        (TABLE, {"warmth": "recruits"}, "cannot act on 'recruits'. Did you mean 'recruitment'"),
        (TABLE, {"warmth": []}, "acts on nothing"),
        (TABLE.assign(p_immature=0.2), {"warmth": "p1"}, "which the ages or the table give"),
        (TABLE.assign(warmth=4.0), {"warmth": "M"}, "never varies"),
        (TABLE.assign(warmth=TABLE.warmth.head(3)), {"warmth": "M"}, "under 5 values"),
    ],
)
def test_a_covariate_that_cannot_be_used_is_refused(table, acting, message):
    with pytest.raises(fa.InputError, match=message):
        fa.calibrate(table, covariates=acting)
