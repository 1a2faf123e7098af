"""Stages whose maturation varies, as it does when each stage hides several ages.

The state holds logs and logits of the parts that make up a year's stock: last year's survivors,
the recruits, and the shares that matured. So all noise is additive and normal, and what is not
linear lies in the observation, where a filter can linearise about the catch.
"""

from typing import NamedTuple, Self

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array

from fishassim.models.arrays import Matrix, Scalar, Series, Step, Vector
from fishassim.models.stages import StageModel
from fishassim.models.state_space import Gaussian, StateSpaceModel

_TINY = 1e-100
# Even a stage made of newcomers alone has this much of the usual readiness to mature.
_LEAST_READINESS = 0.1
_FIRST_READINESS_SD = 0.3


class Variation(NamedTuple):
    """How maturation, recruitment and the record of catch vary. docs/likelihoods.md has the model.

    Attributes:
        age_slope, ratio_slope: of logit p on the logs of a stage's readiness, and of the ratio of
            the next stage's survivors to its own.
        age_memory: the share of readiness that carries over from year to year.
        mature_recruits: the share of recruits that skip the first stage, as a multiple of p1.
        maturation_sd: of the year's shock to logit p.
        maturation_persistence: the share of that shock's variance that stays, as a random walk.
        recruitment_persistence: the share of the variance of log recruitment that is AR(1).
        catch_sd: the independent error of each series of log catch.
        shared_error_sd: an AR(1) error common to all of a year's log catches.
    """

    age_slope: Scalar
    age_memory: Scalar
    ratio_slope: Scalar
    mature_recruits: Scalar
    maturation_sd: Scalar
    maturation_persistence: Scalar
    recruitment_persistence: Scalar
    recruitment_autocorrelation: Scalar
    shared_error_sd: Scalar
    shared_error_autocorrelation: Scalar
    catch_sd: Vector


class Hidden(NamedTuple):
    """The parts of a state. `log_classes` is last year's survivors, or in year 0 the stock."""

    log_classes: Array
    logit_maturation: Array
    drift: Array
    log_readiness: Array
    log_recruits: Array
    trend: Array
    shared_error: Array

    @classmethod
    def of(cls, state: Array) -> Self:
        """From a state, or from a path of them."""
        classes = state.shape[-1] // 4
        parts = jnp.split(state[..., :-3], [classes, 2 * classes - 1, 3 * classes - 2], axis=-1)
        return cls._make([*parts, state[..., -3], state[..., -2], state[..., -1]])

    def packed(self) -> Array:
        return jnp.concatenate([*self[:4], jnp.stack(self[4:], axis=-1)], axis=-1)


class Maturing(eqx.Module):
    """How fish move up, about the steady state at the mean rates.

    Readiness stands for the hidden ages of a stage. It is 1 in the steady state, falls when
    newcomers crowd in, and builds up as they stay.
    """

    variation: Variation
    usual_stay: Vector
    usual_log_ratio: Vector
    skipping: Scalar
    plus_group: bool = eqx.field(static=True)

    def __init__(self, stages: StageModel, variation: Variation) -> None:
        rates = jax.tree.map(lambda table: table.mean(axis=0), stages.yearly_rates())
        survivors = rates.per_recruit() * jnp.exp(_log_survival(stages).mean(axis=0))
        self.variation, self.plus_group = variation, stages.plus_group
        self.usual_stay = rates.stay[:-1]
        self.usual_log_ratio = jnp.diff(jnp.log(survivors))
        self.skipping = variation.mature_recruits * stages.maturation[:, 0].mean()

    def stock(self, survivors: Vector, maturation: Vector, recruits: Scalar) -> Vector:
        moving = maturation * survivors[:-1]
        staying = jnp.append(survivors[:-1] - moving, survivors[-1] * self.plus_group)
        arriving = jnp.append((1 - self.skipping) * recruits, moving)
        return staying + arriving + (jnp.arange(len(survivors)) == 1) * self.skipping * recruits

    def readier(self, readiness: Vector, stayed: Vector) -> Vector:
        """This year's readiness from last year's. `stayed` is the share that is no newcomer."""
        memory = self.variation.age_memory
        return stayed / self.usual_stay * (1 - memory + memory * readiness)

    def shift(self, readiness: Vector, log_survivors: Vector) -> Vector:
        """What the make-up of the stock adds to each logit p."""
        ready = jnp.log((readiness + _LEAST_READINESS) / (1 + _LEAST_READINESS))
        ratio = jnp.diff(log_survivors) - self.usual_log_ratio
        return self.variation.age_slope * ready + self.variation.ratio_slope * ratio


class Year(NamedTuple):
    """What is known of a year. `pull` is what the drift keeps of its last value."""

    first: Array
    log_survival: Array
    caught: Array
    logit_level: Array
    fecundity: Array
    recruitment_multiplier: Array
    pull: Array


class VaryingStageModel(StateSpaceModel):
    """A `StageModel` with noise in all its rates. Observations are logs.

    The maturation of `stages` is the level about which p varies. The drift is a random walk that
    passes through zero at step `middle`, so that the level is typical of the series.
    """

    stages: StageModel
    maturing: Maturing
    years: Year
    middle: int = eqx.field(static=True)

    def __init__(self, stages: StageModel, variation: Variation, middle: int | None = None) -> None:
        self.stages, self.maturing = stages, Maturing(stages, variation)
        self.middle = stages.steps // 2 if middle is None else middle
        steps = jnp.arange(stages.steps)
        to_go = self.middle - steps
        self.years = Year(
            steps == 0,
            _log_survival(stages),
            stages.yearly_rates().caught,
            jax.scipy.special.logit(stages.maturation),
            stages.fecundity,
            stages.recruitment_multiplier,
            jnp.where(to_go > 0, 1 - 1 / jnp.maximum(to_go, 1), 1.0),
        )

    @property
    def variation(self) -> Variation:
        return self.maturing.variation

    @property
    def survival_variance(self) -> Scalar:
        return jnp.log1p(self.stages.survival_cv**2)

    @property
    def recruitment_variances(self) -> tuple[Scalar, Scalar]:
        """Of the trend in log recruitment, and of the yearly noise about it."""
        total, share = self.stages.recruitment.sd**2, self.variation.recruitment_persistence
        return total * share, total * (1 - share)

    @property
    def maturation_variances(self) -> tuple[Scalar, Scalar]:
        """Of a step of the drift in logit p, and of the yearly noise about it."""
        total, share = self.variation.maturation_sd**2, self.variation.maturation_persistence
        return total * share, total * (1 - share)

    @property
    def error_variances(self) -> Vector:
        return jnp.concatenate([self.variation.catch_sd, self.stages.survey_cv]) ** 2

    def year(self, step: Step) -> Year:
        return jax.tree.map(lambda table: table[step], self.years)

    def stock(self, state: Vector, year: Year) -> Vector:
        hidden = Hidden.of(state)
        classes, maturation = jnp.exp(hidden.log_classes), jax.nn.sigmoid(hidden.logit_maturation)
        later = self.maturing.stock(classes, maturation, jnp.exp(hidden.log_recruits))
        return jnp.where(year.first, classes, later)

    def log_median_recruits(self, stock: Vector, year: Year) -> Scalar:
        curve = self.stages.recruitment
        mean = year.recruitment_multiplier * curve((year.fecundity * stock).sum())
        return jnp.log(mean + _TINY) - curve.sd**2 / 2

    def expected(self, stock: Vector, shared_error: Scalar, year: Year) -> Vector:
        """The logs of the catches and indices of a stock."""
        catch = year.caught * stock
        catch = catch if self.stages.observed == "by-class" else catch.sum(keepdims=True)
        indices = (self.stages.survey * stock[None, :]).sum(axis=1)
        return jnp.concatenate([jnp.log(catch + _TINY) + shared_error, jnp.log(indices)])

    def measure(self, state: Vector, year: Year) -> Vector:
        return self.expected(self.stock(state, year), Hidden.of(state).shared_error, year)

    def move(self, state: Vector, year: Year) -> Vector:
        hidden, stock, variation = Hidden.of(state), self.stock(state, year), self.variation
        stayed = jnp.exp(hidden.log_classes[:-1]) * jax.nn.sigmoid(-hidden.logit_maturation)
        before = jnp.exp(hidden.log_readiness)
        readiness = jnp.where(
            year.first, before, self.maturing.readier(before, stayed / stock[:-1])
        )
        log_survivors = jnp.log(stock) + year.log_survival
        drift = year.pull * hidden.drift
        trend = variation.recruitment_autocorrelation * hidden.trend
        return Hidden(
            log_survivors - self.survival_variance / 2,
            year.logit_level + drift + self.maturing.shift(readiness, log_survivors),
            drift,
            jnp.log(readiness),
            self.log_median_recruits(stock, year) + trend,
            trend,
            variation.shared_error_autocorrelation * hidden.shared_error,
        ).packed()

    def noises(self) -> tuple[Matrix, Matrix]:
        """The process covariance is the first of these, plus a year's `pull` times the second."""
        variation, (trend, yearly) = self.variation, self.recruitment_variances
        walk, passing = self.maturation_variances
        unit = Hidden.of(jnp.eye(4 * self.stages.classes))

        def spread(loading: Array) -> Matrix:
            loading = loading.reshape(len(loading), -1)
            return loading @ loading.T

        steady = (
            self.survival_variance * spread(unit.log_classes)
            + passing * spread(unit.logit_maturation)
            + yearly * spread(unit.log_recruits)
            + trend
            * (1 - variation.recruitment_autocorrelation**2)
            * spread(unit.log_recruits + unit.trend)
            + variation.shared_error_sd**2
            * (1 - variation.shared_error_autocorrelation**2)
            * spread(unit.shared_error)
        )
        return steady, walk * spread(unit.logit_maturation + unit.drift)

    def initial(self) -> Gaussian:
        stages, variation = self.stages, self.variation
        log_start, none, zero = (
            jnp.log(stages.initial_state),
            jnp.zeros(stages.classes - 1),
            jnp.zeros(()),
        )
        variance = Hidden(
            jnp.log1p((stages.initial_sd / stages.initial_state) ** 2),
            none,
            none + self.middle * self.maturation_variances[0],
            none + _FIRST_READINESS_SD**2,
            zero,
            self.recruitment_variances[0],
            variation.shared_error_sd**2,
        )
        mean = Hidden(log_start, none, none, none, log_start[0], zero, zero)
        return Gaussian(mean.packed(), variance.packed())

    def transition(self, state: Vector, step: Step) -> Vector:
        return self.move(state, self.year(step))

    def process_covariance(self, state: Vector, step: Step) -> Matrix:
        steady, drifting = self.noises()
        return steady + self.years.pull[step] * drifting

    def observe(self, state: Vector, step: Step) -> Vector:
        return self.measure(state, self.year(step))

    def observation_covariance(self, state: Vector, step: Step) -> Vector:
        return self.error_variances


def _log_survival(stages: StageModel) -> Series:
    return jnp.log(stages.yearly_survival() + _TINY)
