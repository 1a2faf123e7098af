import numpy as np
import numpyro.distributions as dist
import pandas as pd
import pytest

import fishassim as fa
from experiments import calibration_coverage, continuous_recovery
from fishassim.io.runs.stored_draws import flat_draws
from tests.helpers import estimates


def healthy(fit):
    table = fit.parameters
    return (
        fit.converged
        and table.r_hat.max() <= 1.01
        and table.ess_bulk.min() >= 400
        and fit.divergences == 0
    )


def test_cod_at_its_defaults(cod_run):
    fit = fa.load(cod_run)
    table = fit.parameters.set_index("parameter")
    assert healthy(fit)
    assert {"p1", "M[immature]", "M[mature]"} <= set(table.index)
    assert table.sd["p1"] < 0.5 * np.sqrt(2 * 8 / 10**2 / 11)
    assert "p1" not in fit.details["uninformed"]
    assert {
        "prior",
        "prior_predictive",
        "posterior_predictive",
        "log_likelihood",
        "sample_stats",
    } <= set(fit.posterior.children)


@pytest.mark.long
def test_cod_agrees_with_the_cross_check_and_new_prior_numbers_compile_nothing(compilations):
    fa.calibrate("ices-cod", maturation="constant")
    compilations.clear()
    priors = {
        "initial": dist.LogNormal(0, 1),
        "recruitment_mean": "LogNormal(0, 1)",
        "recruitment_sd": "HalfNormal(1)",
    }
    fit = fa.calibrate("ices-cod", corrections=False, priors=priors, maturation="constant")
    assert not {"_advance", "_objective", "_outputs"} & set(compilations)
    expected = {
        "p1": (0.15, 0.03),
        "M[immature]": (0.13, 0.04),
        "M[mature]": (0.18, 0.07),
        "catch_autocorrelation": (0.76, 0.09),
    }
    for name, (mean, sd) in expected.items():
        draws = flat_draws(fit.posterior["posterior"], name)
        # The reference has two decimals; Monte Carlo error adds three standard errors.
        assert (draws.mean(), draws.std()) == pytest.approx(
            (mean, sd), abs=0.005 + 3 * sd / 2000**0.5
        )
    assert healthy(fit)


@pytest.mark.long
@pytest.mark.parametrize("corrections", [True, False])
def test_fao_recovers_the_mortality_that_fao_assumed(corrections):
    fit = fa.calibrate("fao-horse-mackerel", corrections=corrections)
    assert healthy(fit)
    assert np.median(flat_draws(fit.posterior["prior"], "M")) == pytest.approx(0.3, abs=0.01)
    assert estimates(fit)["M"] == pytest.approx(0.5, abs=0.002)
    assert any("no evidence about the fish" in sentence for sentence in fit.assumptions)


@pytest.mark.long
def test_the_total_catch_backbone_is_not_trusted_on_fao():
    fit = fa.calibrate("fao-horse-mackerel", backbone="total-catch", method="mode")
    assert not fit.converged
    assert "unstable" in fit.warnings[0]


@pytest.mark.long
def test_drift_finds_that_cod_came_to_mature_earlier():
    fit = fa.calibrate("ices-cod", drift=True)
    p1 = fit.derived.query("quantity == 'p1_by_year'").set_index("year").estimate
    assert healthy(fit)
    assert p1.loc[1985:].min() > p1.loc[:1970].max()
    assert (
        estimates(fit)["catch_autocorrelation"]
        < estimates(fa.calibrate("ices-cod", maturation="constant"))["catch_autocorrelation"]
    )


@pytest.mark.long
def test_the_kalman_form_recovers_a_simulated_stock_with_gaps():
    random = np.random.default_rng(5)
    truth = calibration_coverage.from_priors(random)
    table = calibration_coverage.simulate("extended", truth, random)
    table.loc[[4, 5], ["catch_young", "catch_old"]] = np.nan
    fit = fa.calibrate(table, maturation="constant")
    found = fit.parameters.set_index("parameter")
    assert fit.settings["backbone"] == "extended"
    assert healthy(fit)
    for name in ("p1", "M", "recruitment_mean"):
        assert found.lower[name] < truth[name] < found.upper[name]
    assert found.sd["p1"] < 0.25 * 0.05**0.5


@pytest.mark.long
def test_the_same_seed_gives_the_same_draws_on_any_number_of_cores(monkeypatch):
    def fitted(seed):
        return fa.calibrate("ices-cod", maturation="constant", seed=seed).parameters

    first = fitted(3)
    monkeypatch.setattr("fishassim.runtime.cores", lambda: 1)
    pd.testing.assert_frame_equal(first, fitted(3), check_exact=True)
    assert not first.equals(fitted(4))


@pytest.mark.long
def test_a_users_curve_and_a_prior_wider_than_its_parameter(tmp_path):
    def capped(spawners, top):
        return top * spawners / (0.01 + spawners)

    priors = {
        "recruitment_top": dist.Gamma(2, 2),
        "M": dist.Normal(0.2, 0.1),
        "p1": dist.TruncatedNormal(0.2, 0.1, low=0, high=1),
    }
    settings = {"recruitment": capped, "priors": priors, "maturation": "constant"}
    fit = fa.calibrate("ices-cod", method="mode", out=tmp_path / "run", **settings)
    assert estimates(fit)["recruitment_top"] == pytest.approx(0.8, abs=0.15)
    assert "The prior of M[mature] is cut off outside 0 to inf." in fit.assumptions
    with pytest.raises(fa.InputError, match="as `model`"):
        fa.check(tmp_path / "run", only="jitter")


@pytest.mark.long
def test_nuts_through_diffrax_recovers_the_continuous_model_whatever_theta():
    known = {"M[adult]": 0.3}  # The experiment estimates it too, which takes far longer.
    table = continuous_recovery.calibrated(
        1, priors=known, chains=2, warmup=100, draws=300, max_draws=1200
    )
    assert table.covered[["q[adult]", "predation[juvenile]"]].all()
    # These 40 errors happen to have an sd of 0.015, and the data can show nothing else.
    errors = continuous_recovery.fishery(1).catch / continuous_recovery.fishery(1, error=0).catch
    assert table.lower["catch_sd"] < np.log(errors).std() < table.upper["catch_sd"]
    assert table.r_hat.max() <= 1.01
    slow, fast = (
        continuous_recovery.calibrated(1, priors=known, method="mode", theta=theta)
        for theta in (0.3, 3.0)
    )
    assert ((slow.estimate - fast.estimate).abs() < 0.1 * slow.sd).all()


COD = fa.datasets.ices_cod().to_frame()


@pytest.mark.parametrize(
    ("source", "settings", "message"),
    [
        ("ices-cod", {"p1": 1.2}, "p1 is 1.2.*between 0 and 1"),
        ("ices-cod", {"backbon": "kalman"}, "Did you mean 'backbone'"),
        ("ices-cod", {"backbone": "kalmann"}, "'backbone' is 'kalmann'"),
        ("ices-cod", {"priors": {"M[matur]": 0.2}}, r"Did you mean 'M\[mature\]'"),
        ("ices-cod", {"maturity": [1.0]}, "1 values for 2 classes"),
        ("ices-cod", {"p1": "Betta(2, 8)"}, "Did you mean 'Beta'"),
        ("ices-cod", {"p1": "Beta(-2, 8)"}, "not a valid Beta"),
        ("ices-cod", {"p1": "Uniform(2, 3)"}, "outside 0 to 1"),
        ("ices-cod", {"p1": "Poisson(2)"}, "one continuous number"),
        ("ices-cod", {"draws": 10**7}, "'draws'"),
        ("ices-cod", {"decimal": "comma"}, "no effect"),
        ("ices-cot", {}, "Did you mean 'ices-cod'"),
        (
            COD.assign(f_immature=0.0, catch_immature=0.0),
            {"backbone": "total-catch"},
            "zero catchability or F",
        ),
        (COD.assign(f_mature=0.0), {}, "catch_mature is positive in 1946, but F is zero"),
        (
            COD.assign(catch_mature=COD.catch_mature.where(COD.year != 1950)),
            {"backbone": "total-catch"},
            "missing in 1950",
        ),
        (COD.assign(f_mature=1.5), {"catch_equation": "harvest-ratio"}, "f_mature is 1.5 in 1946"),
        (
            COD[["year", "catch_mature"]].rename(columns={"catch_mature": "catch"}),
            {},
            "catch alone",
        ),
    ],
)
def test_bad_input_names_the_place_and_the_cure(source, settings, message):
    with pytest.raises(fa.InputError, match=message):
        fa.calibrate(source, settings=settings)
