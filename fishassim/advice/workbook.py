"""Tables as one xlsx workbook."""

import hashlib
import io
import json
import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

if TYPE_CHECKING:
    from openpyxl import Workbook

# Far more than we write.
_MOST_BYTES = 2_000_000


class Alert(str):
    """A line that no reader may miss."""


# A line of text, or a table under its title.
Block = str | tuple[str, pd.DataFrame]


def write_workbook(path: Path, sheets: Mapping[str, Sequence[Block]]) -> None:
    from openpyxl import Workbook
    from openpyxl.styles import Font
    from openpyxl.utils import get_column_letter

    book, bold, red = Workbook(), Font(bold=True), Font(bold=True, color="C00000")
    book.remove(book.active)
    for name, blocks in sheets.items():
        sheet, rows = book.create_sheet(name), _rows(blocks)
        for row, (values, heading) in enumerate(rows, 1):
            for column, value in enumerate(values, 1):
                cell = sheet.cell(row, column, _storable(value))
                if isinstance(value, str):
                    cell.data_type = "s"  # Or a name that starts with = would run as a formula.
                elif isinstance(value, float):
                    cell.number_format = "#,##0" if abs(value) >= 1000 else "0.000"
                if heading or isinstance(value, Alert):
                    cell.font = bold if heading else red
        for column in range(1, sheet.max_column + 1):
            sheet.column_dimensions[get_column_letter(column)].width = 24 if column == 1 else 17
    book.properties.identifier = _digest(book)
    content = io.BytesIO()
    book.save(content)
    path.write_bytes(content.getvalue())


def _digest(book: "Workbook") -> str:
    """Of the cells, to fewer digits than a file keeps."""
    cells = [
        (sheet.title, cell.coordinate, cell.value if cell.data_type != "n" else f"{cell.value:.9g}")
        for sheet in book
        for row in sheet.iter_rows()
        for cell in row
        if cell.value not in (None, "")
    ]
    return hashlib.sha256(json.dumps([book.sheetnames, cells], default=str).encode()).hexdigest()


def was_edited(path: Path) -> bool:
    """Whether a workbook of ours has since been saved by a spreadsheet, or has other cells."""
    from openpyxl import load_workbook

    if path.stat().st_size > _MOST_BYTES:
        return True
    try:
        book = load_workbook(path)
    except Exception:  # Whatever it has become, it is no longer as we wrote it.
        return True
    written = book.properties.identifier  # Format 2 has none.
    return bool(book.properties.lastModifiedBy) or written not in (None, _digest(book))


def _rows(blocks: Sequence[Block]) -> list[tuple[Sequence[object], bool]]:
    """Each row's values, and whether it is a heading."""
    rows: list[tuple[Sequence[object], bool]] = []
    for block in blocks:
        if isinstance(block, str):
            rows.append(([block], False))
            continue
        title, table = block
        rows += [([title], True)] * bool(title) + [(list(table.columns), True)]
        rows += [(values, False) for values in table.itertuples(index=False)] + [([], False)]
    return rows


def _storable(value: object) -> object:
    if isinstance(value, str):
        return "".join(c if c.isprintable() else " " for c in value)
    return None if isinstance(value, float) and not math.isfinite(value) else value
