"""The data that ship with the package."""

import csv
from pathlib import Path

import numpy as np

from fishassim.io.stocks.lowestoft_folder import read_lowestoft
from fishassim.io.stocks.stock import Stock
from fishassim.io.tables.headings import Role
from fishassim.io.tables.series import CatchSeries

__all__ = ["example_stock", "fao_horse_mackerel", "ices_cod"]

# Inside the package in a wheel, beside it in a checkout.
_PACKAGE = Path(__file__).parent.parent
FOLDER = _PACKAGE / "data" if (_PACKAGE / "data").is_dir() else _PACKAGE.parent / "data"

DESCRIPTIONS = {
    "ices-cod": "Northeast Arctic cod, 1946-2000, immature and mature (ICES 2001)",
    "fao-horse-mackerel": "Northwest African horse mackerel, 1972-1985, ages 1-7+ (FAO 1987)",
    "example-stock": "A simulated stock in Lowestoft format, for `assess`",
}


def ices_cod(*, as_published: bool = False, corrections: bool | None = None) -> CatchSeries:
    """Northeast Arctic cod. Its F is read as the harvest ratio that it is.

    `as_published` gives the reading of Guiro et al. (2012): Baranov's equation, no corrections.
    `corrections` switches the corrections alone.
    """
    defaults: dict[str, object] = {
        "catch_equation": "baranov" if as_published else "harvest-ratio",
        "catch_in": "weight",
        "maturity": [0.0, 1.0],
        "calibrate": {
            "shared_mortality": False,
            "priors": {"p1": "Beta(2, 8)", "M": "LogNormal(log(0.2), 0.4)"},
        },
        "constant": {"backbone": "total-catch"},
        "observe": {"priors": {"p1": 0.1, "M": 0.2}},
        "caveat": "ICES derived this F from the same catches: catch divided by F is its biomass.",
    }
    corrections = not as_published if corrections is None else corrections
    return _load("ices-cod", ("immature", "mature"), "million tonnes", corrections, defaults)


def fao_horse_mackerel(
    *, as_published: bool = False, corrections: bool | None = None
) -> CatchSeries:
    """Northwest African horse mackerel. Its last age does not accumulate.

    `as_published` gives the reading of Guiro et al. (2012): a plus group, no corrections.
    `corrections` switches the corrections alone.
    """
    defaults: dict[str, object] = {
        "plus_group": as_published,
        "calibrate": {
            "backbone": "first-class",
            "errors": "student-t",
            "priors": {"M": "LogNormal(log(0.3), 0.5)"},
        },
        "observe": {"priors": {"M": 0.5}},
        "caveat": (
            "FAO derived this F from the same catches by assuming M = 0.5. Recovering that "
            "value tests the method, and is no evidence about the fish."
        ),
    }
    corrections = not as_published if corrections is None else corrections
    classes = ("1", "2", "3", "4", "5", "6", "7+")
    return _load("fao-horse-mackerel", classes, "million fish", corrections, defaults)


def example_stock() -> Stock:
    """A simulated catch-at-age stock with two surveys."""
    return read_lowestoft(FOLDER / "example-stock")


def _rows(name: str) -> list[dict[str, str]]:
    with (FOLDER / f"{name}.csv").open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def _load(
    name: str, classes: tuple[str, ...], unit: str, correct: bool, defaults: dict[str, object]
) -> CatchSeries:
    rows = {row["year"]: row for row in _rows(name)}
    applied = []
    for fix in _rows("corrections") if correct else []:
        if fix["dataset"] == name:
            rows[fix["year"]][fix["column"]] = fix["corrected"]
            applied.append(
                f"{fix['column']} in {fix['year']}: {fix['printed']} as printed, "
                f"{fix['corrected']} used ({fix['reason']})"
            )
    columns = {
        f"{quantity}_{label}": np.array(
            [float(row[f"{quantity}_{label}"]) for row in rows.values()]
        )
        for quantity in ("catch", "f", "reference")
        for label in classes
    }
    source = f"{DESCRIPTIONS[name]}, as printed by Guiro et al. (2012)"
    years = np.array(list(rows), dtype=int)
    roles = {"year": "year"} | {key: str(Role(*key.split("_", 1))) for key in columns}
    fixes = tuple(applied)
    return CatchSeries(name, years, classes, columns, unit, source, fixes, (), defaults, roles)
