"""The tables of a file, a workbook, a folder or a list of files, and what their names say."""

import re
from collections.abc import Collection, Sequence
from pathlib import Path

from fishassim.errors import InputError, listed
from fishassim.io.tables.cells import Grid, Source, read_grids, several_sheets
from fishassim.io.tables.headings import measure
from fishassim.io.tables.table import Table

_SUFFIXES = (".csv", ".tsv", ".txt", ".dat", ".xlsx", ".xlsm", ".xls", ".ods")
_MOST_FILES = 100
# Errors come first, since cpue_se.csv holds errors.
_HOLDS = {
    "cv": r"se|ses|cv|cvs|sd|errors?",
    "index": r"cpues?|lpue|index|indexes|indices|surveys?",
    "catch": r"catch|catches|landings|removals",
    "effort": r"effort",
}


def holds(name: str) -> str:
    """What a name such as bet_cpue or seSWO says that a table holds, if it says one thing."""
    words = [word.lower() for word in re.findall(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])", name)]
    said = [kind for kind, names in _HOLDS.items() if any(re.fullmatch(names, w) for w in words)]
    # SE in capitals, beside another word that tells, is a point of the compass.
    if len(said) > 1 and said[0] == "cv" and re.search(r"SE(?![a-z])", name):
        said = said[1:]
    return said[0] if len(said) == 1 or said[:2] == ["cv", "index"] else ""


def read_tables(
    source: "Source | Sequence[str | Path]",
    notes: list[str],
    encoding: str | None,
    sheet: str | None,
    times: Collection[str],
) -> tuple[str, list[Table]]:
    """A name for the data, and their tables."""
    if isinstance(source, list | tuple) and len(source) == 1:
        source = source[0]
    if isinstance(source, list | tuple):
        paths = [Path(path) for path in source]
        if not paths:
            raise InputError("The list of files is empty. Give at least one.")
        named = [
            (path, grid)
            for path in paths
            for grid in read_grids(path, notes, encoding, sheet, times)
        ]
        return paths[0].stem, [_table(path, grid) for path, grid in named]
    if isinstance(source, str | Path) and Path(source).is_dir():
        folder = Path(source)
        return folder.resolve().name, _folder(folder, notes, encoding, sheet, times)
    grids = read_grids(source, notes, encoding, sheet, times)
    name = Path(source).stem if isinstance(source, str | Path) else "table"
    if len(grids) == 1:
        return name, [Table.of(grids[0])]
    kinds = [holds(grid.sheet) for grid in grids]
    if kinds.count("catch") != 1 or not {"index", "effort"} & set(kinds):
        raise several_sheets(source, grids)
    if left := [grid.sheet for grid, kind in zip(grids, kinds, strict=True) if not kind]:
        notes.append(f"Not used: the sheets {listed(left)}.")
    return name, [Table.of(g, kind, f"{g.sheet}: ") for g in grids if (kind := holds(g.sheet))]


def _table(path: Path, grid: Grid) -> Table:
    prefix = f"{path.name}, {grid.sheet}: " if grid.sheet else f"{path.name}: "
    return Table.of(grid, holds(grid.sheet) or holds(path.stem), prefix)


def _folder(
    folder: Path, notes: list[str], encoding: str | None, sheet: str | None, times: Collection[str]
) -> list[Table]:
    """The files named for what they hold; then, while catch or index is lacking, those with it."""
    try:
        files = sorted(
            path
            for path in folder.iterdir()
            if path.is_file() and path.suffix.lower() in _SUFFIXES and path.name[0] not in ".~"
        )
    except OSError as error:
        raise InputError(f"{folder}: {error.strerror}. Check the path.") from None
    if len(files) > _MOST_FILES:
        raise InputError(f"{folder} has {len(files)} tables. Name those of one stock instead.")
    tables = [
        _table(path, grid)
        for path in files
        if holds(path.stem)
        for grid in read_grids(path, notes, encoding, sheet, times)
    ]
    lacking, left = {"catch", "index"} - {table.holds for table in tables}, []
    for path in [path for path in files if not holds(path.stem)]:
        own: list[str] = []
        try:
            grids = read_grids(path, own, encoding, sheet, times) if lacking else []
        except InputError:
            grids = []  # Notes and results lie beside the data. The file is listed as not used.
        found = [table for grid in grids if _offers(table := _table(path, grid)) & lacking]
        tables += found
        notes += own if found else []
        left += [] if found else [path.name]
    if not tables:
        raise InputError(
            f"{folder} has no table of catch. Put catch, cpue or se in the files' names, or name"
            " the files themselves. For Lowestoft files, use `assess`."
        )
    if left:
        notes.append(f"Not used: the file{'s' * (len(left) > 1)} {listed(left, 20)}.")
    return tables


def _offers(table: Table) -> set[str]:
    kinds = {role.kind for column in table.columns if (role := measure(column.name))}
    return {"index" if kind == "effort" else kind for kind in kinds | {table.holds}}
