"""Figures of the stock itself, and of the advice."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from fishassim.report import canvas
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


def _summary_table(fit: Any) -> pd.DataFrame:
    quantities = (
        "catch",
        "recruitment",
        "fbar",
        canvas.stock_size(fit),
        "p1_by_year",
        "b_over_bmsy",
    )
    return pd.concat(
        [rows for name in quantities if len(rows := yearly(fit, name))], ignore_index=True
    )


@plot("The stock", "Estimates, with 95% intervals where the method gives them.", _summary_table)
def summary(fit: Any, table: pd.DataFrame) -> Figure:
    figure, axes = panels(table.quantity.nunique())
    for panel, (quantity, rows) in zip(axes, table.groupby("quantity", sort=False), strict=True):
        band(panel, rows)
        label(panel, TITLES[str(quantity)], unit(fit, str(quantity)))
        canvas.from_zero(panel)
    return figure


def _classes_table(fit: Any) -> pd.DataFrame | None:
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
def classes(fit: Any, table: pd.DataFrame) -> Figure:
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


def _kobe_table(fit: Any) -> pd.DataFrame | None:
    if len(yearly(fit, "b_over_bmsy")):
        stock, fishing, names = (
            yearly(fit, "b_over_bmsy"),
            yearly(fit, "f_over_fmsy"),
            ("B / Bmsy", "F / Fmsy"),
        )
        scales = (1.0, 1.0)
    elif fit.forecast is not None:
        points = fit.forecast.reference_points.dropna(subset="estimate").set_index("point").estimate
        proxy = f"F{fit.forecast.record['settings']['spr_percent']:g}%"
        pair = ("Bmsy", "Fmsy") if "Fmsy" in points else (f"SSB at {proxy}", proxy)
        if pair[1] not in points:
            return None
        stock, fishing = yearly(fit, fit.forecast.record["stock_size"]), yearly(fit, "fbar")
        names, scales = (f"SSB / {pair[0]}", f"F / {pair[1]}"), (points[pair[0]], points[pair[1]])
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
def kobe(fit: Any, table: pd.DataFrame) -> Figure:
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
    panel.set(xlim=(0, right), ylim=(0, top))
    panel.locator_params("x", integer=False)
    label(panel, "", table.columns[4], table.columns[1])
    return figure


def _recruitment_table(fit: Any) -> pd.DataFrame | None:
    recruits, size = yearly(fit, "recruitment"), canvas.stock_size(fit)
    lag = fit.family.recruitment_lag(fit.data)
    if not len(recruits) or lag is None:
        return None
    spawners = yearly(fit, size)[["year", "estimate"]].rename(columns={"estimate": size})
    return spawners.merge(
        recruits.assign(year=recruits.year - lag).drop(columns="quantity"), on="year"
    )


@plot(
    "Stock and recruitment",
    "Each year's spawners against the recruits that they gave.",
    _recruitment_table,
)
def stock_recruitment(fit: Any, table: pd.DataFrame) -> Figure:
    figure, (panel,) = panels(1, height=3.4)
    size = table.columns[1]
    panel.vlines(table[size], table.lower, table.upper, color=GREY, linewidth=0.6)
    dots = panel.scatter(table[size], table.estimate, c=table.year, cmap="cividis", s=22, zorder=3)
    figure.colorbar(
        dots,
        ax=panel,
        pad=0.02,
        fraction=0.06,
        format="%d",
        ticks=canvas.MaxNLocator(5, integer=True),
    ).ax.tick_params(labelsize=8)
    label(
        panel,
        "",
        f"Recruitment ({unit(fit, 'recruitment')})",
        f"{TITLES[size]} ({unit(fit, size)})",
    )
    panel.set_xlim(left=min(0, table[size].min()))
    panel.locator_params("x", integer=False)
    panel.xaxis.set_major_formatter(lambda value, _: canvas.short(value))
    canvas.from_zero(panel)
    return figure


@plot(
    "Projections",
    "The median of each catch option. The band is the 95% interval at status quo.",
    lambda fit: None if fit.forecast is None else fit.forecast.paths,
)
def projections(fit: Any, table: pd.DataFrame) -> Figure:
    figure, axes = panels(2, height=3.2, legend_rows=2)
    for panel, quantity, past in zip(
        axes, ("catch", "ssb"), ("catch", fit.forecast.record["stock_size"]), strict=True
    ):
        band(panel, yearly(fit, past).tail(12), GREY, "fit")
        for index, (option, rows) in enumerate(
            table[table.quantity == quantity].groupby("option", sort=False)
        ):
            if option == "status quo":
                band(panel, rows, canvas.styled(index)["color"], str(option))
            else:
                panel.plot(rows.year, rows.estimate, label=option, **canvas.styled(index))
        label(panel, TITLES[past], unit(fit, past))
    axes[1].axhline(
        fit.forecast.record["blim"], color=INK, linestyle=":", linewidth=1, label="Blim"
    )
    for panel in axes:
        canvas.from_zero(panel)
    canvas.legend(figure, axes[1])
    return figure
