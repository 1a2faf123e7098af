"""The discrete stage-structured population (Guiro et al. 2012, eq. 1)."""

from typing import NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array

from fishassim.errors import InputError, suggest
from fishassim.models.arrays import (
    Key,
    Matrix,
    Numbers,
    Scalar,
    Series,
    Step,
    Vector,
    floats,
    lognormal_factor,
    require,
    require_non_negative,
    safe_log,
    spread,
)
from fishassim.models.catch_equations import CATCH_EQUATIONS
from fishassim.models.recruitment import ConstantRecruitment, Recruitment, sample_recruits
from fishassim.models.state_space import Gaussian, StateSpaceModel

OBSERVED = ("total", "first-class", "by-class")


class Rates(NamedTuple):
    """One year's fractions of each class: staying, moving up, and catch per unit of stock."""

    stay: Array
    move: Array
    caught: Array

    @classmethod
    def of(cls, survival: Vector, caught: Vector, maturation: Vector, plus_group: bool) -> "Rates":
        leaving = jnp.append(maturation, 0.0 if plus_group else 1.0)
        return cls(survival * (1 - leaving), (survival * leaving)[:-1], caught)

    def per_recruit(self) -> Vector:
        """The steady stock that one recruit a year sustains."""
        return jnp.cumprod(jnp.append(1.0, self.move) / (1 - self.stay))

    def survivors(self, state: Vector) -> Vector:
        """A x: next year's stock before recruits arrive."""
        arrivals = jnp.concatenate([jnp.zeros(1), self.move * state[:-1]])
        return self.stay * state + arrivals

    def matrix(self) -> Matrix:
        return jnp.diag(self.stay) + jnp.diag(self.move, -1)


class StageModel(StateSpaceModel):
    """x[k+1] = A[k] x[k] + e1 r[k], with catch C[k] x[k]. Ages are stages with maturation 1.

    Rates are one number, one for each class, or a table of years by classes.

    Args:
        natural_mortality: M.
        fishing_mortality: F by year and class. Or give `catchability` by class and `effort`
            by year.
        maturation: p, the share of survivors that moves up, for each class but the last.
        plus_group: whether the last class keeps its survivors.
        catch_equation: "baranov", "season", "pulse" or "harvest-ratio".
        season: the length of the fishing season, in years.
        catch_weight: the weight of a fish, where the stock is in numbers and the catch in weight.
        recruitment: a curve, applied to `fecundity @ state`.
        recruitment_multiplier: a known factor on the recruits of each year.
        observed: which catch is recorded: "total", "first-class" or "by-class".
        survey: a matrix of indices by classes; each index is its row times the state.
        initial_state, initial_sd: the first state, or the estimator's guess at it.
        catch_cv, survey_cv, survival_cv: lognormal noise, the last on every class but the first.
    """

    natural_mortality: Series
    fishing_mortality: Series
    maturation: Series
    season: Scalar
    catch_weight: Series
    recruitment: Recruitment
    recruitment_multiplier: Array
    fecundity: Series
    survey: Matrix
    initial_state: Vector
    initial_sd: Vector
    catch_cv: Scalar
    survey_cv: Vector
    survival_cv: Scalar
    plus_group: bool = eqx.field(static=True)
    catch_equation: str = eqx.field(static=True)
    observed: str = eqx.field(static=True)

    def __init__(
        self,
        *,
        natural_mortality: Numbers,
        fishing_mortality: Numbers | None = None,
        catchability: Numbers | None = None,
        effort: Numbers | None = None,
        maturation: Numbers = 1.0,
        plus_group: bool = True,
        catch_equation: str = "baranov",
        season: Numbers = 1.0,
        catch_weight: Numbers = 1.0,
        recruitment: Recruitment | None = None,
        recruitment_multiplier: Numbers = 1.0,
        fecundity: Numbers = 1.0,
        observed: str = "total",
        survey: Numbers | None = None,
        initial_state: Numbers = 0.0,
        initial_sd: Numbers = 0.0,
        catch_cv: Numbers = 0.0,
        survey_cv: Numbers = 0.0,
        survival_cv: Numbers = 0.0,
    ) -> None:
        for name, value, known in [
            ("catch_equation", catch_equation, tuple(CATCH_EQUATIONS)),
            ("observed", observed, OBSERVED),
        ]:
            if value not in known:
                raise InputError(f"{name} '{value}' is unknown. {suggest(value, known)}")
        fishing = _fishing_table(fishing_mortality, catchability, effort)
        require_non_negative(
            natural_mortality=natural_mortality,
            fishing_mortality=fishing,
            catch_weight=catch_weight,
            initial_sd=initial_sd,
            catch_cv=catch_cv,
        )
        require("maturation", maturation, lambda p: (p >= 0) & (p <= 1), "lie between 0 and 1")
        require("season", season, lambda s: (s > 0) & (s <= 1), "be above 0 and at most 1 year")
        if catch_equation == "harvest-ratio":
            require(
                "fishing_mortality", fishing, lambda f: f <= 1, "be at most 1 as a harvest ratio"
            )
            require("season", season, lambda s: s == 1, "stay 1 with a harvest ratio")
        years, classes = shape = fishing.shape
        by_class = "years by classes"
        self.fishing_mortality = fishing
        self.natural_mortality = spread("natural_mortality", natural_mortality, shape, by_class)
        self.maturation = spread(
            "maturation", maturation, (years, classes - 1), "years by classes but the last"
        )
        self.season = floats(season)
        self.catch_weight = spread("catch_weight", catch_weight, shape, by_class)
        self.recruitment = ConstantRecruitment(0.0) if recruitment is None else recruitment
        self.recruitment_multiplier = spread(
            "recruitment_multiplier", recruitment_multiplier, (years,), "years"
        )
        self.fecundity = spread("fecundity", fecundity, shape, by_class)
        indices = 0 if survey is None else len(floats(survey))
        self.survey = spread(
            "survey", 0.0 if survey is None else survey, (indices, classes), "indices by classes"
        )
        self.initial_state = spread("initial_state", initial_state, (classes,), "classes")
        self.initial_sd = spread("initial_sd", initial_sd, (classes,), "classes")
        self.catch_cv = floats(catch_cv)
        self.survey_cv = spread("survey_cv", survey_cv, (indices,), "indices")
        self.survival_cv = floats(survival_cv)
        self.plus_group, self.catch_equation, self.observed = plus_group, catch_equation, observed

    @property
    def steps(self) -> int:
        return self.fishing_mortality.shape[0]

    @property
    def classes(self) -> int:
        return self.fishing_mortality.shape[1]

    def rates(self, step: Step) -> Rates:
        survival, caught = CATCH_EQUATIONS[self.catch_equation](
            self.natural_mortality[step], self.fishing_mortality[step], self.season
        )
        caught *= self.catch_weight[step]
        return Rates.of(survival, caught, self.maturation[step], self.plus_group)

    def yearly_rates(self) -> Rates:
        return jax.vmap(self.rates)(jnp.arange(self.steps))

    def yearly_survival(self) -> Series:
        equation = CATCH_EQUATIONS[self.catch_equation]
        return equation(self.natural_mortality, self.fishing_mortality, self.season)[0]

    def mean_recruits(self, state: Vector, step: Step) -> Scalar:
        """The recruits expected at `step + 1`."""
        spawners = (self.fecundity[step] * state).sum()
        return self.recruitment_multiplier[step] * self.recruitment(spawners)

    def equilibrium(self, step: Step = 0) -> Vector:
        """The largest steady state under one year's rates; zero where the stock cannot persist."""
        per_recruit = self.rates(step).per_recruit() * self.recruitment_multiplier[step]
        return per_recruit * self.recruitment.equilibrium(self.fecundity[step] @ per_recruit)

    def initial(self) -> Gaussian:
        return Gaussian(self.initial_state, self.initial_sd**2)

    def transition(self, state: Vector, step: Step) -> Vector:
        return _first(self.mean_recruits(state, step), self.classes) + self.rates(step).survivors(
            state
        )

    def process_covariance(self, state: Vector, step: Step) -> Vector:
        recruits = self.recruitment.variance(self.mean_recruits(state, step))
        older = (self.survival_cv * self.rates(step).survivors(state)[1:]) ** 2
        return jnp.append(recruits, older)

    def observe(self, state: Vector, step: Step) -> Vector:
        catch = self.rates(step).caught * state
        if self.observed != "by-class":
            catch = catch.sum(keepdims=True) if self.observed == "total" else catch[:1]
        return jnp.concatenate([catch, self.survey @ state])

    @property
    def observation_cv(self) -> Vector:
        catches = self.classes if self.observed == "by-class" else 1
        return jnp.concatenate([jnp.full(catches, self.catch_cv), self.survey_cv])

    def observation_covariance(self, state: Vector, step: Step) -> Vector:
        return (self.observation_cv * self.observe(state, step)) ** 2

    def sample_initial(self, key: Key) -> Vector:
        return lognormal_state(key, self.initial_state, self.initial_sd)

    def sample_transition(self, key: Key, state: Vector, step: Step) -> Vector:
        birth, death = jax.random.split(key)
        recruits = sample_recruits(self.recruitment, birth, self.mean_recruits(state, step))
        luck = lognormal_factor(death, jnp.full(self.classes, self.survival_cv).at[0].set(0.0))
        return _first(recruits, self.classes) + self.rates(step).survivors(state) * luck

    def sample_observation(self, key: Key, state: Vector, step: Step) -> Vector:
        return self.observe(state, step) * lognormal_factor(key, self.observation_cv)

    def observation_log_density(self, observed: Vector, state: Vector, step: Step) -> Scalar:
        return lognormal_log_density(observed, self.observe(state, step), self.observation_cv)


def lognormal_state(key: Key, mean: Vector, sd: Vector) -> Vector:
    """A positive draw with the given mean and standard deviation."""
    return mean * lognormal_factor(key, sd / jnp.where(mean > 0, mean, 1.0))


def lognormal_log_density(observed: Vector, mean: Vector, cv: Vector) -> Scalar:
    """Summed over positive observations. A zero is the catch of a closure, and says nothing."""
    variance = jnp.log1p(cv**2)
    error = safe_log(observed) - safe_log(mean) + variance / 2
    density = -(error**2 / variance + jnp.log(2 * jnp.pi * variance)) / 2 - safe_log(observed)
    return jnp.where(observed > 0, jnp.where(mean > 0, density, -jnp.inf), 0.0).sum()


def _first(value: Scalar, size: int) -> Vector:
    return jnp.append(value, jnp.zeros(size - 1))


def _fishing_table(
    fishing_mortality: Numbers | None, catchability: Numbers | None, effort: Numbers | None
) -> Series:
    if fishing_mortality is not None and catchability is None and effort is None:
        table = floats(fishing_mortality)
        if table.ndim == 2:
            return table
    elif fishing_mortality is None and catchability is not None and effort is not None:
        require_non_negative(catchability=catchability, effort=effort)
        if floats(effort).ndim == 1 and floats(catchability).ndim == 1:
            return jnp.outer(floats(effort), floats(catchability))
    raise InputError(
        "Give either fishing_mortality, as a table of years by classes, or both catchability "
        "(one for each class) and effort (one for each year)."
    )
