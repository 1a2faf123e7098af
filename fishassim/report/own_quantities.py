"""Figures of what only some fits have: several catch fleets, and biology that is estimated."""

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from fishassim.fitting.fit import Fit
from fishassim.fitting.results import STATES
from fishassim.report import canvas
from fishassim.report.canvas import COLOURS, TITLES, band, label, panels, plot, unit


def _catch_fleets_table(fit: Fit) -> pd.DataFrame | None:
    parts = fit.derived.quantity.astype(str).str.extract(r"^(fbar|catch)\[(.*)\]$")
    rows = fit.derived.assign(quantity=parts[0], fleet=parts[1]).dropna(subset="fleet")
    caught = fit.summary.year[fit.summary.quantity == "catch"]
    return rows[(rows.quantity != "catch") | rows.year.isin(caught)] if len(rows) else None


@plot("Catch fleets", "Each fleet's mean F and catch, with 95% intervals.", _catch_fleets_table)
def catch_fleets(fit: Fit, table: pd.DataFrame) -> Figure:
    figure, axes = panels(2, legend_rows=1)
    for panel, (quantity, rows) in zip(axes, table.groupby("quantity", sort=False), strict=True):
        _bands(panel, rows, "fleet")
        label(panel, TITLES[str(quantity)], unit(fit, str(quantity)))
    canvas.legend(figure, axes[0])
    return figure


def _biology_table(fit: Fit) -> pd.DataFrame | None:
    rows = fit.states[~fit.states.quantity.str.partition("[")[0].isin(STATES)]
    return rows if len(rows) else None


@plot("Estimated biology", "One line for each class, with 95% intervals.", _biology_table)
def biology(fit: Fit, table: pd.DataFrame) -> Figure:
    figure, axes = panels(table.quantity.nunique(), legend_rows=-(-table["class"].nunique() // 6))
    for panel, (quantity, rows) in zip(axes, table.groupby("quantity", sort=False), strict=True):
        _bands(panel, rows, "class")
        name = str(quantity).replace("_", " ")
        label(panel, name[0].upper() + name[1:])
    canvas.legend(figure, axes[0])
    return figure


def _bands(panel: Axes, rows: pd.DataFrame, by: str) -> None:
    for number, (name, own) in enumerate(rows.groupby(by, sort=False)):
        band(panel, own, COLOURS[number % len(COLOURS)], str(name))
    canvas.from_zero(panel)
