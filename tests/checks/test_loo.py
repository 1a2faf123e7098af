import numpy as np
import pytest
import scipy.stats
from scipy.special import logsumexp

import fishassim as fa
from fishassim.checks.held_out import held_out
from fishassim.checks.loo import yearly_scores
from fishassim.filters import KalmanFilter
from fishassim.inference.parameters import Parameters
from fishassim.inference.problem import CustomProblem, LatentProblem
from fishassim.models import LinearGaussianModel
from tests.helpers import schaefer_table

DATA = np.random.default_rng(0).normal(size=(8, 2))
DATA[3, 1] = np.nan


def walk(values):
    """A random walk from N(0, 1), seen twice."""
    one = np.ones((1, 1))
    return LinearGaussianModel(
        one, values["step"] * one, np.ones((2, 1)), 0.3 * np.eye(2), [0], one
    )


class Walk(LatentProblem):
    def model(self, values):
        return walk(values)


@pytest.mark.parametrize("hidden", ["one mode", "two modes", "filter"])
def test_a_held_out_year_has_the_density_of_the_conditional_normal(hidden, monkeypatch):
    import numpyro.distributions as dist

    if hidden == "one mode":
        monkeypatch.setattr("fishassim.checks.held_out._MOST_SEARCHED", 0)
    parameters = Parameters({"step": dist.LogNormal()})
    problem = (
        Walk(parameters, DATA, np.zeros((8, 1)), np.float64(1))
        if hidden != "filter"
        else CustomProblem(parameters, DATA, KalmanFilter(), walk)
    )
    years = np.nonzero(np.isfinite(DATA))[0]
    covariance = 1 + 0.5 * np.minimum.outer(years, years) + 0.3 * np.eye(len(years))

    def joint(kept):
        normal = scipy.stats.multivariate_normal(cov=covariance[np.ix_(kept, kept)])
        return normal.logpdf(DATA[np.isfinite(DATA)][kept])

    exact = [joint(years >= 0) - joint(years != year) for year in range(8)]
    ours = held_out(problem, np.log([[0.5]]), problem.first_path())[0]
    np.testing.assert_allclose(ours, exact, atol=1e-8)


@pytest.mark.long
@pytest.mark.parametrize("process_error", [False, True], ids=["direct", "hidden"])
def test_loo_is_close_to_refitting_without_the_year(process_error):
    table = schaefer_table(1)
    model = {"process_error": process_error, "initial_depletion": 1, "kernel": "nuts"}
    # The refit's density is a mean over draws of a rare event, so it needs many.
    model |= {"draws": 5000 if process_error else 1000}
    _, elpd, _, within = yearly_scores(fa.calibrate(table, **model))
    for row in np.argsort(elpd - within)[:3]:
        fewer = table.assign(index_a=table.index_a.where(table.index != row))
        draws = fa.calibrate(fewer, **model).posterior["posterior"]
        median = draws["q"].squeeze() * draws["total_biomass"][..., row]
        density = scipy.stats.lognorm.logpdf(
            table.index_a[row], draws["index_sd"].squeeze(), 0, median
        )
        refitted = logsumexp(density) - np.log(density.size)
        print(row, elpd[row], refitted, within[row])
        assert elpd[row] == pytest.approx(refitted, abs=0.15)


@pytest.mark.stocks
@pytest.mark.parametrize("name", ["nscod", "nsherring"])
def test_loo_passes_on_real_stocks(shared, name):
    result = fa.check(fa.assess(shared / "stocks" / name / "input"), only="loo").results["loo"]
    assert result["verdict"] == "pass"
    assert np.isfinite(result["elpd"])
