"""The estimators that enter a comparison, with naive baselines and the values to tune among."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from fishassim.families.estimators import FILTERS
from fishassim.filters import EnsembleKalmanFilter, Smoother
from fishassim.models.arrays import Key, Series
from fishassim.models.continuous import ContinuousStageModel
from fishassim.models.estimate import Estimate, Estimator
from fishassim.models.stages import StageModel
from fishassim.models.state_space import StateSpaceModel, open_loop
from fishassim.observers import (
    HighGainObserver,
    KalmanForm,
    KalmanLikeObserver,
    SampledObserver,
    UnknownInputObserver,
)
from fishassim.observers.kalman_form import stock_per_recruit

# An estimator at each value of its tuning constant, by label.
Candidates = dict[str, Estimator]


class OpenLoop(Estimator):
    """The model alone, blind to the data."""

    def __call__(
        self, model: StateSpaceModel, observations: Series, key: Key | None = None
    ) -> Estimate:
        return Estimate.checked(open_loop(model, len(observations)))


class CatchRatio(Estimator):
    """Catch divided by the caught fraction of a stock with the steady class structure."""

    def __call__(self, model: Any, observations: Series, key: Key | None = None) -> Estimate:
        shares = stock_per_recruit(model) if isinstance(model, StageModel) else model.per_juvenile()
        caught = jax.vmap(model.observe, (None, 0))(shares, jnp.arange(len(observations)))
        if getattr(model, "observed", "") == "by-class":
            return Estimate.checked(
                observations[:, : len(shares)] / caught[:, : len(shares)] * shares[None, :]
            )
        return Estimate.checked(observations[:, :1] / caught[:, :1] * shares[None, :])


def _tuned(name: str, values: tuple[float, ...], build: Any) -> Candidates:
    return {f"{name} = {value:g}": build(np.float64(value)) for value in values}


def entrants(model: StateSpaceModel) -> dict[str, Candidates]:
    """Every built-in estimator that applies to a model."""
    field: dict[str, Any] = {"open-loop": OpenLoop()}
    if isinstance(model, StageModel | ContinuousStageModel):
        field["catch-ratio"] = CatchRatio()
    if isinstance(model, StageModel):
        for name, uses in [("total-catch", "total"), ("first-class", "first-class")]:
            if (
                model.observed in (uses, "by-class")
                and np.asarray(model.fishing_mortality)[:, 0].any()
            ):
                field[name] = UnknownInputObserver(uses=uses)
        field["kalman-form"] = _tuned(
            "recruitment_cv", (0.1, 0.25, 0.5, 1, 2), lambda cv: KalmanForm(recruitment_cv=cv)
        )
    if isinstance(model, ContinuousStageModel):
        thetas = (0.5, 1, 2, 5, 15)
        field["high-gain"] = _tuned(
            "theta", thetas, lambda theta: HighGainObserver(theta, tolerance=1e-6)
        )
        field["high-gain-sampled"] = _tuned(
            "theta", thetas, lambda theta: SampledObserver(HighGainObserver(theta))
        )
        if model.first_fished == len(model.births) - 1:
            field["kalman-like"] = _tuned(
                "theta", thetas[:4], lambda theta: KalmanLikeObserver(theta, tolerance=1e-5)
            )
    field |= FILTERS
    inflations = (1, 1.02, 1.05, 1.1, 1.2)
    field["ensemble"] = _tuned(
        "inflation", inflations, lambda factor: EnsembleKalmanFilter(inflation=factor)
    )
    field |= {
        f"{name}-smoother": Smoother(FILTERS[name]) for name in ("extended", "ensemble", "particle")
    }
    return {
        name: entry if isinstance(entry, dict) else {"": entry} for name, entry in field.items()
    }
