"""Giving every column a role, and saying so where a table cannot be understood."""

import difflib
import json
import re
from collections.abc import Collection, Sequence

from fishassim.errors import InputError, listed
from fishassim.io.tables import headings
from fishassim.io.tables.cells import are_years, heading, is_numeric
from fishassim.io.tables.classes import is_life_stage
from fishassim.io.tables.headings import DETAILS, UNUSED, Role, detail, measure, tokens
from fishassim.io.tables.series import BY_CLASS
from fishassim.io.tables.table import Column, Table

_SERIES = ("catch", "fleet", "index")
_MOST_SHOWN = 60


def assign_roles(table: Table, covariates: Collection[str], notes: list[str]) -> None:
    """Series first, then the columns that describe one. Whatever is left is not used."""
    wanted = {heading(name)[0].removeprefix("covariate_") for name in covariates}
    for column in table.open:
        if column.name in wanted and not measure(column.name):
            column.role = Role("covariate", column.name)
    automatic = table.open
    _name_series(table)
    _settle_catches(table, automatic, notes)
    _name_by_file(table)
    for column in table.open:
        if described := detail(column.name, column.unit):
            column.role = Role(described[0], "_".join(described[1]))
    for column in table.columns:
        if column.role and column.role.kind in DETAILS and table.holds != "cv":
            target = _described(table, column, column.role.name)
            if target is None and column not in automatic:
                continue  # It may describe a series of another file.
            column.role = Role(column.role.kind, target) if target else UNUSED
    for column in automatic:
        if column.role is None or column.role.kind == "unused":
            column.role = Role("unknown")
    _note_lookalikes(automatic, notes)


def _name_series(table: Table) -> None:
    plain = {column: measure(column.name) for column in table.open}
    keys = {role.key for role in plain.values() if role}
    for column, role in plain.items():
        # Classes may be called low and high, if both their catch and their F are given.
        paired = role and role.kind in BY_CLASS and {f"catch_{role.name}", f"f_{role.name}"} <= keys
        if paired and role:
            paired = sum(key.startswith("catch") for key in keys) > 1 and "catch" not in keys
        if role and (role.kind == "covariate" or paired or not detail(column.name, column.unit)):
            column.role = role
    for kind, pattern in headings.SYNONYMS.items():
        rivals = ("catch", "fleet") if kind == "catch" else ("index", "effort", "f")
        if table.holds in ("", kind) and not table.find(*rivals):
            named = [
                column
                for column in table.open
                if pattern.fullmatch(_without_unit(column.name))
                and not detail(column.name, column.unit)
                and any(map(is_numeric, column.filled))
            ]
            # Landings beside catches are only a part of them.
            named.sort(key=lambda column: kind == "catch" and "catch" not in column.name)
            for column in named[: 1 if kind == "catch" else None]:
                column.role = Role(kind, "" if kind == "catch" else column.name)


def _without_unit(name: str) -> str:
    return "_".join(word for word in tokens(name) if word not in headings.UNITS) or name


def _settle_catches(table: Table, automatic: list[Column], notes: list[str]) -> None:
    """What follows "catch_" is a class, unless it is a gear or stands alone and is no stage."""
    roles = {column: column.role for column in automatic if column.role}
    parts = {c: role for c, role in roles.items() if role.kind == "catch" and role.name}
    classed = {role.name for role in roles.values() if role.kind in BY_CLASS[1:]}
    if not parts and len(classed) == 1 and not is_life_stage(*classed):
        # One label, such as that of weight_kg, makes no class, unless F is all that there is.
        for column, role in roles.items():
            if role.kind in BY_CLASS[1:] and (table.find("index") or not table.find("f")):
                column.role = UNUSED
    if not parts or classed & {role.name for role in parts.values()}:
        return
    total = Role("catch") in (column.role for column in table.columns)
    geared = all(set(tokens(re.sub(r"\d", "", r.name))) & headings.GEARS for r in parts.values())
    for column, role in parts.items():
        if geared or (len(parts) == 1 and not is_life_stage(role.name)):
            column.role = UNUSED if total else Role("fleet", role.name)
        elif len(parts) == 1 and total:
            column.role = UNUSED
        elif len(parts) == 1:
            notes.append(f"'{column.written}' is taken as the catch of one class, '{role.name}'.")


def _name_by_file(table: Table) -> None:
    """In a file named for what it holds, any column of numbers holds that."""
    numeric = [
        column
        for column in table.open
        if column.name and any(map(is_numeric, column.filled))
        if table.holds == "cv" or not _is_about_another(table, column)
    ]
    if table.holds == "catch" and not table.find("catch", "fleet"):
        totals = [column for column in numeric if column.name in headings.GUESSES["catch"]]
        for column in totals[:1] or numeric:
            alone = totals or len(numeric) == 1
            column.role = Role("catch") if alone else Role("fleet", column.name)
    elif table.holds == "index":
        for column in numeric:
            column.role = Role("index", column.name)
    elif table.holds == "effort" and len(numeric) == 1 and not table.find("effort"):
        numeric[0].role = Role("effort")
    elif table.holds == "cv":
        for column in table.columns:
            if column in numeric:
                rest = re.sub(r"^(?:se|cv)[-_.]|[-_.](?:se|cv)$", "", column.name)
                column.role = Role("cv", (measure(rest) or Role("index", rest)).key)
            elif column.role and column.role.kind in _SERIES:
                column.role = Role("cv", column.role.key)


def _is_about_another(table: Table, column: Column) -> bool:
    """Whether a heading such as JPN_se has its JPN beside it. Alone, HI_LL names a fleet."""
    described = detail(column.name, column.unit)
    others = {"".join(tokens(other.name)) for other in table.columns} | {
        "",
        "catch",
        "index",
        "cpue",
    }
    return described is not None and "".join(described[1]) in others


def _described(table: Table, column: Column, rest: str) -> str | None:
    """The key of the series that a detail such as cv_trawl or index_se belongs to."""
    series = {c: c.role for c in table.columns if c.role and c.role.kind in _SERIES}
    rest = rest or ("catch" if column.role and column.role.kind == "interval" else "")
    wanted = "".join(tokens(rest))
    found = [
        role
        for other, role in series.items()
        if wanted and wanted in {"".join(tokens(t)) for t in (other.name, role.key, role.name)}
    ]
    if not found and (not rest or rest in ("index", "cpue", "catch")):
        kinds = {"": _SERIES, "catch": _SERIES[:2]}.get(rest, _SERIES[2:])
        alike = {c: role for c, role in series.items() if role.kind in kinds}
        before = [role for c, role in alike.items() if c.position == column.position - 1]
        indices = [role for role in alike.values() if role.kind == "index"]
        # A bare cv or se is the only index's, unless it stands before that, beside the catch.
        ahead = any(c.position > column.position for c in alike if alike[c].kind == "index")
        only = indices if len(indices) == 1 and not (before and ahead) else []
        found = list(alike.values()) if rest == "catch" else only
        found = found or (list(alike.values()) if len(alike) == 1 else [] if rest else before)
        if rest == "catch":
            return "catch" if found else None
    if not found or (found[0].kind != "index" and found[0].key != "catch"):
        return None
    if column.role and column.role.kind == "timing" and not rest and table.find("year", "time"):
        within = all(re.fullmatch(r"0?[.,]\d+|0", str(cell)) for cell in column.filled)
        return found[0].key if within and found[0].kind == "index" else None
    return found[0].key


def _note_lookalikes(automatic: list[Column], notes: list[str]) -> None:
    """index_x beside index may be a second index, or something about the first."""
    indices = [c for c in automatic if c.role and c.role.kind == "index"]
    for column in indices[:_MOST_SHOWN]:
        for other in indices[:_MOST_SHOWN]:
            gap = "[-_.]?" if other.name in ("index", "cpue") else "[-_.]"
            if re.match(rf"{re.escape(other.name)}{gap}[a-z]", column.name):
                notes.append(
                    f"'{column.written}' is fitted as an index of its own, beside"
                    f" '{other.written}'. If it is not one, give it another role in `columns`."
                )


def note_unknown(tables: Sequence[Table], notes: list[str]) -> None:
    """Report the columns that are not used. A slip in a heading that is needed is an error."""
    unknown = [(t, c) for t in tables for c in t.columns if c.role == Role("unknown")]
    slips = [
        f"the column '{column.written}' is unknown. Did you mean '{meant}'?"
        for table, column in unknown[:_MOST_SHOWN]
        if (meant := _meant(tables, column))
    ]
    if slips:
        raise not_understood(tables, " And ".join(slips))
    if unknown:
        names = listed([f"'{table.prefix}{column.written}'" for table, column in unknown], 20)
        notes.append(
            f"Not used: the column{'s' * (len(unknown) > 1)} {names}. The setting `columns` gives"
            " any heading a role."
        )


def _meant(tables: Sequence[Table], column: Column) -> str | None:
    head, gap, rest = column.name.partition("_")
    near = difflib.get_close_matches(head, ("catch", "effort", "index"), 1, 0.8)
    if not near or head.startswith(near[0]) or detail(column.name, column.unit):
        return None
    taken = {other.role.key for table in tables for other in table.columns if other.role}
    meant = near[0] + gap + rest
    return None if meant in taken or not any(map(is_numeric, column.filled)) else meant


def not_understood(tables: Sequence[Table], cause: str) -> InputError:
    """An error that ends in a `columns` block, with our best guess for each heading."""
    lines = []
    for table in tables:
        for column in table.columns[:_MOST_SHOWN]:
            key = json.dumps(table.prefix + column.written, ensure_ascii=False)
            lines.append(f"{key} = {json.dumps(_guess(table, column), ensure_ascii=False)}")
    origins = listed([table.grid.origin for table in tables])
    return InputError(
        f"{origins}: {cause} Rename the columns, or put this block in a file, correct its guesses,"
        " and give that file to --settings.\n\n[columns]\n"
        + "\n".join(lines)
        + f"\n\n# Roles: {headings.ROLES}."
    )


def _guess(table: Table, column: Column) -> str:
    role = column.role
    if role and role.kind not in ("unknown", "row names"):
        return Role("cv" if role.kind == "error" else role.kind, role.name).key
    if not table.clock and column is next((c for c in table.open if are_years(c.filled)), None):
        return "year"
    if role is None and (plain := measure(column.name)) and not detail(column.name, column.unit):
        return plain.key
    for kind, words in headings.GUESSES.items():
        if column.name in words or (
            role is None and headings.SYNONYMS[kind].fullmatch(column.name)
        ):
            return kind if kind == "catch" else f"index_{column.name}"
    near = difflib.get_close_matches(column.name, ("catch", "effort", "index"), 1, 0.8)
    return near[0] if near and not table.find(near[0]) else "unused"
