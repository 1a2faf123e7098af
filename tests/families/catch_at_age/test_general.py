import dataclasses

import jax
import numpy as np
import pytest

import fishassim as fa
from fishassim.families.table import build_case
from fishassim.fitting.request import prepare
from fishassim.inference.objective import evaluate
from fishassim.io.stocks.table import Supplied


@pytest.mark.long
def test_padding_and_untied_parameters_change_nothing():
    settings = {"years": "1995-2019", "recruitment": "ricker", "catch_scaling": ["2000-2002"]}
    case = build_case(prepare("assess", "example-stock", settings))
    problem, position = case.problem, case.start + 0.1
    assert len(problem.general().problem.observations) > len(problem.observations)
    plain = jax.jit(type(problem).objective)(problem, position, problem.guessed_path)
    found = evaluate(problem, position)
    assert found.value == pytest.approx(float(plain[0]), abs=1e-7)
    np.testing.assert_allclose(found.gradient, plain[1], atol=1e-6)
    np.testing.assert_allclose(found.path, plain[2], atol=1e-7)


def test_everyday_edits_leave_the_large_programs_as_they_are(compilations):
    stock = fa.datasets.example_stock()
    survey, *others = stock.surveys
    weights = Supplied(np.random.default_rng(0).uniform(0.5, 2, survey.values.shape))
    weighted = (dataclasses.replace(survey, supplied=weights), *others)
    nll = [fa.assess(stock, method="mode", fbar="2-4").nll]
    compilations.clear()
    for data, edit in [
        (stock, {"fleets": {"catch": {"sd": ["1", "2-6"]}}, "survival_sd": ["2-3", "4-6"]}),
        (stock, {"priors": {"recruitment_sd": "Gamma(20, 20)", "f_correlation": 0.5}}),
        (stock, {"years": f"{stock.years[0]}-{stock.years[-2]}"}),
        (dataclasses.replace(stock, surveys=weighted), {}),
    ]:
        nll.append(fa.assess(data, method="mode", fbar="2-4", **edit).nll)
    assert len(set(np.round(nll, 3))) == len(nll)
    assert not {"_objective", "_outputs", "_draw"} & set(compilations)
