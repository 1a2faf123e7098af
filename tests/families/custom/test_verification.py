"""A user's model that is one thing compiled and another plain must not be trusted."""

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest

import fishassim as fa
from fishassim.inference.mode import find_modes
from fishassim.inference.verification import compilation_faults, differing
from fishassim.models import Gaussian, StateSpaceModel

TABLE = pd.DataFrame({"year": range(2000, 2012), "y": np.sin(np.arange(12.0)) + np.arange(12) / 4})


def compiled(error):
    return 0.0 if jax.config.jax_disable_jit else error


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
