"""Several runs on one page: plots overlaid, and the settings that differ."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure

from fishassim.errors import InputError
from fishassim.fitting.fit import Fit
from fishassim.io.runs.run_folder import Record
from fishassim.io.runs.stored import data_hash
from fishassim.report import answers, canvas, references
from fishassim.report.canvas import TITLES, Plot, stock_size, unit, yearly
from fishassim.report.headline import chance, number
from fishassim.report.sections import cells, figure, write_page

Runs = Mapping[str, Fit]
_ABSENT = "–"


def named(folders: Sequence[str | Path]) -> dict[str, Path]:
    """By their last names if those differ, and otherwise as they were given."""
    paths = [Path(folders)] if isinstance(folders, str | Path) else list(map(Path, folders))
    short = {path.resolve().name: path for path in paths}
    return short if len(short) == len(paths) else {str(path): path for path in paths}


def _make_way(path: Path) -> None:
    """Only an earlier page of this kind is replaced."""
    mark = " runs compared – fishassim</title>".encode()
    if path.exists() and not (path.is_file() and mark in path.read_bytes()[:1000]):
        raise InputError(f"{path} exists and is no earlier comparison. Choose another --out.")
    path.parent.mkdir(parents=True, exist_ok=True)


def _quantities(fit: Fit) -> list[str]:
    names = ("catch", "recruitment", "fbar", stock_size(fit), "b_over_bmsy", "f_over_fmsy")
    return [name for name in names if len(yearly(fit, name))]


def _series(runs: Runs) -> pd.DataFrame | None:
    frames = [
        yearly(fit, quantity).assign(run=name)
        for name, fit in runs.items()
        for quantity in _quantities(fit)
    ]
    return pd.concat(frames, ignore_index=True) if frames else None


def _overlay(runs: Runs, table: pd.DataFrame) -> Figure:
    names, rows_of_key = list(runs), 1 + (len(runs) - 1) // 4
    page, axes = canvas.panels(table.quantity.nunique(), legend_rows=rows_of_key)
    key = {}
    for panel, (quantity, found) in zip(axes, table.groupby("quantity", sort=False), strict=True):
        for name, rows in found.groupby("run", sort=False):
            style = canvas.styled(names.index(name))
            panel.fill_between(
                rows.year, rows.lower, rows.upper, color=style["color"], alpha=0.3 / len(runs), lw=0
            )
            (key[name],) = panel.plot(rows.year, rows.estimate, **style)
        first = runs[found.run.iloc[0]]
        units = {unit(runs[name], quantity) for name in found.run.unique()}
        canvas.label(panel, TITLES[quantity], units.pop() if len(units) == 1 else "units differ")
        if first is runs[names[0]]:
            references.draw_lines(panel, references.lines_for(first, quantity))
        canvas.from_zero(panel)
    labels = [canvas.literal(name, 36) for name in key]
    page.legend(key.values(), labels, loc="upper right", ncols=4, frameon=False, fontsize=8)
    return page


overlaid = Plot(
    "The stock",
    "Estimates with 95% intervals. Reference lines are the first run's.",
    _series,
    _overlay,
)


def _side_by_side(columns: Mapping[str, Mapping[str, str]], heading: str) -> pd.DataFrame:
    rows = list(dict.fromkeys(row for column in columns.values() for row in column))
    table = pd.DataFrame(
        {name: [c.get(row, _ABSENT) for row in rows] for name, c in columns.items()}
    )
    table.insert(0, heading, rows, allow_duplicates=True)
    return table


def _results(fit: Fit, year: float | None) -> dict[str, str]:
    """`year` is the last that all runs have."""
    years = fit.data.years
    found = {
        "verdict": answers.verdict(fit)[1],
        "checks": "not run" if fit.checks is None else f"{len(fit.checks.failed)} failed",
        "years": f"{years[0]:g} to {years[-1]:g}",
    }
    for quantity in _quantities(fit):
        for row in yearly(fit, quantity).query("year == @year").itertuples():
            interval = f" ({number(row.lower)}–{number(row.upper)})" * (
                row.upper > row.lower * 1.0001
            )
            found[f"{TITLES[quantity]}, {row.year:g}"] = number(row.estimate) + interval
    found |= {name: number(value) for name, value in references.points(fit).items()}
    if (row := answers.advised(fit)) is not None:
        found[f"advised catch, {row.year}"] = number(row["catch"])
        found[f"P(SSB < Blim), {row.year + 1}"] = chance(row.p_below_blim)
    return found | ({} if fit.nll is None else {"negative log-likelihood": f"{fit.nll:.3f}"})


def _flattened(settings: Record, prefix: str = "") -> dict[str, str]:
    flat: dict[str, str] = {}
    for key, value in settings.items():
        inner = isinstance(value, dict)
        flat |= _flattened(value, f"{prefix}{key}.") if inner else {f"{prefix}{key}": str(value)}
    return flat


def _settings(fit: Fit) -> dict[str, str]:
    later = {"msy": fit.msy, "forecast": fit.forecast}
    return _flattened(
        {"command": fit.command, "data": f"{fit.data.name} ({data_hash(fit.data)[:8]})"}
        | fit.details["reading"]
        | fit.settings
        | {"seed": fit.seed}
        | {name: result.record["settings"] for name, result in later.items() if result}
    )


def differing_settings(runs: Runs) -> pd.DataFrame:
    """Those of `msy` and `forecast` count only among the runs that have them."""
    columns = {name: _settings(fit) for name, fit in runs.items()}

    def differs(key: str) -> bool:
        step = key.partition(".")[0]
        among = [
            n for n, fit in runs.items() if step not in ("msy", "forecast") or getattr(fit, step)
        ]
        return len({columns[name].get(key) for name in among}) > 1

    kept = {
        name: {k: v for k, v in column.items() if differs(k)} for name, column in columns.items()
    }
    return _side_by_side(kept, "setting")


def _warnings(runs: Runs) -> list[str]:
    verdicts = {name: answers.verdict(fit) for name, fit in runs.items()}
    warnings = [f"{name}: {words}." for name, (tone, words) in verdicts.items() if tone == "fail"]
    for quantity, title in TITLES.items():
        units = {unit(fit, quantity) for fit in runs.values() if quantity in _quantities(fit)}
        if len(units) > 1:
            warnings.append(f"{title} differs in its units: {'; '.join(sorted(units))}.")
    if len({data_hash(fit.data) for fit in runs.values() if fit.nll is not None}) > 1:
        warnings.append("The data differ, so the likelihoods cannot be compared.")
    return warnings


def write_runs_report(runs: Runs, path: Path) -> None:
    _make_way(path)
    shared = set.intersection(*(set(fit.data.years.tolist()) for fit in runs.values()))
    results = {name: _results(fit, max(shared, default=None)) for name, fit in runs.items()}
    estimates = {
        name: {row.parameter: number(row.estimate) for row in fit.parameters.itertuples()}
        for name, fit in runs.items()
    }
    differing = differing_settings(runs)
    settings = {"tables": [cells(differing)]} if len(differing) else {"caption": "None."}
    write_page(
        path,
        title=f"{len(runs)} runs compared",
        subtitle=", ".join(runs),
        warnings=_warnings(runs),
        leading=[
            *figure(overlaid, runs),
            {"title": "Settings that differ"} | settings,
            {"title": "Results", "tables": [cells(_side_by_side(results, ""))]},
            {"title": "Parameters", "tables": [cells(_side_by_side(estimates, "parameter"))]},
        ],
    )
