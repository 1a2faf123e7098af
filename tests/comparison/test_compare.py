import html
import re
from collections.abc import Callable

import equinox as eqx
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from scipy.integrate import quad
from scipy.stats import norm

import fishassim as fa
from fishassim.comparison import scores
from fishassim.comparison.named_scenarios import SCENARIOS
from fishassim.comparison.request import prepare_study
from fishassim.comparison.scenario import from_settings
from fishassim.models import Estimate, Estimator, LinearGaussianModel
from tests.helpers import in_process

WALK = LinearGaussianModel([[1.0]], [[0.01]], [[1.0]], [[0.04]], [10.0], [[0.01]])


def table(scenario, **settings):
    return fa.compare(scenario, **settings).table.set_index("estimator")


@pytest.mark.long
def test_noisy_catch_as_it_stands(tmp_path):
    result = fa.compare("noisy-catch", out=tmp_path / "run")
    written, found = (
        pd.read_csv(tmp_path / "run" / "scores.csv"),
        result.table.set_index("estimator"),
    )
    assert list(written) == ["estimator", "metric", "value", "standard_error"]
    assert tuple(written.metric.unique()) == scores.METRICS
    assert result.record["replicates"] == 1000
    assert (
        found.rmse["extended"]
        < found.rmse["open-loop"]
        < found.rmse["total-catch"]
        < found.rmse["catch-ratio"]
    )
    assert found.rmse["extended-smoother"] < found.rmse["extended"]
    np.testing.assert_allclose(
        found.coverage[["extended", "unscented", "ensemble", "particle"]], 0.95, atol=0.02
    )
    assert np.isnan(found.coverage["total-catch"])


@pytest.mark.parametrize("name", SCENARIOS)
def test_every_scenario_builds(name):
    scenario = from_settings(prepare_study(name).scenario)
    assert scenario.truth.steps == scenario.assumed.steps == len(scenario.record)


def test_failures_are_counted_and_still_scored():
    found = table("closure", estimators=["total-catch", "extended"], replicates=150)
    assert found.failure_rate.to_dict() == {"extended": 0, "total-catch": 1}
    assert np.isfinite(found.rmse).all()


def test_a_wrong_recruitment_curve_harms_a_filter_and_not_the_observer():
    settings = {"estimators": ["total-catch", "extended"], "replicates": 100}
    right, wrong = table("baseline", **settings).rmse, table("wrong-recruitment", **settings).rmse
    assert wrong["total-catch"] == right["total-catch"]
    assert right["extended"] < right["total-catch"] < wrong["extended"]


def test_metrics_against_their_definitions():
    truth, mean = np.full((1, 10, 1), 10.0), np.append([20.0] * 2, [11.0] * 8).reshape(1, 10, 1)
    found = scores.score(WALK, truth, mean, np.full((1, 10, 1), 0.6))
    crps = quad(lambda x: (norm.cdf(x, 1.1, 0.06) - (x > 1)) ** 2, 0, 2, points=[1])[0]
    expected = {
        "rmse": 0.1,
        "bias": 0.1,
        "coverage": 1,
        "crps": crps,
        "settling_time": 2,
        "failure_rate": 0,
    }
    assert {name: float(found[name][0]) for name in expected} == pytest.approx(expected)


def test_a_users_own_scenario_and_estimator():
    class Echo(Estimator):
        def __call__(self, model, observations, key=None):
            return Estimate.checked(
                observations, covariance=jnp.full((len(observations), 1, 1), 0.04)
            )

    found = table(fa.Scenario(WALK, steps=50), own={"echo": Echo()}, estimators=["kalman"])
    steady = (np.sqrt(0.01**2 + 4 * 0.01 * 0.04) - 0.01) / 2
    assert found.rmse.to_dict() == pytest.approx(
        {"kalman": steady**0.5 / 10, "echo": 0.02}, rel=0.03
    )


def test_tuning_never_sees_the_scored_replicates(monkeypatch):
    streams, real = [], scores.replicates

    def watched(*arguments):
        twins, keys = real(*arguments)
        streams.append(float(twins.states.sum()))
        return twins, keys

    monkeypatch.setattr(scores, "replicates", watched)
    assert fa.compare("baseline", estimators=["kalman-form"], replicates=100).record["tuned"]
    assert len(streams) == 6
    assert streams[-1] not in streams[:-1]


def test_a_toml_scenario_with_a_sweep(tmp_path):
    text = (
        'base = "baseline"\nreplicates = 100\nestimators = ["total-catch"]\nsweep.truth.catch_cv ='
        " [0.01, 0.1]\n"
    )
    (tmp_path / "mine.toml").write_text(text)
    low, high = fa.compare(tmp_path / "mine.toml").sweep.query("metric == 'rmse'").value
    assert high / low == pytest.approx(10, rel=0.15)


@pytest.mark.long
def test_a_real_series_and_a_continuous_scenario():
    result = fa.compare("ices-cod", estimators=["total-catch", "open-loop"])
    assert result.table.estimator.tolist() == ["total-catch", "open-loop"]
    assert "circular" in result.record["warnings"][-1]
    found = table(
        "noisy-continuous", estimators=["extended", "open-loop", "high-gain-sampled"], replicates=20
    )
    assert found.rmse["high-gain-sampled"] == pytest.approx(found.rmse["extended"], rel=0.02)
    assert found.rmse["extended"] < found.rmse["open-loop"]


@pytest.mark.parametrize(
    ("scenario", "settings", "message"),
    [
        ("noisy", {}, "neither a scenario"),
        ("baseline", {"truth": {"catch_c": 0.1}}, "Did you mean 'catch_cv'"),
        ("baseline", {"truth": {"catch_cv": "much"}}, "Setting 'truth'"),
        ("baseline", {"estimators": ["high-gain"]}, "does not apply"),
        ("baseline", {"replicates": 10**9}, "replicates"),
    ],
)
def test_refusals(scenario, settings, message):
    with pytest.raises(fa.InputError, match=message):
        fa.compare(scenario, settings=settings)


PAIR = LinearGaussianModel(np.eye(2), np.eye(2), [[1.0, 1.0]], [[0.04]], [10.0, 5.0], np.eye(2))


class Returning(Estimator):
    make: Callable = eqx.field(static=True)

    def __call__(self, model, observations, key=None):
        return self.make(observations)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (Estimate.checked, r"mean of shape \(12, 1\). Return the shape \(12, 2\)"),
        (lambda y: Estimate.checked(jnp.ones((1, 2))), r"Return the shape \(12, 2\)"),
        (lambda y: Estimate.checked(y[:, 0]), "steps by states"),
        (
            lambda y: Estimate.checked(jnp.ones((12, 2)), covariance=jnp.ones((12, 1, 1))),
            r"Return the shape \(12, 2, 2\)",
        ),
        (lambda y: y, "Return an `Estimate`"),
    ],
)
def test_an_estimate_of_the_wrong_shape_is_refused(make, message):
    with pytest.raises(fa.InputError, match=message):
        fa.compare(fa.Scenario(PAIR, steps=12), own={"own": Returning(make)}, estimators=["own"])


def test_so_is_a_model_with_other_states_than_the_truth():
    with pytest.raises(fa.InputError, match=r"\(12, 2\), and the assumed model's \(12, 1\)"):
        fa.compare(fa.Scenario(PAIR, WALK, steps=12))


@pytest.mark.long
def test_a_run_from_python_objects_says_so_and_records_them(tmp_path):
    own = {"echo": Returning(Estimate.checked)}
    scenario = fa.Scenario(WALK, steps=50, record=[np.nan] + [1.0] * 49)
    fa.compare(scenario, own=own, estimators=["echo"], replicates=100, out=tmp_path / "run")
    objects = fa.load(tmp_path / "run").record["python_objects"]
    assert objects["scenario"]["truth"]["observation_noise"] == [[0.04]]
    assert objects["scenario"]["record"][:2] == ["nan", 1.0]
    assert objects["own"] == {"echo": {"class": "Returning", "make": "checked()"}}
    page = fa.redraw(tmp_path / "run").read_text(encoding="utf-8")
    assert "came from Python objects" in page and "fishassim compare custom" not in page
    curve = {"base": "baseline", "truth": {"recruitment": fa.models.Ricker(1.0, 2e-4, sd=0.4)}}
    found = fa.compare(curve, estimators=["total-catch"], replicates=100, out=tmp_path / "curve")
    assert found.record["python_objects"]["scenario"]["truth"]["recruitment"]["beta"] == 2e-4


@pytest.mark.long
def test_the_reports_command_repeats_a_scenario_given_as_a_mapping(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    scenario = {"base": "baseline", "truth": {"catch_cv": 0.2}, "missing": [3]}
    first = fa.compare(scenario, estimators=["total-catch"], replicates=100, seed=4, out="first")
    page = html.unescape((tmp_path / "first" / "report.html").read_text(encoding="utf-8"))
    (tmp_path / "settings.toml").write_text(re.search("<pre>(.*?)</pre>", page, re.DOTALL)[1])
    in_process(*re.search("run: fishassim (.*? RUN)", page)[1].split())
    assert fa.load("RUN").table.rmse[0] == pytest.approx(first.table.rmse[0], rel=1e-12)
