"""The catch-at-age state-space model (Nielsen and Berg 2014), with unknown fishing mortality."""

from collections.abc import Iterator

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array
from numpy.typing import NDArray

from fishassim.errors import InputError
from fishassim.models.age_structure import BY_FLEET, AgeStructure, Biology
from fishassim.models.age_structure import Fleet as Fleet
from fishassim.models.arrays import Matrix, Series, Step, Vector, elementwise
from fishassim.models.biology_field import Field
from fishassim.models.catch_equations import mean_survival
from fishassim.models.fleet_views import BY_AGE, views_of
from fishassim.models.linear_algebra import place, selection, take
from fishassim.models.recruitment import Recruitment
from fishassim.models.state_space import Gaussian, StateSpaceModel

_log_mean_survival = elementwise(lambda total: jnp.log(mean_survival(total)))
_softplus = elementwise(jax.nn.softplus)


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
        return self.structure.ages

    def numbers(self, state: Vector) -> Vector:
        return jnp.exp(take(state, range(self.ages)))

    def levels(self, state: Vector) -> Matrix:
        """The fields, by age."""
        return take(state, _within(self.structure.field_span)).reshape(-1, self.ages)

    def year(self, state: Vector, step: Step) -> Biology:
        """One year's biology. The tables in `BY_FLEET` have a row for each catch fleet."""
        return Biology._make(self._row(name, state, step) for name in Biology._fields)

    def _row(self, name: str, state: Vector, step: Step) -> Array:
        row = getattr(self.biology, name)[step]
        row = jnp.atleast_2d(row) if name in BY_FLEET else row
        if all(table != name for table, _ in self.structure.fields):
            return row
        return self.structure.modelled(name, row, self.levels(state))

    def _log_f(self, state: Vector) -> Vector:
        return take(state, _within(self.structure.f_span))

    def fleet_fishing(self, state: Vector) -> Matrix:
        return self.structure.by_fleet(self._log_f(state))

    def fishing(self, state: Vector) -> Vector:
        return jnp.exp(self._log_f(state)) @ self.structure.f_uses.sum(axis=0)

    def total_mortality(self, state: Vector, step: Step) -> Vector:
        return self.fishing(state) + self._row("natural_mortality", state, step)

    def fleet_catches(self, state: Vector, step: Step) -> Matrix:
        """Baranov's catch in numbers, by catch fleet and age."""
        dying = self.numbers(state) * mean_survival(self.total_mortality(state, step))
        return self.fleet_fishing(state) * dying[None, :]

    def catch(self, state: Vector, step: Step) -> Vector:
        return self.fleet_catches(state, step).sum(axis=0)

    def ssb(self, state: Vector, step: Step) -> Array:
        b = self.year(state, step)
        before = (b.f_before_spawning * self.fleet_fishing(state)).sum(axis=0)
        before += b.m_before_spawning * b.natural_mortality
        alive = jnp.exp(take(state, range(self.ages)) - before)
        return (alive * b.maturity * b.stock_weight).sum()

    def fbar(self, state: Vector) -> Array:
        return self.fishing(state) @ selection(self.structure.fbar, self.ages).mean(axis=1)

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
        previous, structure, size = window[-2], self.structure, window.shape[1]
        survivors = take(previous, range(self.ages)) - self.total_mortality(previous, step - 1)
        unit, oldest = np.eye(size), np.eye(self.ages)[-2:]
        walks = np.zeros(size)
        walks[structure.part_span], walks[structure.f_span] = 1, self.f_step is None
        walks[0] = self.recruitment is None and self.recruitment_levels is None
        mean = previous * walks + survivors @ selection([*range(1, self.ages), None], size).T
        if structure.plus_group:
            mean += _softplus(survivors @ (oldest[1] - oldest[0])) * unit[self.ages - 1]
        if self.recruitment_levels is not None:
            mean += jnp.log(self.recruitment_levels[step]) * unit[0]
        elif self.recruitment is not None:
            lag = structure.recruitment_age
            spawners = self.ssb(window[-1 - lag], jnp.maximum(step - lag, 0))
            mean += jnp.log(self.recruitment(spawners)) * unit[0]
        if self.f_step is not None:
            log_f = self.f_step[0] @ self._log_f(previous) + self.f_step[1]
            mean += place(log_f, _within(structure.f_span), size)
        if self.fields is not None:
            middle, transition = self.fields.mean, self.fields.transition[:, step]
            levels = middle + jnp.matvec(transition, self.levels(previous) - middle)
            mean += place(levels.ravel(), _within(structure.field_span), size)
        return mean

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
        views, total = views_of(self.structure), self.total_mortality(state, step)
        timing, logs = take(self.timing, views.fleet), state @ views.state
        if views.caught.any():
            logs += _log_mean_survival(total) @ views.caught
        if views.surveyed.any():
            logs -= timing * (total @ views.surveyed)
        for columns, terms in self._curved(state, step, total, timing):
            logs += place(terms, columns, len(logs))
        predicted, counted = self.offset[step] + self.power * logs, views.follows == "tags"
        if counted.any():  # A count may be zero, so it is observed as log(1 + count).
            return jnp.where(counted, _softplus(predicted), predicted)
        return predicted

    def observation_covariance(self, state: Vector, step: Step) -> Array:
        return self.observation_noise

    def _curved(
        self, state: Vector, step: Step, total: Vector, timing: Vector
    ) -> Iterator[tuple[NDArray, Vector]]:
        """The rarer terms of the log observations, each with the series that it joins."""
        views, structure = views_of(self.structure), self.structure
        if len(at := np.flatnonzero(views.summed.any(axis=0))):
            yield at, jnp.log(jnp.exp(self._log_f(state)) @ views.summed[:, at])
        if len(at := np.flatnonzero(views.older.any(axis=0))):
            alive = take(state, range(self.ages))[:, None] - jnp.outer(total, take(timing, at))
            yield at, jnp.log((jnp.exp(alive) * views.older[:, at]).sum(axis=0))
        if len(at := np.flatnonzero(views.shares.any(axis=0))):
            yield at, jax.nn.log_sigmoid(state @ views.shares[:, at])
        if len(at := np.flatnonzero(np.isin(views.follows, ["ssb", "part"]))):
            yield at, jnp.full(len(at), jnp.log(self.ssb(state, step)))
        if len(at := np.flatnonzero(views.follows == "part")):
            ratios = jnp.exp(take(state, _within(structure.part_span)))
            yield at, jnp.full(len(at), -jnp.log1p(ratios.sum()))
        for column in np.flatnonzero(~np.isin(views.follows, [*BY_AGE, "ssb"])):
            whole = self._whole(views.follows[column], state, step, total, timing[column])
            yield np.array([column]), jnp.log(whole.sum())[None]

    def _whole(
        self, follows: str, state: Vector, step: Step, total: Vector, timing: Array
    ) -> Array:
        """The terms of what an index without ages follows."""
        b, log_numbers = self.year(state, step), take(state, range(self.ages))
        match follows:
            case "fbar":
                return self.fbar(state)
            case "catch-weight":
                return self.fleet_catches(state, step) * b.catch_weight
            case "landed-weight":
                return self.fleet_catches(state, step) * b.landed_fraction * b.landed_weight
            case "fishable-biomass":
                midyear, fishing = jnp.exp(log_numbers - total / 2), self.fleet_fishing(state)
                return fishing / fishing.sum() * midyear[None, :] * b.catch_weight
            case "total-biomass":
                return jnp.exp(log_numbers - timing * total) * b.stock_weight
            case "total-numbers":
                return jnp.exp(log_numbers - timing * total)
        raise InputError(f"A fleet cannot follow '{follows}'. See Fleet.")


def _within(span: slice) -> range:
    return range(span.start, span.stop)
