"""A user's model that is one thing compiled and another plain must not be trusted."""

import dataclasses
import re
import traceback

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from jax.extend.core import Primitive
from jax.interpreters import mlir

import fishassim as fa
from fishassim.families.estimators import ESTIMATORS
from fishassim.inference.mode import find_modes
from fishassim.inference.verification import compilation_faults, differing, plainly, unfused
from fishassim.models import Estimate, Estimator, Gaussian, StateSpaceModel
from fishassim.observers.baselines import OpenLoop

TABLE = pd.DataFrame({"year": range(2000, 2012), "y": np.sin(np.arange(12.0)) + np.arange(12) / 4})


# It stands for a compiler's fault: zero in a plain evaluation, and `size` in any other.
FAULT = Primitive("fault")
FAULT.def_abstract_eval(lambda size: jax.core.ShapedArray((), float))


def lowered(context, size):
    plain = any(frame.name == "unfused" for frame in traceback.extract_stack())
    return [mlir.ir_constant(np.float64(0.0 if plain else size))]


mlir.register_lowering(FAULT, lowered)


def compiled(error):
    return FAULT.bind(size=error)


class Walk(StateSpaceModel):
    drift: float

    def initial(self):
        return Gaussian(jnp.zeros(1), jnp.ones(1))

    def transition(self, state, step):
        return state + self.drift

    def process_covariance(self, state, step):
        return jnp.array([0.09])

    def observe(self, state, step):
        return state

    def observation_covariance(self, state, step):
        return jnp.array([0.25])


class WrongStep(Walk):
    def transition(self, state, step):
        return state + self.drift + compiled(0.05)


class WrongSummary(Walk):
    def summary(self, state, step):
        return {"total_biomass": jnp.exp(state[0] + compiled(0.01))}


class WrongSlope(Walk):
    def transition(self, state, step):
        return state + self.drift + (step - 5) * (self.drift - jax.lax.stop_gradient(self.drift))


def fitted(model):
    return fa.fit_model(model, TABLE, priors={"drift": "Normal(0, 1)"}, method="mode")


@pytest.mark.long
@pytest.mark.parametrize(
    ("model", "named"),
    [(WrongStep, "likelihood"), (WrongSummary, "total_biomass"), (WrongSlope, "gradient")],
)
def test_a_model_that_compiles_to_other_numbers_is_not_trusted(model, named):
    fit = fitted(model)
    assert not fit.converged
    assert "evaluated plainly" in fit.warnings[0]
    assert named in fit.warnings[0]


@pytest.mark.long
def test_a_sampler_with_another_likelihood_is_found_out():
    fit = fitted(Walk)
    assert fit.converged
    mode = find_modes(problem := fit._case.problem, [np.zeros(1)])[0]
    records = {"position": mode.position[None, None], "lp": np.array([[0.1 - mode.value]])}
    assert "likelihood in the sampler" in compilation_faults(problem, mode, records)[0]


def test_a_small_class_is_not_hidden_by_a_large_one():
    plain = {"stock": np.array([[1e6, 1.0], [2e6, np.nan]]), "sum": np.array(3.0)}
    assert differing({"stock": plain["stock"] * (1 + 1e-7), "sum": 3.0}, plain) == []
    assert differing({"stock": plain["stock"] * [1, 1.1], "sum": 3.1}, plain) == ["stock", "sum"]


class OneColumn(Estimator):
    def __call__(self, model, observations, key=None):
        return Estimate.checked(observations[:, :1])


class WrongEstimator(Estimator):
    def __call__(self, model, observations, key=None):
        estimate = OpenLoop()(model, observations, key)
        return dataclasses.replace(estimate, mean=estimate.mean * (1 + compiled(0.01)))


@pytest.mark.long
def test_an_estimator_that_compiles_to_other_numbers_is_not_trusted(monkeypatch):
    monkeypatch.setitem(ESTIMATORS, "wrong", None)  # So that it is removed again.
    fa.register_estimator("wrong", WrongEstimator())
    short = fa.datasets.ices_cod().between(1946, 1955)
    assert "evaluated plainly" in fa.observe(short, estimator="wrong").warnings[0]
    fa.register_estimator("wrong", OneColumn())
    with pytest.raises(fa.InputError, match=r"Return the shape \(10, 2\)"):
        fa.observe(short, estimator="wrong")


@pytest.mark.long
@pytest.mark.parametrize(("truth", "faults"), [(Walk, 1), (WrongStep, 2)])
def test_a_comparison_names_each_batch_that_compiles_to_other_numbers(truth, faults):
    scenario, own = fa.Scenario(truth(0.1), Walk(0.1), steps=8), {"wrong": WrongEstimator()}
    record = fa.compare(scenario, own=own, estimators=["extended"], replicates=2).record
    said = [text for text in record["warnings"] if "evaluated plainly" in text]
    assert (record["converged"], len(said)) == (False, faults)
    assert "the estimator 'wrong'" in said[-1]


def test_a_plain_evaluation_fuses_nothing_and_takes_any_loop():
    def function(x):
        x = jax.lax.fori_loop(0, 4, lambda i, x: jnp.sin(x) * jnp.cos(i.astype(float)), x)
        return jax.lax.scan(lambda total, y: (total + y, None), x.sum(), x[:0])[0]

    def together(program):
        bodies = re.findall(
            r"^%(?:fused|wrapped).*?^}", program.as_text(), re.DOTALL | re.MULTILINE
        )
        return any(" sine(" in body and " multiply(" in body for body in bodies)

    x = np.arange(5000.0)
    assert together(jax.jit(function).lower(x).compile())
    assert not together(unfused(function, x))
    assert plainly(function, x) == pytest.approx(jax.jit(function)(x))


class Chaotic(Walk):
    def transition(self, state, step):
        return state + 3 * (1 - jnp.exp(state))


@pytest.mark.long
def test_chaos_is_no_fault_of_the_compiler():
    scenario = fa.Scenario(Chaotic(0.0), steps=100)
    assert fa.compare(scenario, estimators=["open-loop"], replicates=2).record["converged"]
