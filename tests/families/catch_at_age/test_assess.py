import dataclasses

import numpy as np
import pandas as pd
import pytest

import fishassim as fa
from experiments.sam_results import NAMES, differences, on_sam_scale, posterior_differences
from experiments.simulated_stock import simulated_stock
from tests.helpers import estimates


@pytest.mark.parametrize(
    ("name", "results"),
    [
        ("nscod", "sam-default"),
        ("nscod", "sam-published"),
        *(pytest.param(n, "sam-default", marks=pytest.mark.stocks) for n in NAMES if n != "nscod"),
    ],
)
def test_sams_answer(shared, name, results):
    stock = shared / "stocks" / name
    config = stock / results / "model.cfg" if results == "sam-published" else None
    fit = fa.assess(stock / "input", method="mode", sam_config=config)
    found = differences(fit, stock / results)
    assert fit.converged
    assert abs(found["nll"]) < 0.01
    assert found["estimates"] < 0.005
    assert found["widths"] < 0.05
    assert found["same_fbar"]


# The likelihoods are those of SAM 0.12.0 on the same files.
@pytest.mark.stocks
@pytest.mark.parametrize(("name", "nll"), [("codIN3Ben", 751.605175), ("nssaithe", 323.994037)])
def test_other_published_configurations(shared, name, nll):
    stock = shared / "stocks" / name
    fit = fa.assess(stock / "input", method="mode", sam_config=stock / "published.cfg")
    assert fit.converged
    assert fit.nll == pytest.approx(nll, abs=0.01)


@pytest.mark.long
def test_the_posterior_agrees_with_tmbstan(shared):
    cod = shared / "stocks" / "nscod"
    fit, stan = (
        fa.assess(cod / "input", flat_priors=True),
        pd.read_csv(cod / "sam-default" / "tmbstan.csv"),
    )
    found = posterior_differences(on_sam_scale(fit), stan["mean"].to_numpy(), stan.sd.to_numpy())
    assert fit.converged
    assert fit.details["sampler"]["kernel"] == "marginal"
    assert found["mean_shift"] < 0.3
    assert found["sd_error"] < 0.15


@pytest.mark.long
def test_both_samplers_agree():
    marginal = fa.assess("example-stock")
    joint = fa.assess("example-stock", sampler="joint", chains=2, warmup=150, draws=500)
    exact = on_sam_scale(joint)
    found = posterior_differences(on_sam_scale(marginal), exact.mean(axis=0), exact.std(axis=0))
    assert marginal.converged
    assert marginal.details["sampler"]["kernel"] == "marginal"
    assert found["mean_shift"] < 0.15
    assert found["sd_error"] < 0.15
    bounds = ["estimate", "lower", "upper"]
    np.testing.assert_allclose(marginal.summary[bounds], joint.summary[bounds], rtol=0.1)


@pytest.mark.long
def test_intervals_cover_the_truth_over_many_simulated_stocks():
    """One stock is no test, since its years share their errors."""
    covered = []
    for seed in range(20):
        stock, truth = simulated_stock(seed)
        rows = fa.assess(stock, method="mode", fbar="2-4").summary
        true = truth.stack().loc[list(zip(rows.year, rows.quantity, strict=True))].to_numpy()
        covered.append(((rows.lower < true) & (true < rows.upper)).mean())
    assert 0.9 < np.mean(covered) < 0.98


# The likelihoods are those of SAM 0.12.0 on the same files and configuration.
@pytest.mark.long
@pytest.mark.parametrize(("name", "nll"), [("ricker", 86.985041), ("beverton-holt", 32.597935)])
def test_sams_other_options(request, name, nll):
    folder = request.path.parent / "sam_configs"
    fit = fa.assess(folder / "input", method="mode", sam_config=folder / f"{name}.cfg")
    assert fit.nll == pytest.approx(nll, abs=0.01)


@pytest.mark.long
def test_errors_correlated_between_ages(shared):
    fleets = {
        "catch": {"correlation": "ar", "correlation_groups": ["1-2", "3-5"]},
        "IBTS_Q1_gam": {"correlation": "ar"},
        "IBTS_Q3_gam": {"correlation": "ar", "correlation_groups": ["1-2", "3"]},
    }
    same = [["correlation[IBTS_Q1_gam 1-4]", "correlation[IBTS_Q3_gam 1-2]"]]
    fit = fa.assess(shared / "stocks" / "nscod" / "input", method="mode", fleets=fleets, same=same)
    assert fit.nll == pytest.approx(240.754340, abs=0.01)  # SAM 0.12.0.


def scaled_mortality(stock, factor):
    given = factor * stock.biology["natural_mortality"]
    scaled = dataclasses.replace(stock, biology=stock.biology | {"natural_mortality": given})
    return fa.assess(scaled, method="mode", m_multiplier="LogNormal(0, 0.5)")


def test_natural_mortality_under_a_prior_moves_towards_the_truth():
    fits = [scaled_mortality(simulated_stock(seed)[0], 0.6) for seed in range(10)]
    found = pd.DataFrame(fit.parameters.set_index("parameter").loc["m_multiplier"] for fit in fits)
    assert 1.1 < found.estimate.median() < 1 / 0.6
    assert ((found.lower < 1 / 0.6) & (found.upper > 1 / 0.6)).sum() >= 8


def test_a_mortality_that_explains_fishing_away_is_not_trusted():
    fit = scaled_mortality(fa.datasets.example_stock(), 2)
    assert not fit.converged
    assert any("leaves F near zero" in warning for warning in fit.warnings)


@pytest.mark.long
def test_a_variance_that_collapses_is_named():
    stock = simulated_stock(3)[0]
    first, second = stock.surveys
    twin = dataclasses.replace(second, timing=first.timing, values=first.values[:, 1:])
    fit = fa.assess(dataclasses.replace(stock, surveys=(first, twin)), method="mode")
    assert not fit.converged
    assert any(
        "collapsed to zero" in warning and "sd[Survey B 2-5]" in warning for warning in fit.warnings
    )


def test_zeros_are_counted_and_equal_missing_values():
    stock = fa.datasets.example_stock()
    fits = []
    for value in (0.0, np.nan):
        catch = stock.catch.copy()
        catch[[3, 9], 0] = value
        fits.append(fa.assess(dataclasses.replace(stock, catch=catch), method="mode"))
    assert "Catch: 2 zeros treated as missing." in fits[0].warnings
    pd.testing.assert_series_equal(*map(estimates, fits))


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"fleets": {"Survey C": {}}}, "no fleet 'Survey C'"),
        ({"fleets": {"catch": {"sd": ["1-3"]}}}, "fleets.catch.sd.*4-6 is in no group"),
        ({"fleets": {"catch": {"sdd": []}}}, "'fleets.catch.sdd' is unknown.*'sd'"),
        ({"f_states": ["1-3", "3-6"]}, "3 is in two groups"),
        ({"fbar": "4-9"}, "not within 1-6"),
        ({"draws": 100_000, "chains": 64}, "stored values is over the limit"),
        ({"same": [["recruitment_sd", "survival_sd[2-5]"]]}, r"Did you mean 'survival_sd\[2-6\]'"),
    ],
)
def test_bad_settings(settings, message):
    with pytest.raises(fa.InputError, match=message):
        fa.assess("example-stock", settings=settings)
