import re

import jax
import numpy as np
import pandas as pd
import pytest
from numpyro.infer.util import log_density

import fishassim as fa
from experiments import against_spict
from fishassim.families.production.spict.checklist import residual_tests, residuals_in_time
from fishassim.families.table import build_case
from fishassim.fitting.request import prepare
from fishassim.inference.mode import evaluate
from tests.families.production.spict_data import july_to_june, quarterly
from tests.helpers import estimates

DEAR = [pytest.param(n, marks=pytest.mark.stocks) for n in against_spict.PRIORS if n != "hake"]
TESTS = {"shapiro": "non-normality", "bias": "bias", "acf": "autocorrelation", "LBox": "Box-Pierce"}
# So few data come before it that the states have no clear mode. See docs/production.md.
FIRST_RESIDUAL_DIFFERS = {("rjh.27.9a", "C"), ("aru.27.5b6a", "I2")}


def case_of(table, **settings):
    return build_case(prepare("calibrate", table, {"model": "spict"} | settings))


@pytest.mark.long
@pytest.mark.parametrize("name", ["hake", *DEAR])
def test_spicts_fit_advice_and_checklist(shared, name):
    fit = against_spict.fit(name)
    ours, theirs = against_spict.ours(fit), against_spict.theirs(name)
    print(name, ours, theirs)
    assert fit.converged and ours.pop("nll") == pytest.approx(theirs.pop("nll"), abs=1e-3)
    assert ours == pytest.approx(theirs, rel=2e-3)
    said = (shared / "spict" / name / "advice.txt").read_text()
    start, factor, median = (
        float(re.search(rf"{label}: (\S+)", said)[1])
        for label in ("interval", "multiplier", "under the rule")
    )
    between = int(start - fit.data.years[-1] - 1)
    targets = [{"year": int(start), "f_multiplier": factor}]
    options = fa.forecast(fit, intermediate_years=between, targets=targets, simulations=100).options
    assert options.set_index("option").catch["custom"] == pytest.approx(median, rel=2e-3)
    text = (shared / "spict" / name / "checks.txt").read_text()
    conditions = fa.check(fit, only="model").results["model"]["conditions"]
    said = " ".join(condition["sentence"] for condition in conditions.values())
    print(said)
    peak, spans = re.search(r"Bmsy/K: (\S+)\n.*: (\d \d)", text).groups()
    assert (
        f"Bmsy/K is {float(peak):.3f}" in said and "span {} and {}".format(*spans.split()) in said
    )
    if rho := re.search(r"F/Fmsy (\S+), B/Bmsy (\S+)", text.partition("rho")[2]):
        found = re.search(r"rho is (\S+) for B/Bmsy and (\S+) for", said).groups()
        assert np.array(found, float) == pytest.approx(
            np.array(rho.groups(), float)[::-1], abs=0.01
        )
    mode = evaluate(fit._case.problem, np.array(fit.details["mode"]["position"]))
    tests, found = residual_tests(fit._case, mode), residuals_in_time(fit._case.problem, mode)
    for series, rows in pd.read_csv(shared / "spict" / name / "residuals.csv").groupby("series"):
        own = found[:, fit._case.columns_of(series.replace("index", "index "))].ravel()
        later = rows.residual.dropna()[1:]
        np.testing.assert_allclose(own[np.isfinite(own)][-len(later) :], later, atol=0.01)
    for test, series, p in re.findall(r"(shapiro|bias|acf|LBox)(\w+)\.p (\S+)", text):
        own = tests["catch" if series == "C" else f"index {series[1:]}"][TESTS[test]]
        assert (own < 0.05) == (float(p) < 0.05)
        if (name, series) not in FIRST_RESIDUAL_DIFFERS:
            assert own == pytest.approx(float(p), abs=0.01)


# The expected numbers are those of spict 1.3.9 on the same tables, without seasons.
@pytest.mark.long
def test_quarters_outliers_spin_up_and_priors_on_what_is_derived():
    priors = {
        "log_n": "Gamma(4, 5)",
        "b_over_bmsy[2008]": "LogNormal(log(0.8), 0.3)",
        "m": "LogNormal(log(150), 0.5)",
    }
    options = {"robust_catch": True, "spin_up": 2, "priors": priors}
    fit = fa.calibrate(quarterly(), model="spict", method="mode", **options)
    theirs = {
        "r": 0.555133,
        "K": 917.065,
        "n": 1.55255,
        "q[1]": 0.0148125,
        "process_sd": 0.0200663,
        "f_sd": 0.312776,
        "index_sd[1]": 0.115703,
        "catch_sd": 0.0532596,
        "outlier_share": 0.0168799,
        "outlier_scale": 23.013,
        "B/Bmsy": 1.649324,
        "F/Fmsy": 0.3253048,
    }
    assert fit.converged and fit.nll == pytest.approx(-28.1909404, abs=1e-3)
    assert estimates(fit)[list(theirs)].to_dict() == pytest.approx(theirs, rel=2e-3)
    assert "The catches that end at 2010.25 are taken for outliers." in fit.warnings
    # A run stores no states, so a later command must find the same outliers again.
    again = case_of(quarterly(), method="mode", **options).problem
    assert evaluate(again, np.array(fit.details["mode"]["position"])).value == pytest.approx(
        fit.nll
    )


@pytest.mark.long
def test_catches_across_the_new_year_and_a_given_intermediate_catch():
    priors = dict.fromkeys(["sdb", "sdc"], "LogNormal(log(0.1), 0.3)")
    priors["initial_depletion"] = "LogNormal(log(0.8), 0.2)"
    fit = fa.calibrate(july_to_june(), model="spict", method="mode", priors=priors)
    assert fit.nll == pytest.approx(0.535688959, abs=1e-3)
    expected = [993.7919, 1.870387, 0.3747949]
    np.testing.assert_allclose(estimates(fit)[["K", "B/Bmsy", "F/Fmsy"]], expected, rtol=2e-3)
    assert fa.forecast(fit).record["rule"]["tac"] == pytest.approx(256.7511, rel=5e-3)
    given = fa.forecast(fit, intermediate_catch=200, catch_percentile=15)
    assert given.record["rule"]["tac"] == pytest.approx(213.73, rel=5e-3)
    rules = [name for name in given.options.option if "ICES rule" in name]
    assert rules == [given.record["advised"]] == ["ICES rule, percentile 15"]
    for advice in (fa.forecast(fit), given):
        catches = advice.options.set_index("option").sort_values("fbar").catch
        assert catches.is_monotonic_increasing
        assert catches["Fmsy"] == pytest.approx(advice.record["rule"]["median_catch"], rel=1e-3)
        assert catches[advice.record["advised"]] < catches["Fmsy"]
    assert given.record["origins"]["Fmsy"] == "a stochastic equilibrium"
    with pytest.raises(fa.InputError, match="'years' and 'simulations'"):
        fa.forecast(fit, years=100, simulations=100_000)
    assert given.record["btrigger"] / given.record["blim"] == pytest.approx(0.5 / 0.3)


def test_the_guides_jacobian_is_that_of_its_map():
    problem = jax.device_put(case_of(july_to_june().iloc[:4], steps_per_year=2).problem)
    position = np.log([0.5, 900, 2, 0.01, 0.1, 0.2, 0.1, 0.1])

    @jax.jit
    def both(noise):
        guide = problem.guide(position)
        feedback = guide.feedback(np.full((len(noise), 3), -1.0))[0]
        slopes = jax.jacfwd(lambda z: problem.path_of(guide.states(feedback, z))[:, :4])(noise)
        return feedback.log_jacobian, slopes[:, :, :-1].reshape(20, 20)

    claimed, slopes = both(np.random.default_rng(0).standard_normal((11, 2)))
    assert claimed == pytest.approx(np.linalg.slogdet(slopes)[1])


@pytest.mark.stocks
def test_the_posterior_of_a_real_stock_converges_and_gives_advice(shared):
    fit = fa.calibrate(shared / "production" / "plaice-7hk", model="spict")
    advice = fa.forecast(fit, intermediate_catch=20, simulations=1000, rule_limit=0)
    rule, row = (
        advice.record["rule"],
        advice.options.set_index("option").loc[advice.record["advised"]],
    )
    assert fit.converged and row.catch == pytest.approx(rule["tac"], rel=1e-3)
    assert 0 < rule["tac"] < rule["median_catch"]


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"initial_depletion": "Beta(2, 2)"}, "Give a positive number, a range"),
        ({"depletion[1980]": 0.5}, "needs a year from 2000 to 2015"),
        ({"sdb": 0.1, "process_sd": 0.1}, "under two names"),
        ({"alpha[x]": 1}, "no parameter 'alpha\\[x\\]'"),
        ({"variance_groups": [["a"]]}, "no index 'a'"),
        ({"steps_per_year": 2}, "shorter than a step"),
    ],
)
def test_settings_that_cannot_be_met(settings, message):
    with pytest.raises(fa.InputError, match=message):
        case_of(quarterly(), **settings)


def test_the_numpyro_model_has_the_same_density():
    table, settings = july_to_june().iloc[:4], {"steps_per_year": 2, "depletion[2002]": 0.5}
    problem = case_of(table, **settings).problem
    values, path = np.array([0.5, 900, 2, 0.01, 0.1, 0.2, 0.1, 0.1]), problem.guessed_path
    sites = dict(zip(problem.parameters.free, values, strict=True)) | {"path": path}
    model = fa.numpyro_model(table, model="spict", **settings)
    factor = jax.jit(lambda: log_density(model, (), {}, sites)[1]["joint"]["fn"].log_factor)()
    assert factor == pytest.approx(jax.jit(lambda p: -p.density(np.log(values))(path))(problem))


def test_a_gap_in_the_catches_belongs_to_no_catch():
    table = quarterly()
    problem = case_of(table.assign(obsC=table.obsC.mask(table.timeC // 1 == 2005))).problem
    assert np.isnan(problem.observations[5, 2:]).all()
    assert (problem.schedule.catch_steps.sum(axis=2) == 4).all()


def test_months_get_a_grid_of_their_own():
    rows = [(year, month, 5.0, 1.0) for year in range(2000, 2004) for month in range(1, 13)]
    case = case_of(pd.DataFrame(rows, columns=["year", "month", "catch", "index"]))
    assert case.settings.steps_per_year == 12
    np.testing.assert_equal(case.problem.schedule.catch_steps[1], np.eye(12))


def test_seasonal_catches_are_warned_of_with_their_size():
    table = quarterly()
    assert case_of(table).warnings[0].endswith("These catches show none.")
    rising = table.assign(obsC=1.5 ** (table.timeC - 2000))
    assert "are seasonal" not in case_of(rising).warnings[0]
    warning = case_of(table.assign(obsC=table.obsC * np.tile([1, 2, 6, 2], 16))).warnings[0]
    size = re.search(
        r"seasonal: those from 0.5 of the year are (\S+) times those from 0\.", warning
    )
    assert float(size[1]) == pytest.approx(6, rel=0.15) and "up by year" in warning
    assert not case_of(july_to_june()).warnings


@pytest.mark.stocks
def test_the_options_of_a_very_uncertain_fit_are_spicts(shared):
    """The expected numbers are those of spict 1.3.9's management scenarios."""
    options = fa.forecast(against_spict.fit("rjh.27.9a")).options.set_index("option")
    ours = [*options.catch[["status quo", "Fmsy"]], options.next_ssb["no fishing"]]
    assert ours == pytest.approx([305.8, 280.8, 2347], rel=5e-4)
