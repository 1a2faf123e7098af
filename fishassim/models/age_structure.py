"""The ages, fleets and biology of the catch-at-age model, and where each stands in its state."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array
from numpy.typing import NDArray

from fishassim.models.arrays import Matrix, Series, Vector
from fishassim.models.linear_algebra import selection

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

    @property
    def field_span(self) -> slice:
        return slice(self.part_span.stop, self.part_span.stop + len(self.fields) * self.ages)

    @property
    def ages(self) -> int:
        return len(self.f_states)

    @property
    def f_uses(self) -> NDArray:
        """By catch fleet, F state and age: 1 where that fleet fishes that age with that state."""
        count = self.f_span.stop - self.f_span.start
        return np.stack([selection(states, count) for states in self.fisheries])

    def by_fleet(self, log_f: Vector) -> Matrix:
        """F by catch fleet and age, from the F states."""
        return (jnp.exp(log_f) @ np.hstack(list(self.f_uses))).reshape(-1, self.ages)

    def with_fields(self, year: Biology, levels: Matrix) -> Biology:
        """A year's biology, with the tables that are modelled taken from the fields' levels."""
        return Biology._make(self.modelled(*item, levels) for item in year._asdict().items())

    def modelled(self, name: str, row: Array, levels: Matrix) -> Array:
        """`with_fields`, for one table."""
        for number, (table, fleet) in enumerate(self.fields):
            if table != name:
                continue
            level = np.eye(len(self.fields))[number] @ levels
            own = jax.nn.sigmoid(level) if name == "maturity" else jnp.exp(level)
            if name in BY_FLEET:
                own = jnp.where((np.arange(len(row)) == fleet)[:, None], own[None, :], row)
            row = own
        return row
