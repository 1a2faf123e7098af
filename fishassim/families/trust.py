"""What the families share in running an estimator at given parameters."""

import jax
import numpy as np

from fishassim.errors import InputError
from fishassim.families.estimators import ESTIMATORS
from fishassim.filters import Smoother
from fishassim.inference.problem import Problem
from fishassim.models import Estimator, StateSpaceModel

# The start counts as forgotten once this share of its error is the most that can be left.
FORGOTTEN = 0.05


@jax.jit
def given_model(problem: Problem) -> StateSpaceModel:
    return problem.model(problem.parameters.values(np.zeros(0)))


def smoothed(name: str, estimator: Estimator, smooth: bool) -> Estimator:
    if smooth and ESTIMATORS[name].kind == "observer":
        raise InputError(
            "An observer has no smoother. Use smooth with estimator=kalman or another filter."
        )
    return Smoother(estimator) if smooth else estimator
