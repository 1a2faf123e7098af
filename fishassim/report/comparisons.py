"""Figures of a comparison of estimators."""

import operator
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullLocator

from fishassim.report import canvas
from fishassim.report.canvas import BLUE, GREY, label, panels, plot

if TYPE_CHECKING:
    from fishassim.comparison.result import Comparison

_AXES = {
    "rmse": "RMSE, share of the stock",
    "coverage": "coverage of 95% intervals",
    "failure_rate": "share of replicates that failed",
}


@plot(
    "Scores",
    "Best first, with two standard errors. Observers give no intervals, so they have no coverage.",
    operator.attrgetter("scores"),
)
def scores(comparison: "Comparison", table: pd.DataFrame) -> Figure:
    order = comparison.table.estimator.tolist()[::-1]
    figure, axes = panels(3, 3, 1.0 + 0.24 * len(order), left=1.6)
    for panel, (metric, meaning) in zip(axes, _AXES.items(), strict=True):
        rows = table[table.metric == metric].set_index("estimator").loc[order]
        panel.errorbar(
            rows.value,
            np.arange(len(order)),
            xerr=2 * rows.standard_error.fillna(0),
            fmt="o",
            color=BLUE,
            markersize=4,
            clip_on=False,
        )
        panel.set_yticks(
            range(len(order)), [canvas.literal(name, 22) * (panel is axes[0]) for name in order]
        )
        panel.grid(axis="y", color="#DDDDDD")
        panel.locator_params("x", integer=False, nbins=4)
        panel.set(xlim=(0, None if metric == "rmse" else 1), ylim=(-0.6, len(order) - 0.4))
        if metric == "rmse" and rows.value.max() > 30 * rows.value.min() > 0:
            panel.set(xlim=(rows.value.min() / 2, rows.value.max() * 2), xscale="log")
        label(panel, metric.replace("_", " "), x=meaning)
    axes[1].axvline(0.95, color=GREY, linestyle=":")
    return figure


def _curves(table: pd.DataFrame, x: str, y: str, x_label: str, marker: str = "") -> Figure:
    figure, (panel,) = panels(1, height=3.8, legend_rows=1 + (table.estimator.nunique() - 1) // 5)
    for index, (name, rows) in enumerate(table.groupby("estimator", sort=False)):
        panel.semilogy(
            rows[x], rows[y], label=name, **canvas.styled(index), marker=marker, markersize=3
        )
    panel.locator_params("x", integer=False)
    if table[y].max() < 100 * table[y].min():
        panel.yaxis.set(major_locator=LogLocator(subs=(1, 2, 5)), minor_locator=NullLocator())
    panel.yaxis.set_major_formatter(lambda value, _: canvas.short(value))
    label(panel, "", _AXES["rmse"], x_label)
    canvas.legend(figure, panel, 5)
    return figure


@plot("Error over time", "Over all replicates and classes.", operator.attrgetter("errors"))
def errors(comparison: "Comparison", table: pd.DataFrame) -> Figure:
    return _curves(table, "step", "rmse", "years from the start")


def _sweep_table(comparison: "Comparison") -> pd.DataFrame | None:
    return comparison.sweep if len(comparison.sweep) else None


@plot(
    "Sweep",
    "The RMSE of each estimator as one setting changes.",
    _sweep_table,
)
def sweep(comparison: "Comparison", table: pd.DataFrame) -> Figure:
    return _curves(
        table[table.metric == "rmse"],
        "setting",
        "value",
        comparison.record["swept"],
        marker="o",
    )
