"""The report's sections on the catch options and the reference points."""

import numpy as np
import pandas as pd

from fishassim.advice.benchmarks import is_stochastic
from fishassim.advice.forecast import Forecast
from fishassim.advice.kobe import green_matrices
from fishassim.advice.sheet import fished_before_spawning
from fishassim.advice.standing import counts_other_fish, outdated
from fishassim.fitting.fit import Fit
from fishassim.report import plots
from fishassim.report.canvas import TITLES, stock_size
from fishassim.report.headline import catch_unit, number
from fishassim.report.sections import Section, cells, figure


def _percent(values: pd.Series, sign: str = "+") -> pd.Series:
    return values.map(lambda value: f"{value:{sign}z.1f}%" if np.isfinite(value) else None)


def _catch_table(table: pd.DataFrame, year: int) -> pd.DataFrame:
    split = ["landings", "discards"] * bool(table.discards.any())
    shown = table[["option", "catch", *split, "fbar", *[name for name in table if "[" in name]]]
    large = [name for name in shown if name != "option" and shown[name].max() >= 1e4]
    shown = shown.assign(**{name: shown[name].map("{:,.0f}".format) for name in large})
    return shown.rename(columns={"option": "basis", "catch": "total catch", "fbar": "F"}).assign(
        **{
            f"SSB {year}": table.ssb if fished_before_spawning(table) else None,
            f"SSB {year + 1}": table.next_ssb,
            "SSB change": _percent(table.ssb_change),
            "TAC change": _percent(table.tac_change),
            "advice change": _percent(table.advice_change),
            "P(SSB < Blim)": _percent(100 * table.p_below_blim, "").replace("0.0%", "<0.1%"),
            "note": table.note.str.removeprefix("the target ")
            .str.removesuffix(".")
            .where(table.note != ""),
        }
    )


def _targets(options: pd.DataFrame) -> pd.DataFrame:
    def bounds(name: str) -> list[str]:
        pairs = zip(options[f"{name}_lower"], options[f"{name}_upper"], strict=True)
        return [f"{number(lower)}–{number(upper)}" for lower, upper in pairs]

    return options[["option", "year", "target", "requested", "achieved"]].assign(
        F=options.fbar,
        catch=options.catch,
        **{"catch, 95%": bounds("catch"), "next SSB": options.next_ssb},
        **{"SSB, 95%": bounds("next_ssb"), "P(below Blim)": options.p_below_blim},
    )


def catch_sections(fit: Fit) -> list[Section]:
    advice = fit.forecast
    if advice is None or counts_other_fish(fit):
        return []
    year, size, tables = advice.record["advice_year"], stock_size(fit), []
    if advice.intermediate is not None and len(advice.intermediate):
        names = TITLES | {"ssb": TITLES[size], "landings": "Landings", "discards": "Discards"}
        rows = advice.intermediate.assign(quantity=advice.intermediate.quantity.map(names))
        if advice.catch_table is not None and not advice.catch_table.discards.any():
            rows = rows[~rows.quantity.isin(["Landings", "Discards"])]
        tables.append(cells(rows, "Assumptions for the intermediate year"))
    table = (
        _targets(advice.options)
        if advice.catch_table is None
        else _catch_table(advice.catch_table, year)
    )
    tables.append(cells(table, f"Options for {year}", advice.record.get("advised")))
    tables += [cells(table, title) for title, table in green_matrices(advice.kobe).items()]
    middle = "Estimates" if advice.record.get("from_estimate") else "Medians"
    caption = f"{middle}. {catch_unit(fit)} {outdated(fit)}"
    items = advice.record["assumptions"]
    return [{"title": "Catch options", "caption": caption, "tables": tables, "items": items}]


def _equilibria(advice: Forecast) -> Section:
    noisy = is_stochastic(advice.reference_points)
    kind, noise = ("Stochastic", "process error") if noisy else ("Deterministic", "no noise")
    return {
        "title": f"{kind} equilibria",
        "caption": f"With {noise} and no advice error. Bounds are 95%, from the fit.",
        "tables": [cells(advice.reference_points)],
    }


def reference_sections(fit: Fit) -> list[Section]:
    sections: list[Section] = []
    if fit.msy is not None:
        table = fit.msy.table.rename(columns={"mc_error": "Monte Carlo error"})
        items = fit.msy.record["assumptions"]
        sections.append({"title": "Reference points", "tables": [cells(table)], "items": items})
    for plot in (plots.stock_recruitment, plots.yield_curve, plots.kobe, plots.projections):
        sections += figure(plot, fit)
    if (advice := fit.forecast) is not None and not counts_other_fish(fit):
        if advice.catch_table is not None:
            table = _targets(advice.options)
            if (table.year == advice.record["advice_year"]).all():  # The catch table has these.
                table = table.drop(columns=["year", "F", "catch", "next SSB", "P(below Blim)"])
            sections.append({"title": "Targets and intervals", "tables": [cells(table)]})
        sections.append(_equilibria(advice))
    return sections
