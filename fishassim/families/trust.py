"""What the families share in judging an estimator's run at given parameters."""

from typing import Any

import jax
import numpy as np

# The start counts as forgotten once this share of its error is the most that can be left.
FORGOTTEN = 0.05


@jax.jit
def given_model(problem: Any) -> Any:
    return problem.model(problem.parameters.values(np.zeros(0)))
