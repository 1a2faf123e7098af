"""The tests that every quantity goes through, in an order that names each slip once."""

import dataclasses
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from fishassim.io.screening.codes import code_slips
from fishassim.io.screening.quantities import Quantity
from fishassim.io.screening.slips import Slip
from fishassim.io.screening.units import unit_slips

RangeTest = Callable[[Quantity], tuple[list[Slip], NDArray]]


def slips_in(
    quantity: Quantity,
    blank: str,
    *,
    in_range: RangeTest | None = None,
    partner: NDArray | None = None,
) -> list[Slip]:
    """Codes, then values out of range, then other units. Each test skips what the last found.

    Args:
        blank: how to write a missing value here, as a sentence.
        in_range: gives the slips of this quantity's own range, and their cells.
        partner: the effort or F of a catch, or the catch of those, by time and class.
    """
    slips, cells = code_slips(quantity, blank)
    quantity = without(quantity, cells)
    if in_range is not None:
        outside, cells = in_range(quantity)
        slips, quantity = slips + outside, without(quantity, cells)
    return slips + unit_slips(quantity, partner)


def without(quantity: Quantity, cells: NDArray) -> Quantity:
    return dataclasses.replace(quantity, values=np.where(cells, np.nan, quantity.values))
