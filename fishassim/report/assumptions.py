"""The main parameters under each of the `assumptions` check's alternatives."""

import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from fishassim.checks.checklist import AS_FITTED
from fishassim.fitting.fit import Fit
from fishassim.report.canvas import BLUE, GREY, RED, label, literal, panels, plot


def _table(fit: Fit) -> pd.DataFrame | None:
    rows = fit.checks.results.get("assumptions", {}).get("estimates") if fit.checks else None
    return pd.DataFrame(rows) if rows else None


@plot(
    "Other assumptions",
    "Estimates and 95% intervals. The band is the fit's own, and red marks an estimate outside it.",
    _table,
)
def assumptions(fit: Fit, table: pd.DataFrame) -> Figure:
    labels, names = list(table.assumption.unique()), table.parameter.unique()
    figure, axes = panels(len(names), 3, height=1.0 + 0.3 * len(labels), left=1.9)
    for index, (panel, name) in enumerate(zip(axes, names, strict=True)):
        rows = table[table.parameter == name].astype({"lower": float, "upper": float})
        for row in rows.to_dict("records"):
            place, colour = labels.index(row["assumption"]), RED if row["outside"] else BLUE
            panel.plot([row["lower"], row["upper"]], [place, place], color=colour)
            panel.plot(row["estimate"], place, "x" if row["outside"] else "o", color=colour)
            if row["assumption"] == AS_FITTED:
                panel.axvspan(row["lower"], row["upper"], color=GREY, alpha=0.2, linewidth=0)
        shown = [literal(text, 26) if index % 3 == 0 else "" for text in labels]
        panel.set_yticks(range(len(labels)), shown)
        panel.set_ylim(len(labels) - 0.5, -0.5)
        panel.xaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10]))
        label(panel, name, x="estimate")
    return figure
