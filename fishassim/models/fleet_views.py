"""What each observed series sees of the catch-at-age state, as matrices with a column a series.

All fleets of one kind are then one product, so a program grows with the kinds and not the fleets.
"""

import functools
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fishassim.models.age_structure import AgeStructure, Fleet

BY_AGE = ("catch", "numbers", "tags", "field", "part")


class Views(NamedTuple):
    """A series' log is a sum of the terms that have a 1 in its column.

    Attributes:
        follows: what each series' fleet follows.
        fleet: the number of each series' fleet.
        state: the states that count as they are, with their signs.
        caught: by age, the log of the mean share that is alive over the year.
        surveyed: by age, minus the mortality up to the fleet's timing.
        summed: the log of the sum of these F states, for the catch of several fleets.
        older: the log of the sum of these ages, for a plus group below the model's.
        shares: the log of this state's inverse logit, for maturity.
    """

    follows: NDArray
    fleet: NDArray
    state: NDArray
    caught: NDArray
    surveyed: NDArray
    summed: NDArray
    older: NDArray
    shares: NDArray


@functools.lru_cache(maxsize=32)
def views_of(structure: AgeStructure) -> Views:
    series = [
        (number, fleet, age)
        for number, fleet in enumerate(structure.fleets)
        for age in (fleet.ages if fleet.follows in BY_AGE else (0,))
    ]
    size, ages = structure.field_span.stop, structure.ages
    heights = (size, ages, ages, structure.f_uses.shape[1], ages, size)
    views = Views(
        np.array([fleet.follows for _, fleet, _ in series]),
        np.array([number for number, _, _ in series]),
        *(np.zeros((height, len(series))) for height in heights),
    )
    for column, (_, fleet, age) in enumerate(series):
        _fill(Views._make(table[..., column] for table in views), structure, fleet, age)
    return views


def _fill(column: Views, structure: AgeStructure, fleet: Fleet, age: int) -> None:
    source = fleet.sources[0]
    match fleet.follows:
        case "catch":
            column.state[age] = column.caught[age] = 1
            if len(fleet.sources) > 1:
                column.summed[:] = structure.f_uses[list(fleet.sources), :, age].sum(axis=0)
            else:
                column.state[structure.f_span.start + (structure.fisheries[source][age] or 0)] = 1
        case "numbers" if fleet.plus_group and age == fleet.ages[-1] < structure.ages - 1:
            column.older[age:] = 1
        case "numbers":
            column.state[age] = column.surveyed[age] = 1
        case "tags":
            column.state[age] = -1
        case "field":
            table = column.shares if structure.fields[source][0] == "maturity" else column.state
            table[structure.field_span.start + source * structure.ages + age] = 1
        case "part" if source:
            column.state[structure.part_span.start + source - 1] = 1
