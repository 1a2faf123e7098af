"""The catch and its weight, where they are given as landings and discards."""

import numpy as np
from numpy.typing import NDArray

from fishassim.errors import InputError
from fishassim.io.stocks.table import Table, span

PARTS = ("landed_numbers", "discard_numbers")
# Published tables are rounded, so the parts may miss the whole by this share of it.
_ROUNDING = 0.05


def with_total_catch(tables: dict[str, Table], notes: list[str]) -> dict[str, Table]:
    """The tables, with catch and landed fraction in place of landed and discarded numbers."""
    tables = dict(tables)
    landed, discarded = (tables.pop(role, None) for role in PARTS)
    whole = tables.get("catch") or landed
    part = landed or discarded
    if whole is None or part is None:
        return tables
    for other in (landed, discarded):
        if other and (other.years, other.ages) != (whole.years, whole.ages):
            raise InputError(
                f"{other.origin} is for {span(other.years)} and ages {span(other.ages)}, but"
                f" {whole.origin} for {span(whole.years)} and ages {span(whole.ages)}. Make them"
                " agree."
            )
    if "catch" not in tables and discarded is None:
        notes.append("Only landings were given, so they are taken as the whole catch.")
        return tables | {"catch": whole}
    if "catch" not in tables and discarded is not None:
        if unknown := int((np.isnan(discarded.values) & (whole.values > 0)).sum()):
            notes.append(f"{discarded.origin}: {unknown} missing discards are taken as zero.")
        whole = whole._replace(values=whole.values + np.nan_to_num(discarded.values))
        tables["catch"] = whole
    caught = np.where(whole.values > 0, whole.values, np.nan)
    share = part.values / caught
    if landed and discarded:
        gaps = share + discarded.values / caught - 1
        _note_gaps(discarded, gaps, "the catch less the landings", notes)
    if given := tables.get("landed_fraction"):
        if (given.years, given.ages) == (whole.years, whole.ages):
            gaps = given.values - (share if landed else 1 - share)
            _note_gaps(part, gaps, "the landed fraction", notes)
        return tables
    for row, column in np.argwhere(share > 1 + _ROUNDING)[:1]:
        raise InputError(
            f"{part.place(row)}: {part.values[row, column]:g} at age {part.ages[column]} is more"
            f" than the whole catch, {whole.values[row, column]:g}. Correct one of them."
        )
    share = np.minimum(share, 1.0) if landed else np.maximum(1 - share, 0.0)
    share = np.where(whole.values == 0, 1.0, share)
    return tables | {"landed_fraction": part._replace(values=share)}


def _note_gaps(unused: Table, gaps: NDArray, preferred: str, notes: list[str]) -> None:
    """Say where a table that adds nothing contradicts the others. `gaps` are shares of catch."""
    cells = np.argwhere(np.abs(gaps) > _ROUNDING)
    if len(cells):
        row, column = cells[0]
        notes.append(
            f"{unused.place(row)}: {len(cells)} value(s) disagree with {preferred}, first at age"
            f" {unused.ages[column]} in {unused.years[row]}. The forecast follows {preferred}."
        )


def mean_catch_weight(given: dict[str, NDArray], notes: list[str]) -> dict[str, NDArray]:
    """The catch weight that the weights of its parts imply, where none is given."""
    if "catch_weight" in given or "landed_weight" not in given:
        return {}
    landed, share = given["landed_weight"], given.get("landed_fraction", 1.0)
    if "discard_weight" in given:
        notes.append("The catch weight is the mean of the landed and discard weights, by number.")
        return {"catch_weight": share * landed + (1 - share) * given["discard_weight"]}
    notes.append("No catch weight was given, so it is taken as landed weight.")
    return {"catch_weight": landed}
