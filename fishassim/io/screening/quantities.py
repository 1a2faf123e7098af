"""A quantity by year and class as the screening sees it, and how far each kind can really move."""

import dataclasses
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fishassim.errors import listed
from fishassim.io.screening.slips import Grade, Slip


class Kind(NamedTuple):
    """The factors that no real series of a kind jumps by, if it is otherwise steady.

    Attributes:
        together: for all classes at once, or a series that has none.
        alone: for one class of several.
        may_stop: whether it can really fall to almost nothing, as a catch does in a closure.
        sampled: whether small values are mostly chance, as a survey's of a rare age are.
        worst: the grade of the clearest slip in it.
    """

    together: float
    alone: float
    may_stop: bool = False
    sampled: bool = False
    worst: Grade = Grade.INCREDIBLE


# Catch, effort and F. Quotas and markets move them severalfold in a year.
FISHING = Kind(30, 60, may_stop=True, sampled=True)
# An index moves with the stock, and a year effect adds a factor of up to ten.
INDEX = Kind(30, 60, sampled=True)
# Condition and growth change a mean weight by tens of per cent.
WEIGHT = Kind(5, 30)
# M and maturity. A die-off can raise M tenfold, and the young mature at will.
RATE = Kind(30, 60, sampled=True)
# CVs and the weights of observations, which only shift a fit's attention.
ERROR = Kind(30, 60, worst=Grade.UNLIKELY)
# A series of a user's own model, of which nothing is known.
UNKNOWN = Kind(100, 100, worst=Grade.UNLIKELY)


@dataclasses.dataclass(frozen=True, eq=False)
class Quantity:
    """One table of the input.

    Attributes:
        source: the file, or the table, that a message begins with.
        name: what it holds, as a message says it.
        key: its short name in the setting `confirmed`.
        values: by time and class. NaN is missing.
        classes: each column's label or heading, or none for a single series.
        by_age: whether its columns are consecutive ages, so that cohorts run down its diagonals.
        class_word: what stands before a label, such as "at age". Headings need none.
    """

    source: str
    name: str
    key: str
    kind: Kind
    times: NDArray
    values: NDArray
    classes: Sequence[str] = ()
    by_age: bool = False
    class_word: str = ""

    @property
    def logs(self) -> NDArray:
        """To base 10, and NaN where there is no positive value."""
        return np.log10(np.where(np.isfinite(self.values) & (self.values > 0), self.values, np.nan))

    def slip(self, grade: Grade, cells: NDArray, finding: str) -> Slip:
        """A slip in the marked cells. `finding` goes on from "FILE: the catch at age 3 in 2020"."""
        rows, columns = (np.flatnonzero(cells.any(axis=axis)) for axis in (1, 0))
        given = np.isfinite(self.values)
        every_class = not self.classes or (len(columns) > 1 and (cells >= given)[rows].all())
        every_year = len(rows) > 3 and (cells >= given)[:, columns].all()
        named = (
            listed([self.classes[column] for column in columns.tolist()], 7) if self.classes else ""
        )
        plural = "s" if len(columns) > 1 else ""
        which = "" if every_class else f" {self.class_word}{plural} {named}"
        which = which if self.class_word or not named else f" ({named})"
        when = "every year" if every_year else _periods(self.times, rows)
        return Slip(
            grade,
            self.key if every_year else f"{self.key} {self.times[rows[0]]:.7g}",
            f"{self.source}: {self.name}{which} in {when} {finding}",
        )


def _periods(times: NDArray, rows: NDArray) -> str:
    runs = np.split(rows, np.flatnonzero(np.diff(rows) > 1) + 1)
    ends = [dict.fromkeys(f"{times[row]:.7g}" for row in (run[0], run[-1])) for run in runs]
    return listed(["-".join(pair) for pair in ends])


def median(values: NDArray) -> float:
    """Of the finite values, or NaN where there is none."""
    finite = values[np.isfinite(values)]
    return float(np.median(finite)) if len(finite) else np.nan


def times_as_much(decades: float) -> str:
    """A difference of logarithms in words: "about 1,000 times", or "about 1/1,000 of"."""
    factor = f"{float(f'{10 ** min(abs(decades), 99):.2g}'):,.12g}"
    return f"about {factor} times" if decades > 0 else f"about 1/{factor} of"
