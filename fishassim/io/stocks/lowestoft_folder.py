"""A stock as a folder of Lowestoft files: finding them and reading them."""

import dataclasses
import re
from collections.abc import Sequence
from pathlib import Path

from fishassim.errors import InputError, listed
from fishassim.io.other_formats import refuse_other_programs
from fishassim.io.stocks.assembly import FleetTables, assemble
from fishassim.io.stocks.lowestoft import read_matrix, read_surveys
from fishassim.io.stocks.side_files import SideFiles, with_tags_if_they_fit
from fishassim.io.stocks.stock import OF_THE_CATCH, Stock
from fishassim.io.stocks.table import Table
from fishassim.io.text import read_lines

# Each role's file code, and its usual names, of which the first is the one that we write.
ROLES = {
    "catch": (2, "cn canum caa"),
    "catch_weight": (3, "cw weca"),
    "stock_weight": (4, "sw west"),
    "natural_mortality": (5, "nm natmor natmort"),
    "maturity": (6, "mo matprop mat"),
    "f_before_spawning": (7, "pf fprop"),
    "m_before_spawning": (8, "pm mprop"),
    "landed_fraction": (1, "lf"),
    "landed_weight": (3, "lw weland wela"),
    "discard_weight": (3, "dw wedis wedi"),
    "landed_numbers": (2, "ln lanum landnum"),
    "discard_numbers": (22, "dn disnum dinum"),
    "surveys": (0, "survey surveys fleet fleets tun tuning tu"),
}
# An index file lists these first, after the tonnage. Its numbers and weights are the landings' if
# the whole catch follows, and FLR knows the later files by their codes.
_INDEX_ORDER = tuple(ROLES)[:7]
_LANDED = {"catch": "landed_numbers", "catch_weight": "landed_weight"}
_LATER_CODES = {22: "discard_numbers", 23: "discard_weight", 25: "catch", 26: "catch_weight"}
OF_A_FLEET = ("catch", "landed_numbers", "discard_numbers", "f_before_spawning", *OF_THE_CATCH)
UNUSED = "Files in the folder that were not used: "
_SUFFIXES = ("", ".dat", ".txt", ".vpa", ".low", ".ind", ".idx", ".ndx", ".tun")


def read_lowestoft(
    path: str | Path, *, encoding: str | None = None, notes: Sequence[str] = (), gaps: bool = False
) -> Stock:
    """Read a folder of Lowestoft files, or the index file that lists them."""
    path, notes = Path(path), list(notes)
    folder = path if path.is_dir() else path.parent
    files = files_in(folder)
    indexes = _indexes(files) if path.is_dir() else [path]
    if len(indexes) > 1:
        raise InputError(
            f"{path} has two index files, {indexes[0].name} and {indexes[1].name}. Name one."
        )
    found = _from_index(indexes[0], files, encoding) if indexes else {}
    by_fleet = {} if "catch" in found else _by_fleet(files)
    owned = [file for own in by_fleet.values() for file in own.values()]
    found = _by_name(folder, [file for file in files if file not in owned], found)
    roles = {file.name: _words(role) for role, file in found.items()}
    beside = SideFiles(files, roles, notes, encoding)
    surveys = read_surveys(found.pop("surveys"), notes, encoding) if "surveys" in found else []
    surveys = [
        (title, timing, beside.with_errors(table, f"index{number}", title))
        for number, (title, timing, table) in enumerate(beside.with_parts(surveys), 1)
    ]

    def read(own: dict[str, Path], fleet: str = "") -> dict[str, Table]:
        tables = {role: read_matrix(file, notes, encoding) for role, file in own.items()}
        if "catch" in tables:
            key = f"catch_{fleet}" if fleet else "catch"
            tables["catch"] = beside.with_errors(tables["catch"], key, _words(key))
        return tables

    for fleet, own in by_fleet.items():
        roles |= {file.name: f"{_words(role)} of {fleet}" for role, file in own.items()}
    tables, tags = read(found), beside.tags()
    fleets = {fleet: FleetTables(read(own, fleet)) for fleet, own in by_fleet.items()}
    if unused := [f.name for f in files if f.name not in roles and f not in indexes]:
        notes.insert(0, f"{UNUSED}{', '.join(unused)}.")
    if not (fleets or {"catch", "landed_numbers"} & tables.keys()):
        for name in unused:
            refuse_other_programs(folder / name)
    home = folder.resolve()
    name = home.parent.name if home.name.lower() in ("input", "data") else home.name
    cure = (
        f"Put it in {folder} under its usual name: cn.dat or CANUM for catch, nm.dat or NATMOR, "
        "mo.dat or MATPROP, sw.dat or WEST."
    )
    cure += f" Passed over: {listed(unused, 20)}." if unused else ""
    stock = assemble(name, tables, surveys, notes, cure, roles, fleets, gaps)
    return stock if tags is None else with_tags_if_they_fit(stock, *tags)


def holds_lowestoft(path: Path) -> bool:
    """Whether a path is an index file, or a folder with one or with a catch file."""
    if not path.is_dir():
        return is_index(path)
    files = files_in(path)
    named = {_role(file.name, "") for file in files} & {"catch", "landed_numbers"}
    return bool(named or _indexes(files) or _by_fleet(files))


def files_in(folder: Path) -> list[Path]:
    return sorted(f for f in folder.iterdir() if f.is_file() and not f.name.startswith((".", "~$")))


def _indexes(files: list[Path]) -> list[Path]:
    named = [f for f in files if re.search(r"index|idx|ndx|ind\b|low\b", f.name.lower())]
    return [f for f in named if f.suffix.lower() in _SUFFIXES and is_index(f)]


def _by_fleet(files: list[Path]) -> dict[str, dict[str, Path]]:
    """Files such as cn_A.dat and cw_A.dat, by fleet and role, unless there is a plain cn.dat."""
    found: dict[str, dict[str, Path]] = {}
    for file in files:
        code, _, fleet = file.stem.partition("_")
        role = next((r for r in OF_A_FLEET if code.lower() in ROLES[r][1].split()), None)
        if role is None or not fleet or file.suffix.lower() not in _SUFFIXES:
            if _role(file.name, "") == "catch":
                return {}
        elif found.setdefault(fleet, {}).setdefault(role, file) != file:
            raise InputError(_two_candidates(file.parent, role, found[fleet][role], file))
    caught = [fleet for fleet, own in found.items() if {"catch", "landed_numbers"} & set(own)]
    return {fleet: found[fleet] for fleet in sorted(caught, key=str.lower)}


def with_file_used(stock: Stock, file: Path, role: str) -> Stock:
    """The stock, knowing that one more file was read."""
    notes = []
    for note in stock.notes:
        names = [name for name in note[len(UNUSED) : -1].split(", ") if name != file.name]
        if not note.startswith(UNUSED):
            notes.append(note)
        elif names:
            notes.append(f"{UNUSED}{', '.join(names)}.")
    return dataclasses.replace(stock, notes=tuple(notes), roles=stock.roles | {file.name: role})


def _listed_names(path: Path, encoding: str | None = None) -> list[str]:
    """The file names in an index, without the folders of the computer that it came from."""
    lines = [line.strip().strip('"') for line in read_lines(path, [], encoding)[1:]]
    entries = [line for line in lines if line and not re.fullmatch(r"#.*|[\d\s]+", line)]
    return [re.split(r"[\\/:]", entry)[-1] for entry in entries]


def is_index(path: Path) -> bool:
    try:
        names = _listed_names(path)
    except InputError:
        return False
    beside = {file.name.lower() for file in path.parent.iterdir()}
    return sum(name.lower() in beside for name in names) >= 3


def _from_index(index: Path, files: list[Path], encoding: str | None) -> dict[str, Path]:
    """A listed file is known by its name, or else by its place in the list or its code."""
    by_name = {file.name.lower(): file for file in files}
    names = _listed_names(index, encoding)
    prefix = _prefix(names)
    roles = [_role(name, prefix) for name in names]
    places = {role: place for place, role in enumerate(_INDEX_ORDER)}
    places |= {landed: places[whole] for whole, landed in _LANDED.items()}
    shifts = [place - places[role] for place, role in enumerate(roles) if role in places]
    first = by_name.get(names[0].lower()) if names else None
    shift = next((s for s in shifts if s in (0, 1)), int(first is None or _code(first) != 2))
    for place in reversed(range(len(names))):
        file = by_name.get(names[place].lower())
        role = None
        if 0 <= place - shift < len(_INDEX_ORDER):
            role = _INDEX_ORDER[place - shift]
            role = _LANDED.get(role) if role in roles else role
        elif place > shift and file is not None:
            role = "surveys" if _holds_surveys(file) else _LATER_CODES.get(_code(file))
        roles[place] = roles[place] or (None if role in roles else role)
    found: dict[str, Path] = {}
    for name, role in zip(names, roles, strict=True):
        file = by_name.get(name.lower())
        if role is None or (file is None and not name.strip("*-")):
            continue
        if file is None:
            raise InputError(
                f"{index} lists {name}, which is not in {index.parent}. Put it there, or write"
                " **** in its place."
            )
        if found.setdefault(role, file) != file:
            raise InputError(
                f"{index}: both {found[role].name} and {name} could be the {_words(role)} file."
                " Write **** in place of one."
            )
    return found


def _code(file: Path) -> int:
    """The second number of a file's second line, which says what it holds; 0 if there is none."""
    found = re.match(r"\s*\d+[\s,]+(\d{1,2})\b", "".join(read_lines(file, [])[1:2]))
    return int(found[1]) if found else 0


def _words(role: str) -> str:
    return role.replace("_", " ")


def _prefix(names: list[str]) -> str:
    """What stands before the usual name of the catch or landings file."""
    stems = [Path(name).stem.lower() for name in names]
    for ending in ("cn|canum|caa", "lanum|ln"):
        for stem in stems:
            if found := re.fullmatch(f"(.*?)(?:{ending})", stem):
                return found[1]
    return ""


def _holds_surveys(file: Path) -> bool:
    return any(re.fullmatch(r"\s*1\d\d\s*", line) for line in read_lines(file, [])[1:2])


def _role(name: str, prefix: str) -> str | None:
    """A name's role. Two letters count only after a separator or the catch file's own prefix."""
    path = Path(name.lower())
    stem = path.stem if path.suffix in _SUFFIXES else path.name
    for role, (_, usual) in ROLES.items():
        for ending in usual.split():
            before = stem.removesuffix(ending)
            apart = before in ("", prefix) or not before[-1].isalpha() or len(ending) > 3
            if stem.endswith(ending) and (apart or role == "catch"):
                return role
    return "surveys" if path.suffix == ".tun" else None


def _by_name(folder: Path, files: list[Path], listed: dict[str, Path]) -> dict[str, Path]:
    """Add, to the files that an index listed, those known by their names."""
    found = dict(listed)
    prefix = _prefix([file.name for file in (*listed.values(), *files)])
    for file in files:
        role = _role(file.name, prefix)
        if (
            role
            and role not in listed
            and file not in listed.values()
            and found.setdefault(role, file) != file
        ):
            raise InputError(_two_candidates(folder, role, found[role], file))
    return found


def _two_candidates(place: Path, role: str, first: Path, second: Path) -> str:
    what = _words(role)
    return f"{place}: both {first.name} and {second.name} could be the {what} file. Move one away."
