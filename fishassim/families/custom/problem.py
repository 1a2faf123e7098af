"""A user's model as a fitting problem, with a filter's innovations as its likelihood."""

from collections.abc import Callable, Mapping

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np

from fishassim.errors import InputError
from fishassim.inference.parameters import Values
from fishassim.inference.problem import FilterProblem, Outputs
from fishassim.models.arrays import Scalar, Series
from fishassim.models.state_space import StateSpaceModel

SIZES = ("ssb", "total_biomass", "total_abundance")


def built(build: Callable[..., object], values: Mapping[str, Scalar]) -> StateSpaceModel:
    model = build(**values) if isinstance(build, type) else build(values)
    if not isinstance(model, StateSpaceModel):
        raise InputError(
            f"The model is a {type(model).__name__}. Give a subclass of `StateSpaceModel`, or a"
            " function that takes the parameters' values and returns one."
        )
    # A NumPy array cannot be indexed by a traced step.
    return jax.tree.map(lambda x: jnp.asarray(x) if isinstance(x, np.ndarray) else x, model)


class OwnProblem(FilterProblem):
    build: Callable[..., object] = eqx.field(static=True)

    def model(self, values: Values) -> StateSpaceModel:
        return built(self.build, values)

    def quantities(self, values: Values, path: Series) -> Outputs:
        summary = getattr(self.model(values), "summary", None)
        own = {} if summary is None else jax.vmap(summary)(path, jnp.arange(len(path)))
        return {"state": path} | own | ({} if own.keys() & SIZES else {"first_state": path[:, 0]})


class OwnLogProblem(OwnProblem):
    logarithmic = True
