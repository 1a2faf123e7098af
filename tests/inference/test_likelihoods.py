import dataclasses

import jax
import numpy as np
import numpyro.distributions as dist
import pandas as pd
import pytest
import scipy.stats
from numpyro.infer import Predictive
from numpyro.infer.util import log_density

import fishassim as fa
from experiments import continuous_recovery
from fishassim.families.stages.problem import _decorrelate
from fishassim.families.table import build_case
from fishassim.fitting.estimation import starting_points
from fishassim.fitting.request import prepare
from fishassim.inference.mode import evaluate
from tests.helpers import finite_differences, schaefer_table

COD = fa.datasets.ices_cod()
TOTALS = dataclasses.replace(
    COD,
    columns={k: v for k, v in COD.columns.items() if k.startswith("f_")}
    | {"catch": COD.total_catch},
)
WITH_EFFORT = pd.DataFrame(
    {
        "year": COD.years,
        "catch": COD.total_catch,
        "effort": COD.columns["f_mature"],
        "index_old": COD.columns["reference_mature"],
    }
)


def at_start(command, source, **settings):
    case = build_case(prepare(command, source, settings))
    parameters = case.problem.parameters
    points = (
        evaluate(case.problem, p)
        for p in starting_points(case, parameters.position(parameters.draw(0)))
    )
    return case.problem, next(point for point in points if point.finite)


@pytest.mark.parametrize(
    ("command", "source", "settings"),
    [
        ("calibrate", COD, {}),
        ("calibrate", COD, {"maturation": "constant"}),
        (
            "calibrate",
            COD.between(1946, 1960),
            {"drift": True, "recruitment": "ricker", "f_multiplier": "Uniform(0.8, 1.2)"},
        ),
        ("calibrate", "fao-horse-mackerel", {"degrees_of_freedom": "Gamma(2, 0.1)"}),
        (
            "calibrate",
            COD,
            {"backbone": "kalman", "errors": "student-t", "initial": "LogNormal(0, 1)"},
        ),
        (
            "calibrate",
            WITH_EFFORT,
            {"classes": ["young", "old"], "backbone": "unscented", "recruitment": "shepherd"}
            | {"maturation": "constant"},
        ),
        ("calibrate", continuous_recovery.fishery(0), continuous_recovery.SETTINGS),
        ("calibrate", schaefer_table(0), {"model": "pella-tomlinson"}),
        ("assess", "example-stock", {}),
    ],
)
def test_gradients_match_finite_differences(command, source, settings):
    problem, point = at_start(command, source, **settings)
    expected = finite_differences(
        lambda position: evaluate(problem, position, point.path).value, point.position, 1e-5
    )
    # An adaptive solver's steps move with the parameters; the gradient holds them fixed.
    tolerance = 2e-3 if "classes" in settings and "ageing" in settings.get("priors", {}) else 1e-5
    np.testing.assert_allclose(point.gradient, expected, rtol=tolerance, atol=tolerance)


@jax.jit
def pointwise(problem):
    return problem.pointwise(problem.parameters.values(np.zeros(0)))[0]


@pytest.mark.parametrize("equation", ["baranov", "harvest-ratio"])
def test_the_jacobian_term_makes_the_observer_equal_the_kalman_likelihood_without_catch_noise(
    equation,
):
    fixed = {
        "p1": 0.15,
        "M": 0.25,
        "initial[mature]": 1.0,
        "recruitment_mean": 0.8,
        "recruitment_sd": 0.4,
    }
    settings = {"catch_equation": equation, "priors": fixed}
    observer = build_case(prepare("calibrate", TOTALS, settings)).problem
    start = float(observer.path(observer.parameters.values(np.zeros(0)), None)[0, 0])
    exact = {"backbone": "kalman", "catch_sd": 0.0, "initial_cv": 0.0, "initial[immature]": start}
    kalman = build_case(prepare("calibrate", TOTALS, settings, exact)).problem
    np.testing.assert_allclose(pointwise(observer)[1:], pointwise(kalman)[1:], atol=1e-9)
    assert np.ptp(np.log(COD.columns["f_immature"])) > 1  # So leaving the term out could not pass.


def test_autocorrelated_errors_with_gaps_have_the_stationary_density():
    errors, seen = (
        np.random.default_rng(0).normal(size=(9, 1)),
        np.array([0, 1, 1, 0, 0, 1, 1, 0, 1], bool),
    )
    residuals, log_scale = jax.jit(_decorrelate)(
        errors, seen[:, None], np.array([0.7]), np.array([-0.6])
    )
    lags = np.abs(np.subtract.outer(*[np.flatnonzero(seen)] * 2))
    expected = scipy.stats.multivariate_normal(cov=0.49 / 0.64 * (-0.6) ** lags).logpdf(
        errors[seen, 0]
    )
    assert (scipy.stats.norm.logpdf(residuals) - log_scale)[seen].sum() == pytest.approx(expected)


@pytest.mark.parametrize("backbone", ["total-catch", "extended"])
def test_changing_units_changes_nothing_but_units(backbone):
    tonnes = dataclasses.replace(
        COD, columns={k: v * (1 if k[0] == "f" else 1e6) for k, v in COD.columns.items()}
    )
    small, large = (fa.calibrate(data, backbone=backbone, method="mode") for data in (COD, tonnes))
    scaled = small.parameters.parameter.str.contains("initial|recruitment_mean").to_numpy()
    scaled = scaled | ((small.parameters.parameter == "recruitment_sd") & (backbone != "extended"))
    bounds = ["estimate", "lower", "upper"]
    np.testing.assert_allclose(
        large.parameters[bounds],
        small.parameters[bounds] * np.where(scaled, 1e6, 1)[:, None],
        rtol=1e-3,
    )
    stock = small.states.quantity == "biomass"
    np.testing.assert_allclose(
        large.states[stock].estimate, 1e6 * small.states[stock].estimate, rtol=1e-4
    )


def test_the_numpyro_model_is_the_posterior_that_we_sample_and_predicts():
    problem, point = at_start("calibrate", COD, maturation="constant")
    values = dict(
        zip(
            problem.parameters.free,
            problem.parameters.natural(point.position[None])[0],
            strict=True,
        )
    )
    model = fa.numpyro_model(COD, maturation="constant")
    density = jax.jit(
        lambda v: (
            log_density(model, (), {}, v)[0]
            + problem.parameters.log_priors(point.position)[1].sum()
        )
    )
    assert density(values) == pytest.approx(-point.value)
    draws = jax.jit(lambda key: Predictive(model, num_samples=500)(key, predict=True))(
        jax.random.key(0)
    )
    assert draws["replicated"].shape == (500, 55, 2)
    assert draws["p1"].mean() == pytest.approx(0.2, abs=0.02)


def test_a_users_own_model_is_sampled_to_its_closed_form_posterior():
    def level(values):
        return fa.models.LinearGaussianModel(
            [[1.0]], [[0.0]], [[1.0]], [[1.0]], values["mean"][None], [[0.0]]
        )

    data = np.array([1.2, 0.4, np.nan, 2.1])
    priors = fa.inference.Parameters({"mean": dist.Normal(0, 1)})
    draws = fa.inference.sample(
        fa.inference.CustomProblem(priors, data, fa.filters.KalmanFilter(), level)
    )["mean"]
    assert (draws.mean(), draws.std()) == pytest.approx((3.7 / 4, 0.5), abs=0.04)


def test_a_failed_solve_rejects_the_draw():
    problem, point = at_start(
        "calibrate", continuous_recovery.fishery(0), **continuous_recovery.SETTINGS
    )
    stiff = np.where(np.array(problem.parameters.free) == "M[adult]", 15.0, point.position)
    assert evaluate(problem, stiff).value == np.inf
