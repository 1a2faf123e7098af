"""One quantity by year and age, as a reader finds it."""

from typing import NamedTuple

from numpy.typing import NDArray


class Table(NamedTuple):
    """Values by year and age as read. A biomass index has no ages and one column.

    `origin` is where its years and ages are declared, and `lines` where each year's row stands.
    """

    origin: str
    years: range
    ages: range
    values: NDArray
    lines: tuple[str, ...] = ()
    # Whether the last age was labelled as a plus group.
    plus_group: bool = False

    def place(self, row: int) -> str:
        return self.lines[row] if self.lines else self.origin


def span(values: range) -> str:
    return f"{values[0]}-{values[-1]}"
