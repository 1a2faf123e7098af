import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
import scipy.optimize
import scipy.stats

import fishassim as fa
from fishassim.families.table import build_case
from fishassim.fitting.request import prepare
from fishassim.io.tables.observations import read_observations
from fishassim.models import Gaussian, StateSpaceModel
from tests.helpers import estimates


class Drifting(StateSpaceModel):
    """A random walk with drift about zero, and a known input."""

    drift: float
    push: np.ndarray

    def initial(self):
        return Gaussian(jnp.zeros(1), jnp.ones(1))

    def transition(self, state, step):
        return state + self.drift + self.push[step]

    def process_covariance(self, state, step):
        return jnp.array([0.09])

    def observe(self, state, step):
        return state

    def observation_covariance(self, state, step):
        return jnp.array([0.25])


PUSH = np.sin(np.arange(30.0))
SHIFT = np.append(0, PUSH[:-1].cumsum())
COVARIANCE = 1 + 0.09 * np.minimum.outer(np.arange(30), np.arange(30)) + 0.25 * np.eye(30)
VALUES = np.random.default_rng(0).multivariate_normal(SHIFT - 0.1 * np.arange(30), COVARIANCE)
TABLE = pd.DataFrame({"Year": range(1990, 2020), "Anomaly": VALUES}).drop(7)
PRIORS = {"drift": "Normal(0, 1)"}


def drifting(values):
    return Drifting(values["drift"], PUSH)


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("own") / "run"
    fa.fit_model(drifting, TABLE, priors=PRIORS, states=["anomaly"], out=folder)
    return folder


def test_the_posterior_and_the_likelihood_are_the_closed_forms(run):
    seen = TABLE.index.to_numpy()
    covariance, errors = COVARIANCE[np.ix_(seen, seen)], (VALUES - SHIFT)[seen]
    variance = 1 / (1 + seen @ np.linalg.solve(covariance, seen))
    mean = variance * seen @ np.linalg.solve(covariance, errors)
    fit = fa.load(run)
    assert fit.converged
    assert (fit.states.estimate < 0).any()
    assert fit.parameters.estimate[0] == pytest.approx(mean, abs=0.1 * variance**0.5)
    assert fit.parameters.sd[0] == pytest.approx(variance**0.5, rel=0.1)
    mode = fa.fit_model(drifting, TABLE, priors=PRIORS, method="mode")
    assert estimates(mode)["drift"] == pytest.approx(mean, abs=1e-5)
    density = scipy.stats.multivariate_normal(mean * seen, covariance)
    assert mode.nll == pytest.approx(-density.logpdf(errors), abs=1e-4)


def test_a_loaded_run_asks_for_the_model_and_refuses_another(run):
    assert "could not be drawn" not in fa.redraw(run).read_text(encoding="utf-8")
    with pytest.raises(fa.InputError, match="as `model`"):
        fa.check(run)
    with pytest.raises(fa.InputError, match="not the model"):
        fa.load(run, model=lambda values: Drifting(values["drift"], -PUSH))
    checks = fa.check(run, model=drifting, only="residuals")
    assert checks.results["residuals"]["verdict"] == "pass"
    with pytest.raises(fa.InputError, match="forecast"):
        fa.forecast(run, model=drifting)


class Scalar(Drifting):
    def observe(self, state, step):
        return state[0]


class Branching(Drifting):
    def transition(self, state, step):
        return state if state[0] > 0 else -state


class Misnamed(Drifting):
    def summary(self, state, step):
        return {"total_biomas": state[0]}


@pytest.mark.parametrize(
    ("model", "changes", "message"),
    [
        (drifting, {"priors": {"drfit": "Normal(0, 1)"}}, "needs 'drift'"),
        (drifting, {"priors": PRIORS | {"extra": -1.0}}, "never uses extra"),
        (Drifting, {}, "needs 'push'"),
        (drifting, {"series": ["anomaly", "other"]}, "no column 'other'"),
        (drifting, {"states": ["a", "b"]}, "has length 1"),
        (drifting, {"log_observations": True}, "no logarithm"),
        (drifting, {"backbone": "particle"}, "no differentiable likelihood"),
        (lambda v: Scalar(v["drift"], PUSH), {}, "Return a vector"),
        (lambda v: Branching(v["drift"], PUSH), {}, "jnp.where in place of if"),
        (lambda v: Misnamed(v["drift"], PUSH), {}, "Did you mean 'total_biomass'"),
        (lambda v: v["drift"], {}, "subclass of `StateSpaceModel`"),
    ],
)
def test_a_slip_gets_a_clear_message(model, changes, message):
    with pytest.raises(fa.InputError, match=message):
        fa.fit_model(model, TABLE, **{"priors": PRIORS} | changes)


def test_a_model_that_could_hang_is_warned_of(caplog):
    class Solving(Drifting):
        def observe(self, state, step):
            return jnp.linalg.solve(jnp.eye(1) * self.drift, state)

    with pytest.raises(fa.InputError):
        fa.fit_model(lambda v: Solving(v["drift"], PUSH), TABLE, priors={"drift": 1.0})
    assert "can hang" in caplog.text


FULL = pd.DataFrame({"year": range(1990, 2020), "anomaly": VALUES, "push": PUSH})


def warnings_with(table, push):
    settings = {"build": lambda v: Drifting(v["drift"], push), "series": ["anomaly"]}
    request = prepare("fit_model", read_observations(table), settings, {"priors": PRIORS})
    return " ".join([*build_case(request).warnings, *request.data.notes])


@pytest.mark.parametrize("array", [np.array, jnp.array])
@pytest.mark.parametrize("table", [FULL[::-1], FULL.drop([1, 2]), FULL.drop(5)])
def test_inputs_that_do_not_follow_the_steps_are_refused_or_warned_of(table, array):
    with pytest.raises(fa.InputError, match="holds 'push' as the table's rows give it"):
        warnings_with(table, array(table.push.to_numpy()))
    assert "own arrays" in warnings_with(table, array(2 * table.push.to_numpy()))
    assert "own arrays" not in warnings_with(table, array(PUSH))


def test_sorting_is_reported_and_a_table_in_order_has_no_warning():
    assert "sorted by year" in warnings_with(FULL[::-1], PUSH)
    assert warnings_with(FULL, np.roll(PUSH, 1)) == "The model does not observe push."


def test_a_model_may_sort_its_own_inputs_but_not_hide_them_in_a_helper():
    def warnings_of(build):
        settings = {"build": build, "series": ["anomaly"], "priors": PRIORS}
        return build_case(prepare("fit_model", read_observations(FULL[::-1]), settings)).warnings

    newest_first = jnp.array(PUSH[::-1])
    assert "own arrays" in warnings_of(lambda v: Drifting(v["drift"], newest_first[::-1]))[0]
    helper = jax.jit(lambda scale: scale * newest_first)
    with pytest.raises(fa.InputError, match="holds 'push' as the table's rows give it"):
        warnings_of(lambda v: Drifting(v["drift"], helper(1.0)))
