"""When each series is sampled in the years to come, and when its value is in hand."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fishassim.errors import listed
from fishassim.families.case import Case

# A fleet that is this many years overdue has ended.
_OVERDUE = 3


class Calendar(NamedTuple):
    """Rows count from the fit's first year. Step 0 of a loop is the row `last`.

    Attributes:
        last: the fit's last row.
        first_assessment: the row after the last catch. Its assessment sets the next year's TAC.
        sampled: by row and series, whether a new value is simulated.
        lags: for each series, the years until a value can be used.
    """

    last: int
    first_assessment: int
    sampled: NDArray
    lags: NDArray
    sentence: str

    @property
    def rows(self) -> int:
        return len(self.sampled)

    @property
    def steps(self) -> int:
        return self.rows - self.last

    def known(self, row: int) -> NDArray:
        """By row and series, whether an assessment in this row can have the value."""
        return np.arange(self.rows)[:, None] <= row - self.lags[None, :]


def calendar_of(case: Case, years: int) -> Calendar:
    """Each fleet keeps the spacing and the lag that its real data have."""
    last = len(case.years) - 1
    first = max(int(np.flatnonzero(case.caught)[-1]) + 1, last)
    seen, rows = np.isfinite(case.problem.observations), np.arange(first + years + 1)
    sampled, lags = np.zeros((len(rows), len(case.series)), bool), np.zeros(len(case.series), int)
    words, ended = [], []
    for fleet in case.fleets:
        columns = case.columns_of(fleet)
        visits = np.flatnonzero(seen[:, columns].any(axis=1))
        gaps = np.diff(visits)[-3:]
        spacing = int(gaps[0]) if len(gaps) == 3 and not np.ptp(gaps) else 1
        lag = max(first - int(visits.max(initial=-_OVERDUE)) - (spacing - 1), 0)
        if lag >= _OVERDUE:
            ended.append(fleet)
            continue
        due = (rows > visits[-1]) & (rows >= last) & ((rows - visits[-1]) % spacing == 0)
        sampled |= np.outer(due, columns & seen[visits[-5:]].any(axis=0))
        lags[columns] = lag
        every = f", sampled every {spacing} years" * (spacing > 1)
        words.append(f"{fleet} up to y{f' - {lag}' * bool(lag)}{every}")
    sentence = f"An assessment in year y has {'; '.join(words) or 'no new data'}."
    sentence += f" No more comes from {listed(ended)}." if ended else ""
    return Calendar(last, first, sampled, lags, sentence)
