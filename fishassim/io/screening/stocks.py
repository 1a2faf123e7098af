"""The screening of catch-at-age data."""

import dataclasses
from collections.abc import Collection

import numpy as np

from fishassim.io.screening.biology import biology_slips
from fishassim.io.screening.passes import slips_in
from fishassim.io.screening.quantities import (
    ERROR,
    Quantity,
)
from fishassim.io.screening.slips import Grade, Slip
from fishassim.io.screening.stock_files import catch_of, index_of, with_future
from fishassim.io.stocks.stock import Stock
from fishassim.io.stocks.table import Supplied

_BLANK = "Write a missing value as -1 in a Lowestoft file, or as NA in a table."


def stock_slips(stock: Stock, modelled: Collection[str] = ()) -> list[Slip]:
    """`modelled` names the tables of biology that are fitted, where a zero counts as missing.

    It holds "M" where that parameter replaces the table of natural mortality.
    """
    slips = []
    for fleet in stock.catch_fleets:
        catch = catch_of(stock, fleet)
        slips += slips_in(catch, _BLANK) + _supplied_slips(catch, fleet.supplied)
    for survey in stock.surveys:
        index = index_of(stock, survey)
        slips += slips_in(index, _BLANK) + _supplied_slips(index, survey.supplied)
    slips += biology_slips(stock, modelled)
    if (longer := with_future(stock)) is not None:
        # Only a forecast uses these years, so they are no reason to refuse the fit.
        known = {slip.key for slip in slips}
        later = [slip for slip in biology_slips(longer, modelled) if slip.key not in known]
        slips += [slip._replace(grade=min(slip.grade, Grade.INCREDIBLE)) for slip in later]
    return slips


def _supplied_slips(fleet: Quantity, supplied: Supplied | None) -> list[Slip]:
    if supplied is None:
        return []
    weights = dataclasses.replace(
        fleet,
        name=f"the weight or variance given for {fleet.name}",
        key=f"{fleet.key} weights",
        kind=ERROR,
        values=np.where(fleet.values > 0, supplied.weights, np.nan),
        by_age=False,
    )
    return slips_in(weights, _BLANK)
