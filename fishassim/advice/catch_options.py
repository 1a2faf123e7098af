"""Catch options: projections that follow a target in each year."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from fishassim.advice.forecast import Forecast
from fishassim.advice.projection import Projection
from fishassim.advice.reference_points import point_estimates, reference_points
from fishassim.errors import InputError
from fishassim.families.future import Future
from fishassim.fitting.fit import Fit
from fishassim.fitting.results import BOUNDS, STOCK_SIZES, central
from fishassim.io.runs.run_folder import plain
from fishassim.io.stocks.age_groups import format_group
from fishassim.settings.forecast import ForecastSettings

Aim = tuple[str, float]
_UNCHANGED: Aim = ("f_multiplier", 1.0)


def make_forecast(fit: Fit, settings: ForecastSettings, seed: int) -> Forecast:
    if fit.command == "observe" or not fit.family.projects:
        raise InputError(
            "A forecast needs draws of a yearly stock model, which this run does not give. Use"
            " `assess`, or `calibrate` with stages or a production model."
        )
    case, posterior = fit._case, fit.posterior["posterior"]
    last_year, per_recruit = int(case.years[-1]), "MSY" not in posterior
    last_catch = int(case.years[case.caught][-1])
    advice_year = max(last_catch + 1 + settings.intermediate_years, last_year)
    open_years = range(max(last_catch + 1, last_year), last_year + 101)
    custom = {target.year: target.aim for target in settings.targets}
    if len(custom) < len(settings.targets) or not custom.keys() <= set(open_years):
        raise InputError(
            f"Setting 'targets': give each year once, from {open_years[0]} to {open_years[-1]}."
        )
    years = range(last_year, max([advice_year + settings.years - 1, *custom]) + 1)
    projection = Projection(fit, settings, len(years) + 1, seed)
    points = reference_points(fit, settings)
    size = next(name for name in STOCK_SIZES if name in posterior)
    blim, btrigger, limits = _limits(fit, settings, projection, size)
    plans = _default_plans(fit, settings, points, range(advice_year, years.stop)) | (
        {"custom": custom} if custom else {}
    )
    options, paths = [], []
    for name, plan in plans.items():
        run = _project(projection, [plan.get(year, _UNCHANGED) for year in years], btrigger)
        for step, year in enumerate(years):
            if year in (custom if name == "custom" else [advice_year]):
                options.append(
                    {"option": name, "year": year} | _option_row(run, step, plan[year], blim)
                )
            for quantity in [
                q for q in ("catch", "ssb", "fbar", "recruitment") if run[q][step] is not None
            ]:
                paths.append((name, year, quantity, *central(run[quantity][step])))
    assumptions = [*projection.assumptions, limits]
    if between := [year for year in years if last_catch < year < advice_year]:
        assumptions.append(
            f"F stays as it was in {format_group(between)}, before the advice year {advice_year}."
        )
    if per_recruit:
        assumptions.append(
            "Reference points use the mean selectivity and biology of the last"
            f" {settings.reference_years} years."
        )
    if size != "ssb" and per_recruit:
        assumptions.append(
            f"No maturity or weights were given, so {size.replace('_', ' ')} stands for SSB."
        )
    warnings = projection.warnings + _zero_weights(fit, settings)
    warnings += [f"{row['option']}, {row['year']}: {row['note']}" for row in options if row["note"]]
    warnings += (
        [] if fit.converged else ["The fit itself is not trustworthy, so neither is this forecast."]
    )
    record = {
        "settings": settings.model_dump(exclude_none=True),
        "seed": seed,
        "converged": fit.converged,
        "advice_year": advice_year,
        "stock_size": size,
        "blim": np.median(blim),
        "btrigger": btrigger,
        "assumptions": assumptions,
        "warnings": warnings,
    }
    path_table = pd.DataFrame(paths, columns=["option", "year", "quantity", *BOUNDS])
    return Forecast(points, pd.DataFrame(options), path_table, plain(record))


def _limits(
    fit: Fit, settings: ForecastSettings, projection: Projection, size: str
) -> tuple[Any, float, str]:
    """Blim (by draw, where it is a share of Bmsy), Btrigger, and a sentence on them."""
    blim: Any = settings.blim
    origin = "as set"
    if blim is None and "Bmsy" in projection.history.posterior:
        blim, origin = 0.3 * projection.history.draws("Bmsy"), "0.3 Bmsy, since none was set"
    elif blim is None:
        blim, origin = (
            point_estimates(fit, size).min(),
            "the lowest estimate in the series, since none was set",
        )
    btrigger = settings.btrigger or 1.4 * float(np.median(blim))
    trigger = "as set" if settings.btrigger else "1.4 Blim"
    return (
        blim,
        btrigger,
        f"Blim is {np.median(blim):.6g} ({origin}). Btrigger is {btrigger:.6g} ({trigger}).",
    )


def _zero_weights(fit: Fit, settings: ForecastSettings) -> list[str]:
    tables = fit.data.weights
    window = max(settings.average_years, settings.reference_years)
    return [
        f"{zeros} values of {name.replace('_', ' ')} in the last {window} years are zero, and lower"
        " the means used here."
        for name, table in tables.items()
        if (zeros := int((table[-window:] == 0).sum()))
    ]


def _default_plans(
    fit: Fit, settings: ForecastSettings, points: pd.DataFrame, years: range
) -> dict[str, dict[int, Aim]]:
    catches = fit.summary[fit.summary.quantity == "catch"].estimate
    plans: dict[str, dict[int, Aim]] = {
        "no fishing": dict.fromkeys(years, ("f", 0.0)),
        "status quo": {years[0]: _UNCHANGED},
        "F -25%": {years[0]: ("f_multiplier", 0.75)},
        "F +25%": {years[0]: ("f_multiplier", 1.25)},
        "current catch": dict.fromkeys(years, ("catch", float(catches.iloc[-1]))),
    }
    known = points.dropna(subset="estimate").set_index("point").estimate
    for point in [
        name for name in ("Fmsy", f"F{settings.spr_percent:g}%", "F0.1") if name in known
    ][:1]:
        label = point if point == "Fmsy" else f"{point} (Fmsy proxy)"
        plans[label] = dict.fromkeys(years, ("f", float(known[point])))
        plans["ICES rule"] = dict.fromkeys(years, ("rule", float(known[point])))
    return plans


def _solve(rising: Callable[[NDArray], NDArray], limit: NDArray) -> NDArray:
    """The F at which a rising function reaches zero, or the nearer of 0 and `limit`."""
    low, high = np.zeros_like(limit), limit
    for _ in range(40):
        middle = (low + high) / 2
        short = rising(middle) < 0
        low, high = np.where(short, middle, low), np.where(short, high, middle)
    return low


def _project(projection: Projection, aims: list[Aim], btrigger: float) -> dict[str, list]:
    """Each quantity by step. "ssb" runs one step further, at the last F."""
    run: dict[str, list] = {name: [] for name in ("catch", "ssb", "fbar", "before", "trigger")} | {
        "recruitment": [None]
    }
    stock = projection.start
    for step, (kind, value) in enumerate(aims):
        before, limit = np.asarray(stock.fbar), projection.max_f(stock)
        # A manager sees one estimate of the stock, so the rule acts on the median.
        trigger = min(1.0, np.median(projection.year(stock, before)[1]) / btrigger)

        def catch_gap(f: NDArray, stock: Future = stock, value: float = value) -> NDArray:
            return projection.year(stock, f)[0] - value

        def ssb_gap(
            f: NDArray, step: int = step, stock: Future = stock, value: float = value
        ) -> NDArray:
            following = projection.advance(step, stock, f)[0]
            return np.full(len(f), value - np.median(projection.year(following, f)[1]))

        if kind in ("catch", "next_ssb"):
            fbar = (
                _solve(catch_gap, limit)
                if kind == "catch"
                else _solve(ssb_gap, np.full_like(limit, limit.min()))
            )
        else:
            fbar = np.minimum(
                value * {"f": 1.0, "f_multiplier": before, "rule": trigger}[kind], limit
            )
        catch, ssb = projection.year(stock, fbar)
        for name, values in {
            "catch": catch,
            "ssb": ssb,
            "fbar": fbar,
            "before": before,
            "trigger": trigger,
        }.items():
            run[name].append(values)
        stock, recruits = projection.advance(step, stock, fbar)
        run["recruitment"].append(recruits)
    run["ssb"].append(projection.year(stock, fbar)[1])
    return run


def _option_row(run: dict[str, list], step: int, aim: Aim, blim: Any) -> dict[str, Any]:
    (kind, value), fbar, catch, following = (
        aim,
        run["fbar"][step],
        run["catch"][step],
        run["ssb"][step + 1],
    )
    requested = value * run["trigger"][step] if kind == "rule" else value
    before = run["before"][step]
    multiplier = np.divide(
        fbar, before, out=np.full_like(fbar, value if value <= 1 else 1.0), where=before > 0
    )
    achieved = {
        "f": fbar,
        "rule": fbar,
        "f_multiplier": multiplier,
        "catch": catch,
        "next_ssb": np.median(following),
    }[kind]
    missed = np.mean(~np.isclose(achieved, requested, rtol=5e-3, atol=1e-9))
    row = {
        "target": kind,
        "requested": requested,
        "achieved": np.median(achieved),
        "fbar": np.median(fbar),
    }
    for name, draws in {"catch": catch, "next_ssb": following}.items():
        row |= dict(zip((name, f"{name}_lower", f"{name}_upper"), central(draws), strict=True))
    note = (
        ""
        if not missed
        else (
            "the target cannot be met."
            if missed == 1
            else f"the target cannot be met in {missed:.1%} of draws."
        )
    )
    return row | {"p_below_blim": np.mean(following < blim), "note": note}
