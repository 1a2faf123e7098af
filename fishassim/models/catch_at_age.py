"""The catch-at-age state-space model (Nielsen and Berg 2014), with unknown fishing mortality."""

from typing import NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from fishassim.errors import InputError
from fishassim.models.arrays import Matrix, Series, Step, Vector
from fishassim.models.biology_field import Field
from fishassim.models.catch_equations import mean_survival
from fishassim.models.recruitment import Recruitment
from fishassim.models.state_space import Gaussian, StateSpaceModel

BY_FLEET = ("catch_weight", "landed_fraction", "landed_weight", "f_before_spawning")
States = tuple[int | None, ...]


class Biology(NamedTuple):
    """Inputs, each a table of years by ages.

    With several catch fleets, those in `BY_FLEET` are years by fleets by ages.
    """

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
            "total-numbers" or "fbar". Also "part" (of SSB), "tags" or "field".
        ages: positions among the model's ages, counted from 0.
        plus_group: whether its last age takes in all older ones.
        sources: the catch fleets whose sum it sees, or the one part or field that it sees.
    """

    follows: str
    ages: tuple[int, ...] = ()
    plus_group: bool = False
    sources: tuple[int, ...] = (0,)


class AgeStructure(NamedTuple):
    """The parts of the model that are not numbers.

    Attributes:
        f_states: for each age the F state it uses, or None where it is not fished.
        fbar: the positions of the ages in mean F.
        recruitment_age: the youngest age, which is the lag from spawning to recruitment.
        other_f_states: the same as `f_states`, for each further catch fleet.
        parts: how many parts of the spawning stock are surveyed apart.
        fields: the table of `Biology`, and its catch fleet, that each random field stands for.
    """

    f_states: States
    fleets: tuple[Fleet, ...]
    fbar: tuple[int, ...]
    recruitment_age: int
    plus_group: bool = True
    other_f_states: tuple[States, ...] = ()
    parts: int = 0
    fields: tuple[tuple[str, int], ...] = ()

    @property
    def fisheries(self) -> tuple[States, ...]:
        return (self.f_states, *self.other_f_states)

    @property
    def f_span(self) -> slice:
        """Where log F stands in the state."""
        count = 1 + max(k or 0 for states in self.fisheries for k in states)
        return slice(len(self.f_states), len(self.f_states) + count)

    @property
    def part_span(self) -> slice:
        return slice(self.f_span.stop, self.f_span.stop + max(self.parts - 1, 0))

    def by_fleet(self, log_f: Vector) -> Matrix:
        """F by catch fleet and age, from the F states."""
        fished = np.array([[k is not None for k in states] for states in self.fisheries], float)
        return fished * jnp.exp(jnp.stack([_log_fishing(log_f, s) for s in self.fisheries]))

    def with_fields(self, year: Biology, levels: Matrix) -> Biology:
        """A year's biology, with the tables that are modelled taken from the fields' levels."""
        tables = year._asdict()
        for (name, fleet), level in zip(self.fields, levels, strict=True):
            row = jax.nn.sigmoid(level) if name == "maturity" else jnp.exp(level)
            if name in BY_FLEET:
                row = jnp.concatenate([tables[name][:fleet], row[None], tables[name][fleet + 1 :]])
            tables[name] = row
        return Biology(**tables)


class CatchAtAgeModel(StateSpaceModel):
    """The state is log N by age, then log F by F state. Observations are logs, fleet by fleet.

    After them in the state come the log ratios of any parts to the first, and then any fields.

    Attributes:
        timing: when in the year each fleet samples.
        offset: log catchability, or minus the log catch multiplier, by year and series.
        power: the power on abundance of each series.
        process_noise: the covariance of a year's step in the state, fields aside.
        observation_noise: the covariance, or the variances, of a year's observations.
        recruitment: a curve on SSB for median recruitment, or None for a random walk.
        first_state: where filters and simulations start. The likelihood of an assessment does
            not use it: there the first state has a flat prior.
        recruitment_levels: median recruitment by year, in place of the curve.
        f_step: a matrix and an offset that give next year's median log F, in place of a walk.
        noise_scale: what multiplies each state's process sd, in the step into each year.
        fields: the random fields, along a first axis.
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
    recruitment_levels: Vector | None = None
    f_step: tuple[Matrix, Vector] | None = None
    noise_scale: Series | None = None
    fields: Field | None = None

    @property
    def steps(self) -> int:
        return len(self.offset)

    @property
    def ages(self) -> int:
        return len(self.structure.f_states)

    def numbers(self, state: Vector) -> Vector:
        return jnp.exp(state[: self.ages])

    def levels(self, state: Vector) -> Matrix:
        """The fields, by age."""
        return state[self.structure.part_span.stop :].reshape(-1, self.ages)

    def year(self, state: Vector, step: Step) -> Biology:
        """One year's biology. The tables in `BY_FLEET` have a row for each catch fleet."""
        rows = [
            jnp.atleast_2d(table[step]) if name in BY_FLEET else table[step]
            for name, table in self.biology._asdict().items()
        ]
        return self.structure.with_fields(Biology(*rows), self.levels(state))

    def fleet_fishing(self, state: Vector) -> Matrix:
        return self.structure.by_fleet(state[self.structure.f_span])

    def fishing(self, state: Vector) -> Vector:
        return _summed(self.fleet_fishing(state))

    def total_mortality(self, state: Vector, step: Step) -> Vector:
        return self.fishing(state) + self.year(state, step).natural_mortality

    def fleet_catches(self, state: Vector, step: Step) -> Matrix:
        """Baranov's catch in numbers, by catch fleet and age."""
        dying = self.numbers(state) * mean_survival(self.total_mortality(state, step))
        return self.fleet_fishing(state) * dying[None, :]

    def catch(self, state: Vector, step: Step) -> Vector:
        return _summed(self.fleet_catches(state, step))

    def ssb(self, state: Vector, step: Step) -> Array:
        b = self.year(state, step)
        before = _summed(b.f_before_spawning * self.fleet_fishing(state))
        before += b.m_before_spawning * b.natural_mortality
        return (jnp.exp(state[: self.ages] - before) * b.maturity * b.stock_weight).sum()

    def fbar(self, state: Vector) -> Array:
        return _pick(self.fishing(state), self.structure.fbar).mean()

    def summary(self, state: Vector, step: Step) -> dict[str, Array]:
        numbers, b = self.numbers(state), self.year(state, step)
        return {
            "ssb": self.ssb(state, step),
            "recruitment": numbers[0],
            "fbar": self.fbar(state),
            "total_biomass": (numbers * b.stock_weight).sum(),
            "catch": (self.fleet_catches(state, step) * b.catch_weight).sum(),
        }

    def initial(self) -> Gaussian:
        return self.first_state

    @property
    def _follows_spawners(self) -> bool:
        return self.recruitment is not None and self.recruitment_levels is None

    @property
    def memory(self) -> int:
        return max(self.structure.recruitment_age, 1) if self._follows_spawners else 1

    def predict(self, window: Series, step: Step) -> Vector:
        previous, structure = window[-2], self.structure
        survivors = previous[: self.ages] - self.total_mortality(previous, step - 1)
        oldest = survivors[-2:-1]
        if structure.plus_group:
            oldest = jnp.logaddexp(oldest, survivors[-1:])
        recruits = previous[:1]
        if self.recruitment_levels is not None:
            recruits = jnp.log(self.recruitment_levels[step])[None]
        elif self.recruitment is not None:
            lag = structure.recruitment_age
            spawners = self.ssb(window[-1 - lag], jnp.maximum(step - lag, 0))
            recruits = jnp.log(self.recruitment(spawners))[None]
        log_f = previous[structure.f_span]
        if self.f_step is not None:
            log_f = self.f_step[0] @ log_f + self.f_step[1]
        rest = [log_f, previous[structure.part_span]]
        if self.fields is not None:
            mean, transition = self.fields.mean, self.fields.transition[:, step]
            rest.append((mean + jnp.matvec(transition, self.levels(previous) - mean)).ravel())
        return jnp.concatenate([recruits, survivors[:-2], oldest, *rest])

    def transition(self, state: Vector, step: Step) -> Vector:
        if self._follows_spawners and self.structure.recruitment_age != 1:
            raise InputError(
                "With a stock-recruit curve this model steps from one state alone only if fish "
                "recruit at age 1. Use random-walk recruitment with a filter, or fit by `assess`."
            )
        return self.predict(jnp.stack([state, state]), step + 1)

    def process_covariance(self, state: Vector, step: Step) -> Matrix:
        noise = self.process_noise
        if self.noise_scale is not None:
            noise *= jnp.outer(self.noise_scale[step + 1], self.noise_scale[step + 1])
        if self.fields is None:
            return noise
        roots = self.fields.colouring[:, step + 1]
        return jax.scipy.linalg.block_diag(noise, *(roots @ roots.mT))

    def observe(self, state: Vector, step: Step) -> Vector:
        fleets = self.structure.fleets
        total = self.total_mortality(state, step)
        spawning = {"ssb", "part"} & {fleet.follows for fleet in fleets}
        log_ssb = jnp.log(self.ssb(state, step)) if spawning else jnp.zeros(())
        seen = [
            self._log_seen(fleet, self.timing[number], state, step, total, log_ssb)
            for number, fleet in enumerate(fleets)
        ]
        predicted = self.offset[step] + self.power * jnp.concatenate(seen)
        counted = np.repeat([fleet.follows == "tags" for fleet in fleets], list(map(len, seen)))
        if counted.any():  # A count may be zero, so it is observed as log(1 + count).
            return jnp.where(counted, jax.nn.softplus(predicted), predicted)
        return predicted

    def observation_covariance(self, state: Vector, step: Step) -> Array:
        return self.observation_noise

    def _log_seen(
        self, fleet: Fleet, timing: Array, state: Vector, step: Step, total: Vector, log_ssb: Array
    ) -> Vector:
        structure, log_numbers, source = self.structure, state[: self.ages], fleet.sources[0]
        alive = log_numbers - timing * total
        match fleet.follows:
            case "catch":
                exposed = _pick(log_numbers + jnp.log(mean_survival(total)), fleet.ages)
                if len(fleet.sources) > 1:
                    fishing = _summed(_pick(self.fleet_fishing(state), fleet.sources))
                    return exposed + jnp.log(_pick(fishing, fleet.ages))
                log_f = _log_fishing(state[structure.f_span], structure.fisheries[source])
                return exposed + _pick(log_f, fleet.ages)
            case "numbers" if not fleet.plus_group or fleet.ages[-1] == self.ages - 1:
                return _pick(alive, fleet.ages)
            case "numbers":
                older = jnp.log(jnp.exp(alive[fleet.ages[-1] :]).sum(keepdims=True))
                return jnp.concatenate([alive[fleet.ages[0] : fleet.ages[-1]], older])
            case "tags":
                return -_pick(log_numbers, fleet.ages)
            case "field":
                level = _pick(self.levels(state)[source], fleet.ages)
                is_share = structure.fields[source][0] == "maturity"
                return jax.nn.log_sigmoid(level) if is_share else level
            case "part":
                ratios = jnp.pad(state[structure.part_span], (1, 0))
                share = ratios[source] - jnp.log(jnp.exp(ratios).sum())
                return jnp.full(len(fleet.ages), log_ssb + share)
            case "ssb":
                return log_ssb[None]
        return jnp.log(self._whole(fleet.follows, state, step, total, alive).sum())[None]

    def _whole(
        self, follows: str, state: Vector, step: Step, total: Vector, alive: Vector
    ) -> Array:
        """The terms of what an index without ages follows."""
        b = self.year(state, step)
        match follows:
            case "fbar":
                return self.fbar(state)
            case "catch-weight":
                return self.fleet_catches(state, step) * b.catch_weight
            case "landed-weight":
                return self.fleet_catches(state, step) * b.landed_fraction * b.landed_weight
            case "fishable-biomass":
                midyear, fishing = (
                    jnp.exp(state[: self.ages] - total / 2),
                    self.fleet_fishing(state),
                )
                return fishing / fishing.sum() * midyear[None, :] * b.catch_weight
            case "total-biomass":
                return jnp.exp(alive) * b.stock_weight
            case "total-numbers":
                return jnp.exp(alive)
        raise InputError(f"A fleet cannot follow '{follows}'. See Fleet.")


def _log_fishing(log_f: Vector, states: States) -> Vector:
    # Joined slices differentiate into slices; a gather would become a slow scatter.
    return _pick(log_f, [k or 0 for k in states])


def _summed(by_fleet: Matrix) -> Vector:
    return by_fleet[0] if len(by_fleet) == 1 else by_fleet.sum(axis=0)


def _pick(values: Vector, positions: list[int] | tuple[int, ...]) -> Vector:
    """`values[positions]`, as one slice for each run of consecutive positions."""
    runs = np.split(np.asarray(positions), np.flatnonzero(np.diff(positions) != 1) + 1)
    return jnp.concatenate([values[int(run[0]) : int(run[-1]) + 1] for run in runs])
