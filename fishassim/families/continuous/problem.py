"""The continuous stage model as a fitting problem."""

import equinox as eqx
import jax
import jax.numpy as jnp
from numpy.typing import NDArray

from fishassim.inference.parameters import Values
from fishassim.inference.problem import FilterProblem, Outputs
from fishassim.models.arrays import Series
from fishassim.models.continuous import ContinuousStageModel


class ContinuousProblem(FilterProblem):
    """A solve that fails leaves no likelihood, so the sampler rejects that draw."""

    times: NDArray
    effort: NDArray
    stages: tuple[str, ...] = eqx.field(static=True)
    first_fished: int = eqx.field(static=True)

    forward_mode = True
    starts = 3

    def model(self, values: Values) -> ContinuousStageModel:
        by_stage = {
            family: values.stack([f"{family}[{stage}]" for stage in self.stages])
            for family in ("M", "births", "predation", "q", "initial")
        }
        return ContinuousStageModel(
            ageing=values["ageing"],
            natural_mortality=by_stage["M"],
            births=by_stage["births"],
            predation=by_stage["predation"],
            catchability=by_stage["q"],
            effort=self.effort,
            times=self.times,
            initial_state=by_stage["initial"],
            initial_sd=values["initial_cv"] * by_stage["initial"],
            catch_cv=values["catch_sd"],
            process_cv=values["process_cv"],
            first_fished=self.first_fished,
        )

    def quantities(self, values: Values, path: Series) -> Outputs:
        model = self.model(values)
        fishing = jax.vmap(model.output)(model.times)
        return {
            "abundance": path,
            "f": fishing,
            "fbar": fishing[:, self.first_fished :].mean(axis=1),
            "recruitment": model.ageing * path[:, 0],
            "catch": (fishing * path).sum(axis=1),
            "total_abundance": jnp.sum(path, axis=1),
        }
