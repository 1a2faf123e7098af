"""The Kalman form of the observer: a prior on recruitment and noise on catch."""

import dataclasses

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array

from fishassim.errors import InputError
from fishassim.filters.kalman import KalmanFilter
from fishassim.filters.smoother import Smoother
from fishassim.models.arrays import Key, Operand, Scalar, Series
from fishassim.models.estimate import Estimate, Estimator, Status, observation_table
from fishassim.models.recruitment import ConstantRecruitment
from fishassim.models.stages import StageModel
from fishassim.models.state_space import StateSpaceModel


class KalmanForm(Estimator):
    """Treats each year's recruitment as Normal(mean, cv mean), whatever the model's curve.

    It tends to the observer as `recruitment_cv` grows and the model's `catch_cv` vanishes. It
    gives intervals, and passes over missing years and closures. Without a `recruitment_mean`,
    the mean is the one that would yield the average catch.
    """

    recruitment_mean: Operand | None = None
    recruitment_cv: Operand = 1.0
    smooth: bool = eqx.field(static=True, default=False)

    def __call__(
        self, model: StateSpaceModel, observations: Series, key: Key | None = None
    ) -> Estimate:
        if not isinstance(model, StageModel):
            raise InputError("The Kalman form takes a StageModel. For others, use KalmanFilter.")
        observations = observation_table(model, observations)
        mean = self.recruitment_mean
        mean = typical_recruitment(model, observations) if mean is None else mean
        prior = ConstantRecruitment(mean, sd=self.recruitment_cv * mean, noise="normal")
        linear = eqx.tree_at(lambda m: m.recruitment, model, prior)
        estimate = (Smoother(KalmanFilter()) if self.smooth else KalmanFilter())(
            linear, observations
        )
        negative = (estimate.mean < 0).any(axis=1)
        flagged = negative.any() & (estimate.status == Status.OK)
        return dataclasses.replace(
            estimate,
            recruitment=implied_recruitment(model, estimate.mean),
            status=jnp.where(flagged, int(Status.NEGATIVE), estimate.status),
            failed_at=jnp.where(flagged, negative.argmax(), estimate.failed_at),
        )


def implied_recruitment(model: StageModel, states: Series) -> Array:
    """The part of class 1 that did not stay there from the year before."""
    return jnp.append(jnp.nan, states[1:, 0] - model.yearly_rates().stay[:-1, 0] * states[:-1, 0])


def stock_per_recruit(model: StageModel) -> Array:
    """The steady stock that one recruit a year would sustain at the average rates."""
    return jax.tree.map(lambda table: table.mean(axis=0), model.yearly_rates()).per_recruit()


def typical_recruitment(model: StageModel, observations: Series) -> Scalar:
    """The constant recruitment whose steady stock would yield the catches, summed."""
    catches = model.classes if model.observed == "by-class" else 1
    per_recruit = jax.vmap(model.observe, (None, 0))(
        stock_per_recruit(model), jnp.arange(model.steps)
    )
    catch = observations[:, :catches]
    return jnp.nansum(catch) / jnp.where(jnp.isfinite(catch), per_recruit[:, :catches], 0.0).sum()
