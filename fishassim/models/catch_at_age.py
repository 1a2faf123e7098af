"""The catch-at-age state-space model (Nielsen and Berg 2014), with unknown fishing mortality."""

from typing import NamedTuple

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from fishassim.errors import InputError
from fishassim.models.arrays import Matrix, Series, Step, Vector
from fishassim.models.catch_equations import mean_survival
from fishassim.models.recruitment import Recruitment
from fishassim.models.state_space import Gaussian, StateSpaceModel


class Biology(NamedTuple):
    """Known inputs, each a table of years by ages."""

    natural_mortality: Series
    maturity: Series
    stock_weight: Series
    catch_weight: Series
    landed_fraction: Series
    landed_weight: Series
    f_before_spawning: Series
    m_before_spawning: Series


class Fleet(NamedTuple):
    """What one fleet sees.

    Attributes:
        follows: "catch" or "numbers" (both by age), or for an index without ages "ssb",
            "catch-weight", "landed-weight", "fishable-biomass", "total-biomass",
            "total-numbers" or "fbar".
        ages: positions among the model's ages, counted from 0.
        plus_group: whether its last age takes in all older ones.
    """

    follows: str
    ages: tuple[int, ...] = ()
    plus_group: bool = False


class AgeStructure(NamedTuple):
    """The parts of the model that are not numbers.

    Attributes:
        f_states: for each age the F state it uses, or None where it is not fished.
        fbar: the positions of the ages in mean F.
        recruitment_age: the youngest age, which is the lag from spawning to recruitment.
    """

    f_states: tuple[int | None, ...]
    fleets: tuple[Fleet, ...]
    fbar: tuple[int, ...]
    recruitment_age: int
    plus_group: bool = True


class CatchAtAgeModel(StateSpaceModel):
    """The state is log N by age, then log F by F state. Observations are logs, fleet by fleet.

    Attributes:
        timing: when in the year each fleet samples.
        offset: log catchability, or minus the log catch multiplier, by year and series.
        power: the power on abundance of each series.
        process_noise: the covariance of a year's step in the state.
        observation_noise: the covariance, or the variances, of a year's observations.
        recruitment: a curve on SSB for median recruitment, or None for a random walk.
        first_state: where filters and simulations start. The likelihood of an assessment does
            not use it: there the first state has a flat prior.
    """

    structure: AgeStructure = eqx.field(static=True)
    biology: Biology
    timing: Vector
    offset: Series
    power: Vector
    process_noise: Matrix
    observation_noise: Array
    recruitment: Recruitment | None
    first_state: Gaussian

    @property
    def steps(self) -> int:
        return len(self.offset)

    @property
    def ages(self) -> int:
        return len(self.structure.f_states)

    def numbers(self, state: Vector) -> Vector:
        return jnp.exp(state[: self.ages])

    def _log_fishing(self, state: Vector) -> Vector:
        # Joined slices differentiate into slices; a gather would become a slow scatter.
        return _pick(state[self.ages :], [k or 0 for k in self.structure.f_states])

    def fishing(self, state: Vector) -> Vector:
        fished = np.array([k is not None for k in self.structure.f_states], dtype=float)
        return fished * jnp.exp(self._log_fishing(state))

    def total_mortality(self, state: Vector, step: Step) -> Vector:
        return self.fishing(state) + self.biology.natural_mortality[step]

    def catch(self, state: Vector, step: Step) -> Vector:
        """Baranov's catch in numbers."""
        dying = mean_survival(self.total_mortality(state, step))
        return self.numbers(state) * self.fishing(state) * dying

    def ssb(self, state: Vector, step: Step) -> Array:
        b = self.biology
        before = b.f_before_spawning[step] * self.fishing(state)
        before += b.m_before_spawning[step] * b.natural_mortality[step]
        spawners = jnp.exp(state[: self.ages] - before) * b.maturity[step]
        return (spawners * b.stock_weight[step]).sum()

    def fbar(self, state: Vector) -> Array:
        return _pick(self.fishing(state), self.structure.fbar).mean()

    def summary(self, state: Vector, step: Step) -> dict[str, Array]:
        numbers = self.numbers(state)
        return {
            "ssb": self.ssb(state, step),
            "recruitment": numbers[0],
            "fbar": self.fbar(state),
            "total_biomass": (numbers * self.biology.stock_weight[step]).sum(),
            "catch": (self.catch(state, step) * self.biology.catch_weight[step]).sum(),
        }

    def initial(self) -> Gaussian:
        return self.first_state

    @property
    def memory(self) -> int:
        return 1 if self.recruitment is None else max(self.structure.recruitment_age, 1)

    def predict(self, window: Series, step: Step) -> Vector:
        previous = window[-2]
        survivors = previous[: self.ages] - self.total_mortality(previous, step - 1)
        oldest = survivors[-2:-1]
        if self.structure.plus_group:
            oldest = jnp.logaddexp(oldest, survivors[-1:])
        recruits = previous[:1]
        if self.recruitment is not None:
            lag = self.structure.recruitment_age
            spawners = self.ssb(window[-1 - lag], jnp.maximum(step - lag, 0))
            recruits = jnp.log(self.recruitment(spawners))[None]
        return jnp.concatenate([recruits, survivors[:-2], oldest, previous[self.ages :]])

    def transition(self, state: Vector, step: Step) -> Vector:
        if self.recruitment is not None and self.structure.recruitment_age != 1:
            raise InputError(
                "With a stock-recruit curve this model steps from one state alone only if fish "
                "recruit at age 1. Use random-walk recruitment with a filter, or fit by `assess`."
            )
        return self.predict(jnp.stack([state, state]), step + 1)

    def process_covariance(self, state: Vector, step: Step) -> Matrix:
        return self.process_noise

    def observe(self, state: Vector, step: Step) -> Vector:
        seen = [
            self._log_seen(fleet, self.timing[number], state, step)
            for number, fleet in enumerate(self.structure.fleets)
        ]
        return self.offset[step] + self.power * jnp.concatenate(seen)

    def observation_covariance(self, state: Vector, step: Step) -> Array:
        return self.observation_noise

    def _log_seen(self, fleet: Fleet, timing: Array, state: Vector, step: Step) -> Vector:
        total = self.total_mortality(state, step)
        alive = state[: self.ages] - timing * total
        if fleet.follows == "catch":
            caught = self._log_fishing(state) + jnp.log(mean_survival(total))
            return _pick(state[: self.ages] + caught, fleet.ages)
        if fleet.follows == "numbers":
            if not fleet.plus_group or fleet.ages[-1] == self.ages - 1:
                return _pick(alive, fleet.ages)
            older = jnp.log(jnp.exp(alive[fleet.ages[-1] :]).sum(keepdims=True))
            return jnp.concatenate([alive[fleet.ages[0] : fleet.ages[-1]], older])
        b, fishing = self.biology, self.fishing(state)
        match fleet.follows:
            case "ssb":
                parts = self.ssb(state, step)
            case "fbar":
                parts = self.fbar(state)
            case "catch-weight":
                parts = self.catch(state, step) * b.catch_weight[step]
            case "landed-weight":
                parts = self.catch(state, step) * b.landed_fraction[step] * b.landed_weight[step]
            case "fishable-biomass":
                midyear = jnp.exp(state[: self.ages] - total / 2)
                parts = fishing / fishing.sum() * midyear * b.catch_weight[step]
            case "total-biomass":
                parts = jnp.exp(alive) * b.stock_weight[step]
            case "total-numbers":
                parts = jnp.exp(alive)
            case _:
                raise InputError(f"A fleet cannot follow '{fleet.follows}'. See Fleet.")
        return jnp.log(parts.sum())[None]


def _pick(values: Vector, positions: list[int] | tuple[int, ...]) -> Vector:
    """`values[positions]`, as one slice for each run of consecutive positions."""
    runs = np.split(np.asarray(positions), np.flatnonzero(np.diff(positions) != 1) + 1)
    return jnp.concatenate([values[int(run[0]) : int(run[-1]) + 1] for run in runs])
