"""A workbook's sheets as numbered rows of cells."""

import io
import re
import zipfile
from pathlib import Path

from fishassim.errors import InputError

SIGNATURES = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_MOST_BYTES, _MOST_CELLS = 200_000_000, 5_000_000
# Beyond this many cells, filled or not, the empty rows and columns are taken out before reading.
_SPARSE = 100_000
_ADDRESS = re.compile(rb"""(<(?:\w+:)?c\s[^<>]{0,200}?\br=["'])([A-Z]{1,3})(\d{1,7})""")
_SIZE_CLAIMS = re.compile(rb"<(?:\w+:)?dimension\s[^<>]{0,200}/>")


def read_sheets(path: Path, raw: bytes) -> dict[str, list[tuple[int, list[object]]]]:
    """Each sheet's rows that hold anything, with their numbers."""
    from python_calamine import CalamineWorkbook

    try:
        raw, lines = _without_gaps(path, raw) if raw.startswith(SIGNATURES[0]) else (raw, [])
        book = CalamineWorkbook.from_filelike(io.BytesIO(raw))
        sheets = {}
        for name in book.sheet_names:
            rows = book.get_sheet_by_name(name).to_python(skip_empty_area=False)
            sheets[name] = [
                (lines[row] if lines else row + 1, list[object](cells))
                for row, cells in enumerate(rows)
                if cells.count("") < len(cells)
            ]
    except BaseException as error:  # A damaged file can make the Rust reader panic.
        if isinstance(error, KeyboardInterrupt | InputError):
            raise
        raise InputError(f"{path} is not a readable workbook ({error}). Save it again.") from None
    return sheets


def _without_gaps(path: Path, raw: bytes) -> tuple[bytes, list[int]]:
    """The workbook, and if rows were taken out, the number that each remaining one had.

    The reader lays a sheet out in full, so one stray cell far away would fill the memory.
    """
    with zipfile.ZipFile(io.BytesIO(raw)) as archive:
        if sum(member.file_size for member in archive.infolist()) > _MOST_BYTES:
            raise InputError(f"{path} unpacks to over 200 MB. Save the table alone, as CSV.")
        members = {name: archive.read(name) for name in archive.namelist()}
    sheets = [name for name in members if re.fullmatch(r"xl/worksheets/[^/]+", name)]
    cells = {name: _ADDRESS.findall(members[name]) for name in sheets}
    lines = sorted({int(row) for found in cells.values() for _, _, row in found})
    columns = sorted({_number(column) for found in cells.values() for _, column, _ in found})
    if not lines or lines[-1] * columns[-1] < _SPARSE:
        return raw, []
    if len(lines) * len(columns) > _MOST_CELLS:
        raise InputError(
            f"{path} has cells in {len(lines):,} rows and {len(columns):,} columns. Save the table"
            " alone, as CSV."
        )
    new_row = {line: b"%d" % row for row, line in enumerate(lines, 1)}
    new_column = {column: _letters(place) for place, column in enumerate(columns, 1)}

    def moved(cell: re.Match[bytes]) -> bytes:
        return cell[1] + new_column[_number(cell[2])] + new_row[int(cell[3])]

    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        for name, content in members.items():
            if name in cells:
                content = _ADDRESS.sub(moved, _SIZE_CLAIMS.sub(b"", content))
            archive.writestr(name, content)
    return packed.getvalue(), lines


def _number(letters: bytes) -> int:
    return sum((letter - 64) * 26**place for place, letter in enumerate(reversed(letters)))


def _letters(number: int) -> bytes:
    before, last = divmod(number - 1, 26)
    return (_letters(before) if before else b"") + bytes([65 + last])
