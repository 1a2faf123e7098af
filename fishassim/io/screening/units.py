"""Years, cells and whole ages that seem to be in another unit than the rest of their table."""

import math

import numpy as np
from numpy.typing import NDArray

from fishassim.io.screening.jumps import Run, displaced_runs, lone_peaks
from fishassim.io.screening.quantities import WEIGHT, Quantity, median, times_as_much
from fishassim.io.screening.slips import Grade, Slip

_CURE = "Check its unit, and its decimal mark."
# A factor of 1,000, as from kilograms to tonnes, give or take a real change of four times.
_THOUSAND = (math.log10(250), math.log10(4000))
# A series whose yearly steps have an sd above 2.5 times can surprise, as recruits do.
_ERRATIC = 0.4
# However erratic a fishery, no one year takes a hundred times more than any other.
_PEAK = 2.0
# No age weighs twenty times as much as the next, or a twentieth of the one before.
_HEAVY = 1.3


def unit_slips(quantity: Quantity, partner: NDArray | None = None) -> list[Slip]:
    """`partner` is the effort or F of a catch, or the catch of those, by time and class."""
    logs, slips = quantity.logs, []

    def name(grade: Grade | None, run: Run, columns: int | slice) -> None:
        if grade is not None:
            cells = np.zeros(logs.shape, bool)
            cells[run.rows, columns] = True
            finding = f"is {times_as_much(run.shift)} that of the other years. {_CURE}"
            slips.append(quantity.slip(min(grade, quantity.kind.worst), cells, finding))
            logs[cells] = np.nan

    # An index of recruits can tower over its past. A catch is held by the size of the fleet.
    spasmodic = logs.shape[1] == 1 and not quantity.kind.may_stop
    for run in displaced_runs(logs, math.log10(quantity.kind.together), 1.5 if spasmodic else 0.7):
        name(_grade_of_years(quantity, run, partner), run, slice(None))
        logs[run.rows] = np.nan  # What is real of all classes together is real of each.
    for column in range(logs.shape[1] if logs.shape[1] > 1 else 0):
        for run in displaced_runs(logs[:, [column]], math.log10(quantity.kind.alone)):
            name(_grade_in_one_class(quantity, logs, column, run, partner), run, column)
    for column, run in lone_peaks(logs, _THOUSAND[0] if spasmodic else _PEAK):
        clear = run.shift > _THOUSAND[0] and np.nanargmax(logs[run.rows[0]]) == column
        name(Grade.INCREDIBLE if clear else Grade.UNLIKELY, run, column)
    return slips + (_whole_ages(quantity, logs) if quantity.by_age else [])


def _grade_of_years(quantity: Quantity, run: Run, partner: NDArray | None) -> Grade | None:
    if not quantity.kind.sampled:
        return Grade.INCREDIBLE
    if quantity.kind.may_stop and run.shift < 0:
        return _grade_of_a_fall(quantity, run, partner)
    known = np.flatnonzero(np.isfinite(quantity.logs).any(axis=1))
    if quantity.kind.may_stop and len(run.rows) > 3 and run.rows[0] == known[0]:
        # A moratorium can outlast the fishery before it, and is still a fall.
        later = Run(np.setdiff1d(known, run.rows), -run.shift, run.noise)
        return _grade_of_a_fall(quantity, later, partner)
    values = quantity.values[run.rows]
    usually_seen = (np.delete(quantity.values, run.rows, axis=0) == 0).mean(axis=0) < 0.1
    if run.shift < 0 and ((values == 0) & usually_seen).mean() > 1 / 3:
        return None  # A survey found next to nothing. A change of unit makes no zeros.
    if len(run.rows) == 1 and (values > 0).sum() > 2:
        return Grade.INCREDIBLE
    alike = (values > 0).sum(axis=1).min() > 2
    if abs(run.shift) >= _THOUSAND[0]:
        return Grade.INCREDIBLE if alike or run.noise < _ERRATIC else Grade.UNLIKELY
    if alike:  # Cohorts carry a real change over several years.
        return Grade.INCREDIBLE if run.noise < _ERRATIC else Grade.UNLIKELY
    # Recruitment fails or booms a hundredfold, and so does a small fishery that a fleet joins.
    if quantity.kind.may_stop and len(run.rows) > 3:
        return None
    if run.noise < _ERRATIC / 4:
        return Grade.INCREDIBLE
    return Grade.UNLIKELY if len(run.rows) == 1 and run.noise < _ERRATIC / 2 else None


def _grade_of_a_fall(quantity: Quantity, run: Run, partner: NDArray | None) -> Grade | None:
    """Fisheries close and begin, so a fall alone proves little."""
    if partner is not None:
        # A run of fish can fail a fleet that fishes on, but not by a thousand times.
        grade = Grade.INCREDIBLE if -run.shift >= _THOUSAND[0] else Grade.UNLIKELY
        return None if _fell_too(partner.sum(axis=1), run) else grade
    near = _beside(run, np.isfinite(quantity.logs).any(axis=1))
    values, totals = quantity.values[run.rows], np.nansum(quantity.values, axis=1)
    if not _THOUSAND[0] <= -run.shift or totals[near].max() < 0.1 * median(totals[totals > 0]):
        return None
    ages = int((values > 0).sum(axis=1).min())
    if ages > 1 and np.nanmax(values) == values[values > 0].min():
        return None  # One small number at every age is how a closure is written.
    if ages > 2:
        # What little is caught in a closure has its own ages. A slip keeps the usual ones.
        gaps = [median(column[run.rows]) - median(column[near]) for column in quantity.logs.T]
        if median(np.abs(np.array(gaps) - median(np.array(gaps)))) < _ERRATIC:
            return Grade.INCREDIBLE
    tokens = all(np.isclose(value, float(f"{value:.0e}"), atol=0) for value in values[values > 0])
    return None if tokens and -run.shift > _THOUSAND[1] else Grade.UNLIKELY


def _beside(run: Run, known: NDArray) -> NDArray:
    """The four `known` rows nearest to a run."""
    outside = np.setdiff1d(np.flatnonzero(known), run.rows)
    return outside[np.argsort(np.abs(outside[:, None] - run.rows[[0, -1]]).min(axis=1))[:4]]


def _fell_too(partner: NDArray, run: Run) -> bool:
    """Where effort and catch fell together, the fishery did."""
    usual = median(partner[_beside(run, partner > 0)])
    return not median(partner[run.rows]) > usual * 10 ** (run.shift / 3)


def _grade_in_one_class(
    quantity: Quantity, logs: NDArray, column: int, run: Run, partner: NDArray | None
) -> Grade | None:
    if run.shift < 0 and _is_rare(quantity, column, run):
        return None
    if run.shift > 0 and _is_modest(quantity, logs, column, run):
        return None
    if not quantity.kind.sampled:
        return Grade.INCREDIBLE
    if _borne_out(quantity, logs, column, run):
        return None
    if run.shift < 0 and partner is not None and partner.shape == logs.shape:
        return None if _fell_too(partner[:, column], run) else Grade.INCREDIBLE
    # One value that is too small moves a fit far less than one that is too large.
    return Grade.INCREDIBLE if run.shift > 0 and run.noise < _ERRATIC else Grade.UNLIKELY


def _is_minor(quantity: Quantity, column: int) -> bool:
    """Whether a class usually has under a thirtieth of the largest one's value."""
    usual = np.array([median(values) for values in quantity.logs.T])
    return bool(usual[column] < np.nanmax(usual) - 1.5)


def _is_rare(quantity: Quantity, column: int, run: Run) -> bool:
    """Whether a class is so little seen that next to nothing of it is no surprise."""
    youngest = quantity.by_age and column == 0
    if _is_minor(quantity, column) or (quantity.values[:, column] == 0).any():
        return True
    if quantity.kind.sampled and youngest and run.noise > _ERRATIC / 2:
        return True
    return (quantity.kind.sampled or youngest) and -run.shift < _THOUSAND[0]


def _is_modest(quantity: Quantity, logs: NDArray, column: int, run: Run) -> bool:
    """Whether a minor class has only risen towards those beside it, as from a token value."""
    beside = [other for other in (column - 1, column + 1) if 0 <= other < logs.shape[1]]
    neighbours = np.fmax.reduce(logs[run.rows][:, beside], axis=1)
    return _is_minor(quantity, column) and not median(logs[run.rows, column] - neighbours) > 0.5


def _borne_out(quantity: Quantity, logs: NDArray, column: int, run: Run) -> bool:
    """Whether the same cohort, a year younger or older, stands out too."""
    if not quantity.by_age or len(run.rows) > 2:
        return False
    usual = np.array([median(values) for values in logs.T])
    anomalies = np.pad(logs - usual, 1, constant_values=np.nan) * np.sign(run.shift)
    for row in run.rows + 1:
        own = anomalies[row, column + 1]
        cohort = anomalies[[row - 1, row + 1], [column, column + 2]]
        if (own - cohort < math.log10(quantity.kind.alone)).any():
            return True
    return False


def _whole_ages(quantity: Quantity, logs: NDArray) -> list[Slip]:
    """An age that is out of line with the ages beside it in all years."""
    ages = logs.shape[1]
    if ages < 3:
        return []
    rises = np.array([median(change) for change in np.diff(logs, axis=1).T])
    slips = []
    for column in range(ages):
        # How far it lies above the younger age, and above the older.
        above = np.append(rises[max(column - 1, 0) : column], -rises[column : column + 1])
        if abs(np.sign(above).sum()) != len(above):
            continue
        shift = float(above[np.abs(above).argmin()])
        inner = rises[-2 if column else 1] if len(above) == 1 else 0.0
        # The youngest age can be as light, and as little caught, as it likes. An end age is also
        # out of line where its neighbour is the one that slipped.
        if (column == 0 and shift < 0) or not abs(inner) < 1.5:
            continue
        least = _HEAVY if quantity.kind is WEIGHT else _PEAK if shift > 0 else _THOUSAND[0]
        if abs(shift) >= least:
            cells = np.zeros(logs.shape, bool)
            cells[:, column] = np.isfinite(quantity.values[:, column])
            doubtful = quantity.kind.sampled and (len(above) == 1 or not quantity.kind.may_stop)
            grade = Grade.UNLIKELY if doubtful else Grade.INCREDIBLE
            finding = f"is {times_as_much(shift)} that of the next age. {_CURE}"
            slips.append(quantity.slip(min(grade, quantity.kind.worst), cells, finding))
    return slips
