"""A table's total catch beside its catches by class: which counts, and what is said of gaps."""

import dataclasses

import numpy as np

from fishassim.errors import listed
from fishassim.io.tables.series import CatchSeries

_MISSING, _UNEQUAL = (
    "Catch is missing, wholly or in part, in",
    "'catch' is not the sum over classes",
)


def gap_notes(series: CatchSeries, rows: list[float]) -> list[str]:
    """A blank catch may be a slip, or a spreadsheet's error cell, which reads as blank."""
    blank = series.years[np.isnan(series.total_catch) & np.isin(series.years, rows)]
    return [f"{_MISSING} {listed(blank.tolist())}."] if len(blank) else []


def total_notes(series: CatchSeries, used: str = "the classes are") -> list[str]:
    """The years in which the total disagrees with the classes that are given."""
    parts = series.by_class("catch")
    if "catch" not in series.columns or parts is None:
        return []
    total, added = series.columns["catch"], np.nansum(parts, axis=1)
    # A class that is blank may hold the rest of the total.
    wrong = np.where(np.isnan(parts).any(axis=1), added > total, np.isfinite(total))
    years = series.years[wrong & ~np.isclose(total, added, rtol=1e-3)]
    return [f"{_UNEQUAL} in {listed(years.tolist())}; {used} used."] if len(years) else []


def as_one_catch(series: CatchSeries) -> CatchSeries:
    """For a model without classes: the total where there is one, and elsewhere the classes' sum."""
    if "catch" not in series.columns or series.by_class("catch") is None:
        return series
    given = np.isfinite(series.columns["catch"])
    columns = {key: v for key, v in series.columns.items() if not key.startswith("catch_")}
    columns["catch"] = np.where(given, series.columns["catch"], series.total_catch)
    added = series.years[~given & np.isfinite(series.total_catch)].tolist()
    notes = [note for note in series.notes if not note.startswith((_MISSING, _UNEQUAL))]
    notes.append(
        f"The total catch is used, and not the catches of {listed(series.classes)}"
        + (f", which are added up only in {listed(added)}." if added else ".")
    )
    notes += total_notes(series, "the total is")
    single = dataclasses.replace(series, columns=columns)
    if any(note.startswith(_MISSING) for note in series.notes):
        notes += gap_notes(single, series.years.tolist())
    return dataclasses.replace(single, notes=tuple(notes))
