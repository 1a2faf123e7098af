"""A stock of ages under given fishing."""

import dataclasses
import itertools
from collections.abc import Mapping
from typing import NamedTuple, Self

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array
from numpy.typing import NDArray

from fishassim import runtime
from fishassim.families.catch_at_age.problem import CatchAtAgeProblem
from fishassim.families.catch_at_age.supplied_biology import supplied_biology
from fishassim.families.future import Futures, History, Outlook
from fishassim.families.regime import Regime, mean_weight
from fishassim.families.structured import (
    StructuredFuture,
    structured_shocks,
    structured_start,
    with_recruits,
)
from fishassim.models.age_structure import BY_FLEET, AgeStructure, Biology
from fishassim.models.arrays import Leaf, Matrix, Scalar, Vector, covariance_root
from fishassim.models.recruitment import Recruitment

# F at age keeps its pattern through a closure as if it were this small.
_LEAST_F = 1e-6


class Mix(NamedTuple):
    """A year's biology, with a row for each catch fleet, and each fleet's share of F at age."""

    biology: Biology
    shares: Matrix

    def regime(self, fishing: Vector, curve: Recruitment | None, structure: AgeStructure) -> Regime:
        """That of all fleets together, where `fishing` is their F by age."""
        b, shares = self
        weight, landed, landed_weight = b.catch_weight[0], b.landed_fraction[0], b.landed_weight[0]
        if len(shares) > 1:
            weight = (shares * b.catch_weight).sum(axis=0)
            landed = (shares * b.catch_weight * b.landed_fraction).sum(axis=0) / jnp.maximum(
                weight, 1e-300
            )
            landed_weight = (shares * b.landed_weight * b.landed_fraction).sum(
                axis=0
            ) / jnp.maximum(landed, 1e-300)
        return Regime(
            fishing / fishing[np.array(structure.fbar)].mean(),
            b.natural_mortality,
            jnp.ones_like(fishing[1:]),
            jnp.ones(()),
            b.maturity * b.stock_weight,
            weight,
            landed,
            (shares * b.f_before_spawning).sum(axis=0),
            b.m_before_spawning,
            curve,
            "baranov",
            structure.plus_group,
            landed_weight=landed_weight,
        )


def _with_supplied(biology: Biology, rows: Mapping[str, Array]) -> Biology:
    """A year's biology, with the supplied values in place of its own. NaN supplies nothing.

    The weights of the catch and of its landings move together unless both are supplied, or their
    difference would count as discards.
    """

    def supplied(name: str, otherwise: Array) -> Array:
        return (
            jnp.where(jnp.isnan(rows[name]), otherwise, rows[name]) if name in rows else otherwise
        )

    tables = {name: supplied(name, getattr(biology, name)) for name in rows}
    for name, other in itertools.permutations(("catch_weight", "landed_weight")):
        if other in rows:
            usual = getattr(biology, other)
            change = jnp.where(usual > 0, supplied(other, usual) / usual, 1.0)
            tables[name] = supplied(name, getattr(biology, name) * change)
    return biology._replace(**tables)


class Steps(NamedTuple):
    """How the state goes on.

    Attributes:
        noise_root: turns shocks into the process noise of the whole state.
        f_step: as in `CatchAtAgeModel`.
        fields: their means and transitions.
    """

    noise_root: Matrix
    f_step: tuple[Matrix, Vector] | None
    fields: tuple[Matrix, Array] | None


class AgeFuture(StructuredFuture):
    """Each fleet's F at age goes on as fitted, which moves selectivity and the unmanaged `fbar`.

    Attributes:
        mix: this year's. Later years have `later_biology`, but for the tables that are modelled
            and the values that are `supplied`.
        supplied: by table, a row for this year and for each to come, NaN where there is no value.
        levels: those of the fields, this year.
        past_ssb: that of the years whose offspring have yet to recruit, oldest first.
    """

    steps: Steps
    mix: Mix
    later_biology: Biology
    levels: Matrix
    past_ssb: Vector
    structure: AgeStructure = eqx.field(static=True)
    supplied: dict[str, Array]

    def by_fleet(self, fbar: Scalar) -> tuple[Vector, Vector] | None:
        biology, shares = self.mix
        if len(shares) == 1:
            return None
        counted = dataclasses.replace(self.regime, catch_weight=jnp.ones_like(self.numbers))
        catches = (shares * biology.catch_weight) @ (counted.rates(fbar).caught * self.numbers)
        fishing = shares * fbar * self.regime.selectivity[None, :]
        return catches, fishing[:, np.array(self.structure.fbar)].mean(axis=1)

    def _next_fishing(self, fbar: Scalar, noise: Vector) -> Matrix:
        """Next year's F by fleet and age, for each unit of this year's mean F."""
        states = [state for fleet in self.structure.fisheries for state in fleet]
        places = np.array([states.index(state) for state in range(len(noise))])
        level = jnp.log(jnp.maximum(fbar, _LEAST_F))
        log_f = level + jnp.log(
            (self.mix.shares * self.regime.selectivity[None, :]).ravel()[places]
        )
        if self.steps.f_step is not None:
            log_f = self.steps.f_step[0] @ log_f + self.steps.f_step[1]
        return self.structure.by_fleet(log_f + noise - level)

    def advance(self, fbar: Scalar, shocks: Vector) -> tuple[Self, Scalar]:
        ages, structure = len(self.numbers), self.structure
        noise, levels = self.steps.noise_root @ shocks[:-1], self.levels
        walked = self._next_fishing(fbar, noise[structure.f_span])
        if self.steps.fields is not None:
            mean, transition = self.steps.fields
            levels = mean + jnp.matvec(transition, levels - mean)
            levels += noise[structure.part_span.stop :].reshape(levels.shape)
        supplied = {
            name: jnp.concatenate([rows[1:], jnp.full_like(rows[:1], jnp.nan)])
            for name, rows in self.supplied.items()
        }
        biology = _with_supplied(self.later_biology, {n: rows[0] for n, rows in supplied.items()})
        mix = Mix(structure.with_fields(biology, levels), _shares(walked))
        regime = mix.regime(walked.sum(axis=0), self.later.curve, structure)
        survivors = self.survivors(fbar, jnp.exp(noise[:ages]))
        ssb = jnp.append(self.past_ssb, self.year(fbar).ssb)
        recruits = self.resampled(shocks)
        if recruits is None:
            spawners = ssb[0] if structure.recruitment_age else regime.ssb(survivors, fbar)
            # This model's curve is the median, and its noise is among the process noise.
            median = self.numbers[0] if regime.curve is None else regime.curve(spawners)
            recruits = median * jnp.exp(noise[0])
        following = dataclasses.replace(
            self,
            fbar=fbar * walked.sum(axis=0)[np.array(structure.fbar)].mean(),
            numbers=with_recruits(survivors, recruits),
            regime=regime,
            mix=mix,
            levels=levels,
            past_ssb=ssb[1:],
            supplied=supplied,
        )
        return following, recruits


def _shares(by_fleet: Matrix) -> Matrix:
    total = by_fleet.sum(axis=0, keepdims=True)
    return jnp.where(total > 0, by_fleet / jnp.maximum(total, 1e-300), 1 / len(by_fleet))


@jax.jit
def _mixes(
    problem: CatchAtAgeProblem,
    positions: Array,
    fishing: Array,
    weights: tuple[Vector, Vector, Vector],
    states: Mapping[str, Array],
    supplied: Mapping[str, Array],
) -> tuple[Mix, Regime]:
    """`weights` are on the years of biology, of catch, and of the fleets' shares.

    `supplied` has a row, for all draws, of each table whose mean it replaces.
    """
    (years, catch_years, share_years), structure = weights, problem.structure
    count = len(structure.fisheries)

    def one(position: Vector, fishing: Vector, states: Mapping[str, Array]) -> tuple[Mix, Regime]:
        model, rows = problem.model(problem.parameters.values(position)), {}
        for name, table in model.biology._asdict().items():
            flat = table.reshape(len(table), -1)
            row = (catch_years if name in ("catch_weight", "landed_fraction") else years) @ flat
            row = mean_weight(catch_years, flat) if name == "landed_weight" else row
            rows[name] = row.reshape(count, -1) if name in BY_FLEET else row
        for name, fleet in structure.fields:
            row = years @ states[problem.field_output(name, fleet)]
            rows[name] = rows[name].at[fleet].set(row) if name in BY_FLEET else row
        shares = jnp.ones((1, len(fishing)))
        if count > 1:
            by_fleet = [share_years @ states[problem.fleet_output("f", k)] for k in range(count)]
            shares = _shares(jnp.stack(by_fleet))
        mix = Mix(_with_supplied(Biology(**rows), supplied), shares)
        return mix, mix.regime(fishing, model.recruitment, structure)

    return jax.vmap(one)(positions, fishing, states)


def regimes(
    problem: CatchAtAgeProblem,
    positions: Leaf,
    fishing: Leaf,
    years: Leaf,
    catch_years: Leaf,
    states: Mapping[str, NDArray] = {},
) -> Regime:
    """A regime for each position, with `fishing` its F by age and `states` its `Case.own_states`.

    `years` and `catch_years` weight the years.
    """
    return _mixes(problem, positions, fishing, (years, catch_years, years), dict(states), {})[1]


@runtime.jit_quickly
def _steps(problem: CatchAtAgeProblem, positions: Array) -> Steps:
    """Every later year takes the step that leaves the last year of the data."""
    last = len(problem.observations) - 1

    def one(position: Vector) -> Steps:
        model = problem.model(problem.parameters.values(position))
        root = covariance_root(model.process_covariance(model.first_state.mean, last))
        fields = model.fields and (model.fields.mean, model.fields.transition[:, last + 1])
        return Steps(root, model.f_step, fields)

    return jax.vmap(one)(positions)


def _levels(problem: CatchAtAgeProblem, states: dict[str, NDArray], draws: int) -> Array:
    levels = np.zeros((draws, len(problem.structure.fields), len(problem.structure.f_states)))
    for place, (name, fleet) in enumerate(problem.structure.fields):
        last = states[problem.field_output(name, fleet)][:, -1].astype(float)
        # Stored in single precision, a share can have been rounded to 1.
        levels[:, place] = np.log(last / np.maximum(1 - last, 1e-8) if name == "maturity" else last)
    return jnp.asarray(levels)


def futures(history: History, outlook: Outlook) -> Futures:
    problem, mixes = history.case.problem, list[Mix]()
    assert isinstance(problem, CatchAtAgeProblem)
    states = {name: history.draws(name) for name in history.case.own_states}
    supplied = supplied_biology(history, outlook)

    def regime(fishing: NDArray, years: NDArray, catch_years: NDArray) -> Regime:
        row = outlook.row if outlook.row is not None and years[outlook.row] == 1 else -1
        weights = (years, catch_years, np.eye(len(years))[row])
        # The first regime that is asked for is the last year's, and the second is the mean.
        given = {} if mixes else {name: rows[0, 0] for name, rows in supplied.tables.items()}
        mix, found = _mixes(problem, history.positions, fishing, weights, states, given)
        mixes.append(mix)
        return found

    fields, assumptions, warnings = structured_start(history, outlook, regime)
    earlier = history.draws("ssb")[:, :-1]
    waiting = max(problem.structure.recruitment_age - 1, 0)
    start = AgeFuture(
        *fields,
        _steps(problem, history.positions),
        mixes[0],
        mixes[1].biology,
        _levels(problem, states, len(earlier)),
        jnp.asarray(earlier[:, np.clip(np.arange(-waiting, 0), -earlier.shape[1], None)]),
        problem.structure,
        {name: jnp.asarray(rows) for name, rows in supplied.tables.items()},
    )
    if reverts := problem.layout.separable is not None:
        # In a last year without catch, the fit's F has already drifted towards its mean.
        last_caught = history.draws("fbar")[:, np.flatnonzero(history.case.caught)[-1]]
        start = dataclasses.replace(start, fbar=jnp.asarray(last_caught))
    assumptions[0] = supplied.assumption or assumptions[0]
    warnings += supplied.warnings
    size = start.steps.noise_root.shape[1]

    def shocks(random: np.random.Generator, steps: int) -> NDArray:
        for _ in range(steps):  # Unused, but a seed then gives the same future in every release.
            random.standard_normal(start.numbers.shape)
        return structured_shocks(start, size)(random, steps)

    how = "with its fitted noise, about its last level," if reverts else "along its random walk"
    assumptions.append(f"Survival has its fitted noise. F goes on {how} unless a target sets it.")
    if problem.fleet_names:
        assumptions.append("A target scales the F of every catch fleet alike.")
    if modelled := dict.fromkeys(name.replace("_", " ") for name, _ in problem.structure.fields):
        assumptions.append(
            f"In place of a mean, {', '.join(modelled)} go on as fitted, with noise."
        )
    return Futures(start, shocks, size + 1, assumptions, warnings, problem.fleet_names, reverts)
