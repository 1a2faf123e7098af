"""Adding up fleets, and matching errors to the series that they describe."""

import math
import statistics

from fishassim.errors import InputError, listed
from fishassim.io.tables.entries import Entries
from fishassim.io.tables.headings import DETAILS, Role, measure
from fishassim.io.tables.table import Table

# The CVs that fisheries data have.
_USUAL = (0.03, 1.2)


def match_errors(tables: list[Table], notes: list[str]) -> None:
    """A file of errors follows the indices by name or, as in JABBA, by position."""
    roles = [column.role for table in tables for column in table.columns if column.role]
    indices = [role.key for role in roles if role.kind == "index"]
    known = {"catch", *indices}
    idle = {
        (measure(column.name) or Role("index", column.name)).key
        for table in tables
        for column in table.columns
        if table.holds == "index" and column.role and column.role.kind in ("unused", "unknown")
    }
    for table in tables:
        for column in table.columns:  # The errors of an index that is not used go with it.
            if column.role and column.role.kind in DETAILS and column.role.name in idle - known:
                column.role = Role("unknown")
        details = {c: c.role for c in table.columns if c.role and c.role.kind in DETAILS}
        for column, role in details.items():
            if f"index_{role.name}" in known:
                details[column] = column.role = Role(role.kind, f"index_{role.name}")
        strangers = [column for column, role in details.items() if role.name not in known]
        if not strangers:
            continue
        if table.holds != "cv" or len(details) != len(indices):
            raise InputError(
                f"{table.grid.origin}: '{strangers[0].written}' describes none of"
                f" {listed(sorted(known))}. Head it as its index is headed, or give it a role such"
                " as cv_NAME or unused in `columns`."
            )
        for (column, role), key in zip(details.items(), indices, strict=True):
            if role.name in known and role.name != key:
                raise InputError(
                    f"{table.grid.origin}: '{column.written}' names one index but stands in the"
                    " place of another. Head each error as its index is headed."
                )
            column.role = Role(role.kind, key)
        pairs = [f"'{c.written}' to {key[6:]}" for c, key in zip(details, indices, strict=True)]
        notes.append(f"The errors are matched to the indices by position: {listed(pairs)}.")


def add_fleets(entries: Entries, notes: list[str]) -> None:
    """A fleet with no entry in a year caught nothing, unless no fleet has one."""
    named = {role.name: entries.pop(role) for role in list(entries) if role.kind == "fleet"}
    if not (fleets := list(named.values())):
        return
    if len(fleets) > 1:
        notes.append(
            f"The catch is the sum of {listed(list(named), 12)}. If any of these is another"
            " estimate of the same catch, give it the role unused in `columns`."
        )
    total, partial = {}, []
    for moment in sorted(set().union(*fleets)):
        given = [v for fleet in fleets if not math.isnan(v := fleet.get(moment, math.nan))]
        total[moment] = sum(given) if given else math.nan
        partial += [moment] if 0 < len(given) < len(fleets) else []
    entries[Role("catch")] = total
    if partial:
        notes.append(f"In {listed(partial)}, a fleet with no catch given counts as catching none.")


def as_cvs(entries: Entries, notes: list[str]) -> list[Role]:
    """Turn every error into a CV. Those whose scale cannot be told are taken out and returned."""
    doubtful = []
    for role in [role for role in entries if role.kind in ("cv", "sd", "error")]:
        errors = {time: error for time, error in entries.pop(role).items() if error >= 0}
        series = next((values for other, values in entries.items() if other.key == role.name), {})
        shares = {t: e / series[t] for t, e in errors.items() if series.get(t, 0) > 0}
        if not shares:
            doubtful.append(role)
            notes.append(f"The {role} has no value where that series has one, and was not used.")
            continue
        given, share = statistics.median(errors.values()), statistics.median(shares.values())
        kind = _scale(given, share) if role.kind == "error" else role.kind
        if kind is None:
            doubtful.append(role)
            notes.append(
                f"The {role} was not used, since it could be on the log scale or in that series'"
                f" own units. Say which in `columns`: cv_{role.name} or sd_{role.name}."
            )
            continue
        if role.kind == "error":
            scale = "on the log scale" if kind == "cv" else "in that series' own units"
            notes.append(f"The {role} is taken as {scale}, by its size.")
        if kind == "cv" and given > 3:
            if given > 150:
                raise InputError(
                    f"The {role} is about {given:g}, too much for a CV. If it is in that series'"
                    f" own units, give it the role sd_{role.name} in `columns`."
                )
            errors = {time: error / 100 for time, error in errors.items()}
            notes.append(f"The {role} is about {given:g}, and is taken as per cent.")
        entries[Role("cv", role.name)] = errors if kind == "cv" else shares
    return doubtful


def _scale(given: float, share: float) -> str | None:
    """Whether an error is a "cv" or an "sd", if only one gives a usual CV or both much the same."""
    as_cv, as_sd = (_USUAL[0] <= value <= _USUAL[1] for value in (given, share))
    if as_cv and as_sd:
        return "cv" if 2 / 3 < given / share < 3 / 2 else None
    return "cv" if as_cv else "sd" if as_sd else None
