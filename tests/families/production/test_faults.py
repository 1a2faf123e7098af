from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import scipy.stats

import fishassim as fa
from fishassim.families.production.family import ProductionFamily
from fishassim.families.table import build_case
from fishassim.fitting.request import prepare
from fishassim.inference.mode import evaluate
from tests.helpers import estimates, schaefer_table

FAULTS = Path(__file__).parent / "faults"
STATUS = ["MSY", "B/Bmsy", "F/Fmsy"]


def at_mode(name, **settings):
    return fa.calibrate(FAULTS / f"{name}.csv", method="mode", **settings)


def bounds(fit, name):
    return fit.parameters.set_index("parameter").loc[name, ["lower", "upper"]].tolist()


def case_of(table, **settings):
    return build_case(prepare("calibrate", table, settings))


@pytest.mark.parametrize("name", ["with_cv", "without_cv"])
def test_a_column_of_cvs_is_no_second_index(name):
    fit = at_mode(name)
    assert fit.converged
    np.testing.assert_allclose(estimates(fit)[STATUS], [102, 1.08, 0.73], rtol=0.03)


@pytest.mark.long
@pytest.mark.parametrize("method", ["mode", "nuts"])
def test_a_stock_that_was_fished_down_before_its_series(method):
    fit = fa.calibrate(FAULTS / "depleted.csv", method=method)
    assert fit.converged
    for name, truth in {"B/Bmsy": 0.56, "F/Fmsy": 1.18, "initial_depletion": 0.225}.items():
        lower, upper = bounds(fit, name)
        assert lower < truth < upper


def test_a_stored_run_of_format_1_still_starts_at_k():
    stored = {"model": "schaefer", "method": "mode", "priors": {"r": 0.4}}
    upgraded = ProductionFamily().upgraded(stored, 1)
    assert case_of(FAULTS / "depleted.csv", **upgraded).problem.parameters.free == (
        "K",
        "q[index]",
        "index_sd[index]",
    )
    own = stored | {"priors": {"initial_depletion": 0.5}}
    assert ProductionFamily().upgraded(own, 1) == own
    assert ProductionFamily().upgraded(stored, 2) == stored


def test_the_draws_of_a_mode_fit_do_not_crash_the_stock():
    fit = at_mode("cliff")
    lower, upper = bounds(fit, "B/Bmsy")
    assert fit.converged and 0.6 < lower < 1.38 < upper
    options = fa.forecast(fit).options.set_index("option")
    assert options.p_below_blim["no fishing"] < 0.002


def test_the_last_survey_counts_before_its_year_has_a_catch():
    table = pd.read_csv(FAULTS / "last_survey.csv")
    fit = at_mode("last_survey")
    filled = fa.calibrate(table.fillna({"catch": 500}), method="mode")
    np.testing.assert_allclose(estimates(fit)[STATUS[:2]], estimates(filled)[STATUS[:2]], rtol=1e-4)
    assert fit.summary.query("quantity == 'catch'").year.max() == 2019
    assert fa.forecast(fit).record["advice_year"] == 2021
    with pytest.raises(fa.InputError, match="missing in 2003.*model=spict"):
        case_of(table.assign(catch=table.catch.where(table.year != 2003)))


@pytest.mark.parametrize("index", ["CPUE", "effort"])
def test_whole_years_under_the_heading_time(index):
    case = case_of(pd.read_csv(FAULTS / "time.csv").rename(columns={"CPUE": index}))
    assert (case.settings.model, case.years[0], case.years.dtype.kind) == ("schaefer", 2001, "i")


def test_a_shape_that_contradicts_the_model_is_warned_of():
    case = case_of(FAULTS / "cliff.csv", model="fox", shape=2)
    assert "'model' has no effect: shape is 2" in case.warnings[0]
    assert "Schaefer" in case.assumptions[0]


def test_jabbas_inputs_give_jabbas_density():
    """Known errors, a shared variance, error in catch and a prior on one year's depletion."""
    table = pd.DataFrame(
        {
            "year": [2001, 2002, 2003],
            "catch": [50, 80, 60],
            "index_a": [9, 8, 7.0],
            "cv_a": [0.1, 0.2, 0.3],
            "index_b": [2, 1.5, 1.7],
            "catch_cv": 0.15,
        }
    )
    fixed = {"r": 0.4, "K": 1000, "q[a]": 0.01, "q[b]": 0.002, "index_sd": 0.1, "process_sd": 0.07}
    priors = fixed | {"depletion[2003]": "Range(0.4, 0.9)"}
    problem = case_of(table, priors=priors, variance_groups=[["a", "b"]]).problem
    position = problem.parameters.position(np.array([0.8]))
    depletion, slips = np.array([0.85, 0.8, 0.7]), np.array([0.1, -0.2, 0.0])
    after = depletion + 0.4 * depletion * (1 - depletion) - table.catch * np.exp(slips) / 1000
    log = scipy.stats.norm.logpdf
    expected = (
        log(np.log(depletion), np.log([0.8, *after[:2]]), 0.07).sum()
        + log(slips, 0, 0.15).sum()
        + log(np.log(table.index_a), np.log(10 * depletion), np.hypot(table.cv_a, 0.1)).sum()
        + log(np.log(table.index_b), np.log(2 * depletion), 0.1).sum()
        + log(np.log(0.7), np.log(0.6), np.log(0.9 / 0.4) / 3.919928)
    )
    path = np.column_stack([np.log(depletion), slips])
    assert -problem.density(position)(path) == pytest.approx(expected, rel=1e-6)
    assert evaluate(problem, position).finite


def test_one_survey_in_two_units_is_warned_of():
    table = schaefer_table(0)
    twice = table.assign(index_kg=(table.index_a * 0.37).round(2))
    assert "proportional: 'a' and 'kg'" in case_of(twice).warnings[0]
    assert not case_of(table.assign(index_b=schaefer_table(1).index_a)).warnings
