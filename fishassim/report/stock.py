"""Figures of the stock itself, and of the advice."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from fishassim.advice.catches import reported_catches
from fishassim.advice.kobe import quadrants as chances
from fishassim.advice.standing import counts_other_fish
from fishassim.fitting.fit import Fit
from fishassim.report import canvas, references
from fishassim.report.canvas import (
    BLUE,
    GREY,
    INK,
    ORANGE,
    TITLES,
    band,
    label,
    panels,
    plot,
    unit,
    yearly,
)
from fishassim.report.long_term import stock_recruitment as stock_recruitment

_MAIN_OPTIONS = ("MSY approach", "no fishing", "status quo", "current catch", "Fmsy", "custom")


def _summary_table(fit: Fit) -> pd.DataFrame:
    quantities = (
        "catch",
        "recruitment",
        "fbar",
        canvas.stock_size(fit),
        "p1_by_year",
        "b_over_bmsy",
    )
    table = pd.concat(
        [rows for name in quantities if len(rows := yearly(fit, name))], ignore_index=True
    )
    reported = table.year.map(reported_catches(fit)["catch"]).where(table.quantity == "catch")
    differs = reported.notna() & ~np.isclose(reported, table.estimate)
    return table.assign(reported=reported) if differs.any() else table


@plot("The stock", "Estimates, with 95% intervals where the method gives them.", _summary_table)
def summary(fit: Fit, table: pd.DataFrame) -> Figure:
    figure, axes = panels(table.quantity.nunique())
    for panel, (quantity, rows) in zip(axes, table.groupby("quantity", sort=False), strict=True):
        band(panel, rows, name="model")
        if quantity == "catch" and "reported" in rows:
            panel.plot(rows.year, rows.reported, "o", color=INK, markersize=2.5, label="reported")
            panel.legend(fontsize=7, edgecolor="none", framealpha=0.75)
        label(panel, TITLES[str(quantity)], unit(fit, str(quantity)))
        references.draw_lines(panel, references.lines_for(fit, str(quantity)))
        canvas.from_zero(panel)
    return figure


def _classes_table(fit: Fit) -> pd.DataFrame | None:
    rows = fit.states[fit.states.quantity == fit.states.quantity.iloc[0]]
    if rows["class"].nunique() == 1:
        return None
    reference = fit.data.by_class("reference") if hasattr(fit.data, "by_class") else None
    return rows if reference is None else rows.assign(agency=reference.ravel())


@plot(
    "Stock by class",
    "With 95% intervals. Where an agency's estimates are drawn, its F was an input.",
    _classes_table,
)
def classes(fit: Fit, table: pd.DataFrame) -> Figure:
    count, compared = table["class"].nunique(), "agency" in table
    figure, axes = panels(count, *((2, 2.7) if count < 5 else (4, 2.0)), legend_rows=compared)
    for panel, (name, rows) in zip(axes, table.groupby("class", sort=False), strict=True):
        band(panel, rows)
        if compared:
            panel.plot(rows.year, rows.agency, "o", color=ORANGE, markersize=3, label="agency")
        label(
            panel,
            f"{fit.family.class_word.title()} {name}",
            unit(fit, rows.quantity.iloc[0]),
        )
        canvas.from_zero(panel)
    if compared:
        canvas.legend(figure, axes[0])
    return figure


def _kobe_scales(fit: Fit) -> dict[str, float]:
    """The stock's reference point and then F's, by name, or nothing."""
    found = references.points(fit)
    target = references.fishing_target(found)
    if fit.msy is None and fit.forecast is not None:
        table = fit.forecast.reference_points.dropna(subset="estimate")
        known = table.set_index("point").estimate
        proxy = f"F{fit.forecast.record['settings'].get('spr_percent', 35):g}%"
        pair = ("Bmsy", "Fmsy") if "Fmsy" in known else (f"SSB at {proxy}", proxy)
        if pair[1] in known and "fmsy" not in fit.forecast.record["settings"]:
            return {name: known[name] for name in pair}
    if target is None or not found[target] or "MSY Btrigger" not in found:
        return {}
    return {name: found[name] for name in ("MSY Btrigger", target)}


def _kobe_table(fit: Fit) -> pd.DataFrame | None:
    if len(yearly(fit, "b_over_bmsy")):
        stock, fishing = yearly(fit, "b_over_bmsy"), yearly(fit, "f_over_fmsy")
        names, scales = ["B / Bmsy", "F / Fmsy"], [1.0, 1.0]
    elif found := _kobe_scales(fit):
        stock, fishing = yearly(fit, canvas.stock_size(fit)), yearly(fit, "fbar")
        names = [f"{what} / {name}" for what, name in zip(("SSB", "F"), found, strict=True)]
        scales = list(found.values())
    else:
        return None
    table = pd.DataFrame({"year": stock.year.to_numpy()})
    for name, rows, scale in zip(names, (stock, fishing), scales, strict=True):
        table[[name, f"{name}, lower", f"{name}, upper"]] = (
            rows[["estimate", "lower", "upper"]].to_numpy() / scale
        )
    return table


@plot(
    "Kobe plot",
    "The cross is the last year's 95% interval. Lower right is a large stock, lightly fished.",
    _kobe_table,
)
def kobe(fit: Fit, table: pd.DataFrame) -> Figure:
    figure, (panel,) = panels(1, height=4.4)
    year, x, x_low, x_high, y, y_low, y_high = table.to_numpy().T
    right, top = (
        max(1.5, 1.08 * x.max(), 1.05 * x_high[-1]),
        max(1.5, 1.08 * y.max(), 1.05 * y_high[-1]),
    )
    quadrants = [
        ((0, 1), (1, top), canvas.RED),
        ((1, right), (0, 1), canvas.GREEN),
        ((0, 1), (0, 1), canvas.YELLOW),
        ((1, right), (1, top), canvas.YELLOW),
    ]
    for across, (bottom, upper), colour in quadrants:
        panel.fill_between(across, bottom, upper, color=colour, alpha=0.16, linewidth=0)
    panel.axhline(1, color=GREY, linewidth=0.8)
    panel.axvline(1, color=GREY, linewidth=0.8)
    panel.plot(x, y, "o-", color=INK, markersize=2.5, linewidth=0.8)
    panel.plot(
        [x_low[-1], x_high[-1], np.nan, x[-1], x[-1]],
        [y[-1], y[-1], np.nan, y_low[-1], y_high[-1]],
        color=BLUE,
        linewidth=2,
    )
    for index in (0, -1):
        panel.annotate(
            f"{year[index]:g}",
            (x[index], y[index]),
            xytext=(5, 5),
            textcoords="offset points",
            fontsize=9,
        )
    corners = {"green": (1, 0), "yellow": (0, 0), "orange": (1, 1), "red": (0, 1)}
    for name, share in chances(fit).items():
        east, north = corners[name]
        place = (0.02 + 0.96 * east, 0.02 + 0.96 * north, f"{share:.0%} in {year[-1]:g}")
        align = {"ha": ("left", "right")[east], "va": ("bottom", "top")[north]}
        panel.text(*place, align, transform=panel.transAxes)
    panel.set(xlim=(0, right), ylim=(0, top))
    panel.locator_params("x", integer=False)
    label(panel, "", table.columns[4], table.columns[1])
    return figure


def _projection_table(fit: Fit) -> pd.DataFrame | None:
    return None if fit.forecast is None or counts_other_fish(fit) else fit.forecast.paths


@plot(
    "Projections",
    "The main catch options. The band is the 95% interval at status quo.",
    _projection_table,
)
def projections(fit: Fit, table: pd.DataFrame) -> Figure:
    figure, axes = panels(2, height=3.2, legend_rows=2)
    if "MSY approach" in set(table.option):
        advised = fit.forecast.record["advised"] if fit.forecast else None
        table = table[table.option.isin([advised, *_MAIN_OPTIONS])]
    size = canvas.stock_size(fit)
    for panel, quantity, past in zip(axes, ("catch", "ssb"), ("catch", size), strict=True):
        band(panel, yearly(fit, past).tail(12), GREY, "model")
        for index, (option, rows) in enumerate(
            table[table.quantity == quantity].groupby("option", sort=False)
        ):
            if option == "status quo":
                band(panel, rows, canvas.styled(index)["color"], str(option))
            else:
                panel.plot(rows.year, rows.estimate, label=option, **canvas.styled(index))
        label(panel, TITLES[past], unit(fit, past))
        references.draw_lines(panel, references.lines_for(fit, past))
        canvas.from_zero(panel)
    canvas.legend(figure, axes[0])
    return figure
