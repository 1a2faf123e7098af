"""Naive estimators, which any other must beat."""

import jax
import jax.numpy as jnp

from fishassim.errors import InputError
from fishassim.models.arrays import Key, Series
from fishassim.models.continuous import ContinuousStageModel
from fishassim.models.estimate import Estimate, Estimator
from fishassim.models.stages import StageModel
from fishassim.models.state_space import StateSpaceModel, open_loop
from fishassim.observers.kalman_form import stock_per_recruit


class OpenLoop(Estimator):
    """The model alone, blind to the data."""

    def __call__(
        self, model: StateSpaceModel, observations: Series, key: Key | None = None
    ) -> Estimate:
        return Estimate.checked(open_loop(model, len(observations)))


class CatchRatio(Estimator):
    """Catch divided by the caught fraction of a stock with the steady class structure."""

    def __call__(
        self, model: StateSpaceModel, observations: Series, key: Key | None = None
    ) -> Estimate:
        if not isinstance(model, StageModel | ContinuousStageModel):
            raise InputError("The catch ratio takes a model of stages. Use a filter.")
        shares = stock_per_recruit(model) if isinstance(model, StageModel) else model.per_juvenile()
        caught = jax.vmap(model.observe, (None, 0))(shares, jnp.arange(len(observations)))
        if getattr(model, "observed", "") == "by-class":
            return Estimate.checked(
                observations[:, : len(shares)] / caught[:, : len(shares)] * shares[None, :]
            )
        return Estimate.checked(observations[:, :1] / caught[:, :1] * shares[None, :])
