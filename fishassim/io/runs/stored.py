"""Tables and input data as they are kept in a run folder."""

import dataclasses
import hashlib
import json
import re
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from fishassim.errors import InputError
from fishassim.io.runs.run_folder import Json, Record, plain
from fishassim.io.stocks.stock import Stock
from fishassim.io.stocks.stock_json import stock_fields, stock_from_fields
from fishassim.io.tables.series import CatchSeries

if TYPE_CHECKING:
    import pandas as pd

_FORMULA = re.compile(r"[=+\-@\t\r']")
_TEXT_COLUMNS = (
    "parameter",
    "quantity",
    "class",
    "fleet",
    "option",
    "point",
    "note",
    "caveat",
    "estimator",
    "target",
    "metric",
    "rule",
    "statistic",
    "window",
)


def write_csv(frame: "pd.DataFrame", path: Path) -> None:
    """Text that a spreadsheet would run as a formula gets a leading apostrophe."""

    def guard(cell: object) -> object:
        return f"'{cell}" if isinstance(cell, str) and _FORMULA.match(cell) else cell

    text = {name: frame[name].map(guard) for name in frame if frame[name].dtype.kind not in "fiub"}
    frame.assign(**text).to_csv(path, index=False, encoding="utf-8", lineterminator="\n")


def read_csv(path: Path) -> "pd.DataFrame":
    import pandas as pd

    try:
        # Read as text first, or a fleet named NA and an empty label would both turn into NaN.
        frame = pd.read_csv(path, dtype=str, keep_default_na=False)
        for name in frame:
            if name in _TEXT_COLUMNS:
                frame[name] = frame[name].str.removeprefix("'")
            elif len(frame) and frame[name].str.fullmatch(r"-?\d+").all():
                frame[name] = frame[name].astype(int)
            else:
                frame[name] = np.array([cell or "nan" for cell in frame[name]], dtype=float)
        return frame
    except (OSError, ValueError) as error:
        raise InputError(
            f"{path} cannot be read ({error}). Restore it, or run the fit again."
        ) from None


def data_to_json(data: CatchSeries | Stock) -> Record:
    if isinstance(data, Stock):
        return plain({"kind": "stock"} | stock_fields(data))
    return plain({"kind": "series"} | dataclasses.asdict(data))


def data_from_json(stored: Record) -> CatchSeries | Stock:
    def floats(values: Json) -> Json:
        if isinstance(values, dict):
            return {name: floats(column) for name, column in values.items()}
        return np.array(values, dtype=float)

    if stored["kind"] == "stock":
        return stock_from_fields(stored)
    fields: Record = {
        k: tuple(v) if isinstance(v, list) else v for k, v in stored.items() if k != "kind"
    }
    fields["years"] = np.array(stored["years"])
    tables = {name: floats(stored.get(name, {})) for name in ("columns", "within_year")}
    return CatchSeries(**fields | tables)


def data_hash(data: CatchSeries | Stock) -> str:
    """SHA-256 of the numbers and labels, whatever file they came from."""
    remarks = (
        "name",
        "notes",
        "source",
        "corrections",
        "defaults",
        "unit",
        "roles",
        "filled",
        "listed_years",
    )
    content = {key: value for key, value in data_to_json(data).items() if key not in remarks}
    if not content.get("within_year"):  # Format 1 had no such field.
        content.pop("within_year", None)
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()
