"""The yearly models' prior on F/Fmsy."""

from pathlib import Path

import jax
import numpy as np
import pandas as pd
import pytest
import scipy.stats

import fishassim as fa
from fishassim.families.production.family import ProductionFamily
from fishassim.families.table import build_case
from fishassim.fitting.request import prepare
from fishassim.fitting.results import stored_settings

TABLE = pd.DataFrame(
    {"year": range(2001, 2005), "catch": [50, 0, 90, 60], "index": [9, 8, 8.5, 7.0]}
)
FLAT = Path(__file__).parents[2] / "checks" / "faults" / "flat.csv"


def case_of(**settings):
    return build_case(prepare("calibrate", TABLE, settings))


def test_its_density_and_curvature():
    case = case_of(f_over_fmsy="LogNormal(log(0.6), 0.4)", **{"depletion[2003]": "Range(0.4, 0.9)"})
    position = case.problem.parameters.position(np.array([0.4, 1000, 0.8, 0.01, 0.1, 0.07]))
    depletion = np.array([0.85, 0.8, 0.7, 0.75])
    path, ratios = np.log(depletion)[:, None], TABLE.catch.to_numpy() / (1000 * depletion) / 0.2

    @jax.jit
    def parts(problem, without):
        density = problem.density(position)
        exact = jax.hessian(density)(path)[:, 0, :, 0]
        return without.density(position)(path) - density(path), density.curvature(path), exact

    log_prior, windows, exact = parts(case.problem, case.other_prior.without)
    each = scipy.stats.norm.logpdf(np.log(ratios[[0, 2, 3]]), np.log(0.6), 0.4)
    expected = each @ [0.25, 0.45, 0.3]
    assert log_prior == pytest.approx(expected)
    of_draws = case.other_prior.log_density(lambda name: ratios[None])
    assert of_draws == pytest.approx([expected + np.log(0.4 * np.sqrt(2 * np.pi))])
    np.testing.assert_allclose(windows[:, 1, 1] + np.append(windows[1:, 0, 0], 0), np.diag(exact))


@pytest.mark.parametrize("settings", [{"K": 900}, {"method": "mode"}, {"f_over_fmsy": "Flat()"}])
def test_it_is_only_the_default_of_a_posterior_with_no_prior_on_k(settings):
    assert "F/Fmsy, over all years" in " ".join(case_of().assumptions)
    case = case_of(**settings)
    assert case.problem.fishery.pressure is None and "F/Fmsy" not in " ".join(case.assumptions)


@pytest.mark.parametrize("version", [1, 2])
def test_a_stored_run_keeps_the_priors_that_it_was_fitted_with(version):
    old = case_of(**ProductionFamily().upgraded({"model": "fox", "method": "nuts"}, version))
    assert old.problem.fishery.pressure is None
    assert old.priors.texts["K"] == "LogNormal(log(900.0), 1)"
    assert old.priors.texts["process_sd"] == "HalfNormal(0.15)"
    for stored in ({"process_error": False}, {"priors": {"process_variance": 0.01}}):
        upgraded = ProductionFamily().upgraded(stored | {"method": "nuts"}, version)
        assert "process_sd" not in case_of(**upgraded).priors.texts
    new = case_of(**ProductionFamily().upgraded(stored_settings(case_of()), 2))
    assert new.problem.fishery.pressure.sd == 0.75 and new.priors.texts == case_of().priors.texts


@pytest.mark.long
def test_data_that_say_nothing_of_scale_are_not_credited_with_it():
    fit = fa.calibrate(FLAT, chains=2, draws=400)
    assert any("say little of the stock's size" in warning for warning in fit.warnings)
