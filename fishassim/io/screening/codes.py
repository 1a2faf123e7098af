"""Codes for a missing value, such as 9999 and -99, that have been read as data."""

import numpy as np
from numpy.typing import NDArray

from fishassim.io.screening.quantities import Quantity
from fishassim.io.screening.slips import Grade, Slip

_NINES = [10.0**digits - 1 for digits in range(2, 10)]
# Each code, with how far from its column's other values it must lie. The shorter a code, the more
# often it is a real count.
_CODES = {nines: {99: 10.0, 999: 4.0}.get(int(nines), 2.0) for nines in _NINES}
_CODES |= {99.9: 10.0, 99.99: 4.0, 999.9: 4.0, 999.99: 2.0, 9999.9: 2.0, 9999.99: 2.0}
_CODES |= {-code: 2.0 for code in _CODES} | {-9.0: 3.0}


def code_slips(quantity: Quantity, blank: str) -> tuple[list[Slip], NDArray]:
    """The slips, and their cells. `blank` is how a missing value should be written here."""
    slips, found = [], np.zeros(quantity.values.shape, bool)
    values = quantity.values.round(5)  # A saved fit holds logarithms, which come back inexact.
    for code in np.intersect1d(values, list(_CODES)):
        cells = _as_a_code(values, float(code))
        if cells.any():
            finding = f"is {code:.10g}, which looks like a code for a missing value. {blank}"
            slips.append(quantity.slip(min(Grade.INCREDIBLE, quantity.kind.worst), cells, finding))
            found |= cells
    return slips, found


def _as_a_code(values: NDArray, code: float) -> NDArray:
    """The cells where `code` is out of place, or comes more often than chance would bring it."""
    equal, margin = values == code, _CODES[code]
    if equal.sum() == np.isfinite(values).sum():
        return np.zeros_like(equal)  # A constant, such as an effort of 999.
    cells = equal & (equal.sum(axis=1, keepdims=True) >= (2 if margin <= 2 else 3))
    for row, column in np.argwhere(equal):
        rows = np.flatnonzero(np.isfinite(values[:, column]) & ~equal[:, column])
        others = np.abs(values[rows, column])
        if not len(others):
            continue
        beside = np.concatenate([others[rows < row][-1:], others[rows > row][:1]])
        beyond = abs(code) > margin * others.max()
        if margin <= 2 and abs(code) > 999:
            repeated = equal[:, column].sum() > 1
            beyond |= repeated or abs(code) > margin * beside.max()
            beyond |= abs(code) < beside.min() / margin
        elif code > 99:
            beyond |= code < others.min() / margin
        cells[row, column] |= beyond or (code < -9 and (values[rows, column] >= 0).all())
    return cells
