"""Values outside the range that their quantity can have, whatever the other years hold."""

import numpy as np
from numpy.typing import NDArray

from fishassim.io.screening.quantities import Quantity, median
from fishassim.io.screening.slips import Grade, Slip

# At an instantaneous rate of 5, under 1% survive the year. At 10, one in 22,000 does.
HIGH_RATE, IMPOSSIBLE_RATE = 5.0, 10.0
# Even the longest-lived fished species lose a few per cent a year.
_LOW_MORTALITY = 0.005
HIGH_CV = 5.0
AS_A_RATE = "Give it as a rate a year, such as 0.2, and not in per cent."


def rate_slips(rates: Quantity, scale: float = 1.0) -> tuple[list[Slip], NDArray]:
    """F or M that leaves no survivors, and its cells. The model multiplies it by `scale`."""
    values = rates.values * scale
    cells = values > HIGH_RATE
    if not cells.any():
        return [], cells
    usual = np.array([median(column) for column in values.T])
    # Larvae do die at such rates, and so does the last age of a virtual population.
    if (usual > IMPOSSIBLE_RATE).all():
        grade = Grade.IMPOSSIBLE
    elif (usual > HIGH_RATE).any() or values[cells].max() > IMPOSSIBLE_RATE:
        grade = Grade.INCREDIBLE
    else:
        grade = Grade.UNLIKELY
    finding = (
        f"is {_about(rates.values[cells])}, so that under 1% would survive the year. {AS_A_RATE}"
    )
    return [rates.slip(grade, cells, finding)], cells


def immortal_slips(mortality: Quantity, scale: float = 1.0) -> list[Slip]:
    """Years in which no class dies of natural causes, or none that usually does."""
    values = mortality.values * scale
    rows = np.isfinite(values).any(axis=1) & ~(values >= _LOW_MORTALITY).any(axis=1)
    cells = rows[:, None] & np.isfinite(values)
    cells |= (values == 0) & (np.array([median(column) for column in values.T]) > _LOW_MORTALITY)
    if not cells.any():
        return []
    finding = f"is {_about(mortality.values[cells])}, so that fish hardly die. Fill it in."
    # Throughout, it may be an experiment. In some years only, it is a gap.
    whole = (cells == np.isfinite(values)).all()
    return [mortality.slip(Grade.UNLIKELY if whole else Grade.INCREDIBLE, cells, finding)]


def share_slips(shares: Quantity) -> list[Slip]:
    cells = shares.values > 1 + 1e-6
    if not cells.any():
        return []
    finding = f"is {_about(shares.values[cells])}. It is a share, so give it between 0 and 1."
    return [shares.slip(Grade.IMPOSSIBLE, cells, finding)]


def cv_slips(errors: Quantity) -> tuple[list[Slip], NDArray]:
    """Single CVs in per cent, and their cells. The reader converts a whole column of them."""
    cells = errors.values > HIGH_CV
    if not cells.any():
        return [], cells
    finding = (
        f"is {_about(errors.values[cells])}, so that the value counts for nothing. Give all CVs as"
        " fractions, or all in per cent."
    )
    return [errors.slip(Grade.UNLIKELY, cells, finding)], cells


def empty_years(quantity: Quantity, needed: NDArray, grade: Grade, effect: str) -> list[Slip]:
    """The years with a zero in every cell that is `needed`."""
    needed = needed & np.isfinite(quantity.values)
    rows = needed.any(axis=1) & ~(needed & (quantity.values != 0)).any(axis=1)
    if not rows.any():
        return []
    cells = rows[:, None] & (quantity.values == 0)
    return [quantity.slip(grade, cells, f"is zero, {effect}")]


def weightless_slips(weights: Quantity, fish: NDArray, whole: NDArray, total: str) -> list[Slip]:
    """Zero weights where there are `fish`, by how much of the weight of the `whole` they lose.

    An age or a fleet that hardly counts often has no weight, and that does no harm.
    """
    zeros = (weights.values == 0) & (fish > 0)
    if not zeros.any():
        return []
    # The weights that the zeros stand for: the class's in other years, or its neighbours'.
    usual = 10 ** np.array([median(column) for column in weights.logs.T])
    known, ages = np.isfinite(usual), np.arange(len(usual))
    usual = np.interp(ages, ages[known], usual[known], left=0.0) if known.any() else ages * 0 + 1.0
    lost = (zeros * fish) @ usual / np.maximum(np.maximum(whole, fish) @ usual, 1e-300)
    cure, slips = "Fill it in, as with the mean of the years before.", []
    for grade, least, most, effect in (
        (Grade.IMPOSSIBLE, 0.999, np.inf, f"so there would be no {total}"),
        (Grade.INCREDIBLE, 0.25, 0.999, f"so much of the {total} would be lost"),
        (Grade.UNLIKELY, 0.05, 0.25, f"so some of the {total} would be lost"),
    ):
        rows = (least < lost) & (lost <= most)
        # A year with no weight at all is named as a whole.
        cells = rows[:, None] & (weights.values == 0 if grade == Grade.IMPOSSIBLE else zeros)
        slips += [weights.slip(grade, cells, f"is zero, {effect}. {cure}")] if rows.any() else []
    return slips


def _about(values: NDArray) -> str:
    low, high = values.min(), values.max()
    return f"{low:.4g}" if low == high else f"{low:.4g} to {high:.4g}"
