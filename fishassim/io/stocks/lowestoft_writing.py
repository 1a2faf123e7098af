"""Writing a stock as a folder of Lowestoft files, and the files that go beside them."""

from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from fishassim.errors import InputError
from fishassim.io.stocks.assembly import SUM
from fishassim.io.stocks.lowestoft import format_rows
from fishassim.io.stocks.lowestoft_folder import ROLES
from fishassim.io.stocks.stock import OF_THE_CATCH, TAG_COLUMNS, Fishery, Stock
from fishassim.io.stocks.table import Supplied

Texts = dict[str, list[str]]


def write_lowestoft(stock: Stock, folder: str | Path) -> None:
    """Write a stock under the usual names. Existing files are never replaced."""
    folder, texts = Path(folder), _catch_texts(stock) | _survey_texts(stock)
    texts |= _biology_texts(stock, stock, "")
    if stock.tags is not None:
        texts["tag.dat"] = [" ".join(TAG_COLUMNS), *format_rows(stock.tags)]
    if taken := [name for name in texts if (folder / name).exists()]:
        raise InputError(f"{folder / taken[0]} exists. Write to an empty folder.")
    folder.mkdir(parents=True, exist_ok=True)
    for name, lines in texts.items():
        (folder / name).write_text("\n".join([*lines, ""]), encoding="utf-8")


def _title(stock: Stock, role: str) -> str:
    return f"{' '.join(stock.name.split())}: {role.replace('_', ' ')}"


def _matrix(
    stock: Stock, role: str, suffix: str, years: NDArray, ages: list[int], values: NDArray
) -> Texts:
    code, names = ROLES[role]
    header = [_title(stock, role), f"1 {code}", f"{years[0]} {years[-1]}", f"{ages[0]} {ages[-1]}"]
    return {f"{names.split()[0]}{suffix}.dat": [*header, "1", *format_rows(values)]}


def _biology_texts(stock: Stock, owner: Stock | Fishery, suffix: str) -> Texts:
    texts, last_catch = Texts(), stock.catch_years[1] - stock.years[0]
    for role, values in owner.biology.items():
        future = owner.future_biology.get(role)
        unfitted = role in OF_THE_CATCH and stock.catch_years[1] < stock.years[-1]
        if future is not None:
            values = np.vstack([values[:-1], future] if unfitted else [values, future[1:]])
        elif unfitted and (values[last_catch:] == values[last_catch]).all():
            # These rows were carried forward. Written out, they would count as supplied.
            values = values[: last_catch + 1]
        years = stock.years[0] + np.arange(len(values))
        texts |= _matrix(stock, role, suffix, years, stock.ages.tolist(), values)
    return texts


def _catch_texts(stock: Stock) -> Texts:
    rows = slice(stock.catch_years[0] - stock.years[0], stock.catch_years[1] - stock.years[0] + 1)
    single = sum(not fleet.sum_of for fleet in stock.catch_fleets)
    texts: Texts = {}
    for fleet in stock.catch_fleets:
        suffix = fleet.name.removeprefix("catch").replace(" ", "_", 1)
        if fleet.sum_of and (len(fleet.sum_of) < single or suffix != f"_{SUM}"):
            raise InputError(f"'{fleet.name}' sums only some fleets, which a folder cannot hold.")
        own = fleet.values[rows]
        texts |= _matrix(stock, "catch", suffix, stock.years[rows], list(fleet.ages), own)
        texts |= _biology_texts(stock, fleet, suffix)
        texts |= _errors(fleet.supplied, f"catch{suffix}", rows)
    return texts


def _survey_texts(stock: Stock) -> Texts:
    lines, texts = [_title(stock, "surveys"), str(100 + len(stock.surveys))], Texts()
    for number, survey in enumerate(stock.surveys, 1):
        if np.isnan(survey.timing):
            raise InputError(f"'{survey.name}' has no timing. Give it one in its table.")
        seen = np.flatnonzero(np.isfinite(survey.values).any(axis=1))
        first, last = (seen[0], seen[-1]) if len(seen) else (0, 0)
        ages = survey.ages or (-1,)
        lines += [
            survey.name,
            f"{stock.years[first]} {stock.years[last]}",
            f"1 1 {survey.timing!r} {survey.timing!r}",
            f"{ages[0]} {ages[-1]}",
            *(f"1 {row}" for row in format_rows(survey.values[first : last + 1])),
        ]
        texts |= _errors(survey.supplied, f"index{number}", slice(first, last + 1))
    if parts := [f"{survey.name} {survey.part}" for survey in stock.surveys if survey.part]:
        texts["partial_indices.txt"] = parts
    return texts | {"survey.dat": lines} if stock.surveys else {}


def _errors(supplied: Supplied | None, key: str, rows: slice) -> Texts:
    if supplied is None:
        return {}
    name, values = f"weight_{key}.txt", supplied.weights[rows]
    if supplied.correlations is not None:
        if not supplied.variances:
            raise InputError(
                f"{key} has correlations without variances, which a folder cannot hold."
            )
        sd = np.sqrt(values)
        matrices = supplied.correlations[rows] * sd[:, :, None] * sd[:, None, :]
        name, values = f"covariance_{key}.txt", matrices.reshape(-1, sd.shape[1])
    return {
        name: [" ".join("NA" if np.isnan(v) else repr(float(v)) for v in row) for row in values]
    }
