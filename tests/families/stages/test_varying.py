import dataclasses

import jax
import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.special import logit

import fishassim as fa
from experiments import lumped_stocks, varying_coverage
from fishassim.checks.refits import stored_mode
from fishassim.families.future import History, Outlook
from fishassim.families.table import build_case
from fishassim.filters import ExtendedKalmanFilter
from fishassim.filters.innovations import innovations
from fishassim.fitting.request import prepare
from fishassim.inference.mode import polish
from fishassim.io.runs.stored_draws import flat_draws
from tests.helpers import estimates, series

COD = fa.datasets.ices_cod()
TABLE = COD.to_frame()


def case_of(source, **settings):
    return build_case(prepare("calibrate", source, settings))


def share_held(fit):
    states, agency = fit.states.query("quantity == 'biomass'"), COD.by_class("reference").ravel()
    return ((states.lower <= agency) & (agency <= states.upper)).mean()


@jax.jit
def log_likelihood(problem):
    return problem.log_likelihood(problem.parameters.values(np.zeros(len(problem.parameters.free))))


def test_cods_intervals_hold_the_agencys_biomass_and_its_recruitment_is_positive(cod_run):
    fit = fa.load(cod_run)
    assert fit.converged and fit.settings["maturation"] == "varying"
    assert share_held(fit) >= 0.85
    states = fit.states.query("quantity == 'biomass'")
    assert (states.upper / states.lower).median() < 1.7
    assert (series(fit, "recruitment").lower > 0).all()


def test_p1_is_the_mean_of_a_maturation_that_rose_for_good(cod_run):
    fit = fa.load(cod_run)
    by_year = flat_draws(fit.posterior["posterior"], "p1_by_year")
    assert estimates(fit)["p1"] == pytest.approx(np.median(by_year.mean(axis=1)), rel=1e-5)
    p1 = fit.derived.query("quantity == 'p1_by_year'").set_index("year")
    assert ((p1.lower < p1.estimate) & (p1.estimate < p1.upper)).all()
    assert p1.estimate.loc[1985:].mean() > 2 * p1.estimate.loc[:1970].mean()


@pytest.mark.long
def test_the_fit_never_reads_the_agencys_estimates(cod_run):
    columns = {k: v for k, v in COD.columns.items() if not k.startswith("reference_")}
    blind, fit = fa.calibrate(dataclasses.replace(COD, columns=columns)), fa.load(cod_run)
    pd.testing.assert_frame_equal(blind.parameters, fit.parameters)
    pd.testing.assert_frame_equal(blind.states, fit.states)


@pytest.mark.long
def test_an_observers_intervals_include_the_models_error_unless_it_is_the_released_model():
    released = fa.calibrate(COD, maturation="constant")
    widened = fa.calibrate(COD, backbone="total-catch")
    pd.testing.assert_frame_equal(released.parameters, widened.parameters)
    assert share_held(released) < 0.5
    assert share_held(widened) >= 0.85


def test_the_fast_innovations_are_the_iterated_filters():
    table = TABLE.head(16).assign(
        catch_old=TABLE.catch_mature / 2, f_old=0.4, reference_old=1.0, index_a=TABLE.catch_mature
    )
    table.loc[3, "catch_mature"] = table.loc[5:7, "index_a"] = np.nan
    problem = case_of(table, classes=["immature", "mature", "old"], recruitment="ricker").problem

    @jax.jit
    def both(problem, position):
        model = problem.model(problem.parameters.values(position))
        general = ExtendedKalmanFilter(iterations=2)(model, problem.logs)
        return innovations(model, problem.logs, 2), general.residuals, general.log_likelihood

    position = np.median(problem.parameters.position(problem.parameters.draw(0)), axis=0)
    (residuals, sds), expected, densities = both(problem, position)
    np.testing.assert_allclose(residuals, np.nan_to_num(expected), atol=1e-8)
    seen = np.isfinite(expected)
    np.testing.assert_allclose((stats.norm.logpdf(residuals) - np.log(sds))[seen], densities[seen])


def test_the_observers_likelihood_is_the_density_of_its_inputs_and_the_filters_limit():
    truth = varying_coverage.from_priors(np.random.default_rng(0)) | {"p1_level": 0.3}
    exact = ("age_slope", "ratio_slope", "mature_recruits", "survival_cv", "shared_error_sd")
    truth |= dict.fromkeys(exact, 0.0) | {"catch_sd[young]": 0.0, "catch_sd[old]": 0.0}
    table = varying_coverage.simulate(truth, np.random.default_rng(1))
    observed, years = table.drop(columns=["true_p1", "true_recruits"]), len(table) - 1

    def expected_density():
        lags, sd = np.arange(years), truth["recruitment_sd"]
        share, rho = truth["recruitment_persistence"], truth["recruitment_autocorrelation"]
        trend = share * rho ** np.abs(lags[:, None] - lags) + (1 - share) * np.eye(years)
        recruits, p = table.true_recruits[1:].to_numpy(), table.true_p1[:-1].to_numpy()
        deviations = np.log(recruits / truth["recruitment_mean"]) + sd**2 / 2
        total = stats.multivariate_normal(cov=sd**2 * trend).logpdf(deviations)
        away, share = lags + 1 - len(table) // 2, truth["maturation_persistence"]
        walk = np.minimum.outer(abs(away), abs(away)) * (np.outer(away, away) > 0)
        covariance = truth["maturation_sd"] ** 2 * (share * walk + (1 - share) * np.eye(years))
        total += stats.multivariate_normal(cov=covariance).logpdf(logit(p) - logit(0.3))
        survivors = table.reference_young * np.exp(-table.f_young - truth["M[young]"])
        caught = table.catch_young * table.catch_old / table.reference_young / table.reference_old
        return total - np.log(recruits * p * (1 - p) * survivors[:-1].values * caught[1:]).sum()

    observer = case_of(observed, backbone="by-class", priors=truth).problem
    assert log_likelihood(observer) == pytest.approx(expected_density(), abs=1e-6)
    filtered = case_of(observed, backbone="iterated", maturation="varying", priors=truth).problem
    later = jax.jit(lambda p: p.pointwise(p.parameters.values(np.zeros(0)))[0][1:].sum())
    assert later(filtered) == pytest.approx(expected_density(), abs=0.05)


def test_the_default_priors_of_m_are_correlated_and_each_keeps_its_own():
    parameters = case_of(TABLE, shared_mortality=False).problem.parameters
    rows = [parameters.free.index(f"M[{label}]") for label in COD.classes]
    centre, sds = np.log([0.3, 0.2]), np.array([0.7, 0.5])
    joint = stats.multivariate_normal(centre, np.outer(sds, sds) * [[1, 0.7], [0.7, 1]])
    logs = np.log(parameters.draw(0)[:, rows])
    np.testing.assert_allclose(np.cov(logs.T), joint.cov, rtol=0.1)
    here, there = np.zeros((2, len(parameters.free)))
    there[rows] = logs[0]
    change = parameters.log_prior(there) - parameters.log_prior(here)
    assert change == pytest.approx(joint.logpdf(logs[0]) - joint.logpdf([0, 0]))
    own = case_of(TABLE, priors={"M[mature]": "LogNormal(0, 1)"})
    assert not any("correlated." in sentence and "M" in sentence for sentence in own.assumptions)


def test_the_samplers_coordinates_leave_the_posterior_as_it_is(cod_run):
    fit = fa.load(cod_run)
    kernel = fit._case.kernel(polish(fit._case.problem, stored_mode(fit)))

    @jax.jit
    def mismatch(kernel, point):
        position, slope = kernel.position(point), jax.jacfwd(kernel.position)(point)
        return kernel.potential(point) - kernel.problem.potential(position), slope

    points = 2 * np.random.default_rng(0).standard_normal((4, len(kernel.centre)))
    gaps, slopes = map(np.array, zip(*(mismatch(kernel, point) for point in points), strict=True))
    assert np.ptp(gaps) > 0.1
    assert np.ptp(gaps + np.linalg.slogdet(slopes)[1]) < 1e-8


def test_a_forecast_starts_from_the_fit_and_carries_the_noise_in_maturation(cod_run):
    fit = fa.load(cod_run)
    history = History(fit._case, fit.posterior["posterior"], np.arange(500))
    futures = fit.family.futures(history, Outlook(3, "model", 10))
    start, last = futures.start, history.draws("biomass")[:, -1]
    np.testing.assert_allclose(np.median(start.numbers, 0), np.median(last, 0), rtol=0.03)
    shocks = futures.shocks(np.random.default_rng(0), 1)[0]
    following, recruits = jax.jit(jax.vmap(lambda s, e: s.advance(s.fbar, e)))(start, shocks)
    mortality = np.column_stack([history.draws(f"M[{label}]") for label in COD.classes])
    survivors = start.numbers * np.exp(-mortality) * (1 - COD.by_class("f")[-1])
    gain = following.numbers.sum(axis=1) / (survivors.sum(axis=1) + recruits)
    assert (recruits > 0).all() and np.mean(gain) == pytest.approx(1, abs=0.01)
    matured = (following.numbers[:, 1] - survivors[:, 1]) / survivors[:, 0]
    expected = history.draws("p1_by_year")[:, -1]
    assert np.median(matured) == pytest.approx(np.median(expected), abs=0.03)
    assert np.std(matured) == pytest.approx(np.std(expected), rel=0.2)


@pytest.mark.stocks
def test_the_intervals_hold_on_real_stocks_and_beat_the_priors(shared):
    rows = lumped_stocks.study(lumped_stocks.real(shared / "lumped"), {})
    assert rows.converged.all()
    assert rows.held.mean() >= 0.8 and rows.states.mean() >= 0.85
    assert rows.score.mean() < rows.prior_score.mean()
