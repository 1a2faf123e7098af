"""Figures and the page of a closed-loop evaluation."""

from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import NDArray

from fishassim.report import canvas
from fishassim.report.canvas import BLUE, GREY, INK, ORANGE, RED, TITLES, label, panels, plot
from fishassim.report.sections import Section, cells, toml, write_page
from fishassim.report.sections import figure as figure_section

if TYPE_CHECKING:
    from fishassim.comparison.evaluation import Evaluation

_PAIR, _MOST_SHOWN = ["estimator", "rule"], 6
_STATISTICS = [
    "The long term is the last half of the years. performance.csv has the short and medium too.",
    "Catch, SSB, F and variability, the yearly change in catch, are medians.",
    "Prob1 is the mean over years of the share of replicates below Blim, and Prob3 the largest.",
    "Errors are Monte Carlo errors. Being a maximum, Prob3 is a little high with few replicates.",
]


def _name(estimator: str, rule: str) -> str:
    return f"{estimator}, rule {rule}"


def _unit(evaluation: "Evaluation", quantity: str) -> str:
    size = (
        "abundance"
        if evaluation.record["stock_size"] in ("spawners", "total_abundance")
        else "biomass"
    )
    return evaluation.record["units"].get({"ssb": size}.get(quantity, quantity), "per year")


def _grid_table(evaluation: "Evaluation") -> pd.DataFrame | None:
    table = evaluation.table.dropna(subset="f_target")
    table = table[table.groupby(_PAIR).f_target.transform("size") > 1]
    return table[[*_PAIR, "f_target", "btrigger", "catch", "prob3"]] if len(table) else None


def _places(cells: pd.DataFrame, rows: pd.DataFrame) -> tuple[NDArray, NDArray]:
    return cells.columns.get_indexer(rows.f_target), cells.index.get_indexer(rows.btrigger)


@plot(
    "Catch and risk over the grid",
    "In the long term. A cross marks a cell that is not precautionary, and a ring the best. Blank"
    " cells were not run.",
    _grid_table,
)
def grid(evaluation: "Evaluation", table: pd.DataFrame) -> Figure:
    pairs, limit = list(table.groupby(_PAIR, sort=False)), evaluation.record["settings"]["max_risk"]
    figure, axes = panels(2 * len(pairs), height=3.0)
    scales = {
        "catch": ("Catch", "cividis", table["catch"].min(), table["catch"].max()),
        "prob3": ("Prob3", "OrRd", 0.0, max(table.prob3.max(), 2 * limit)),
    }
    for number, ((estimator, rule), rows) in enumerate(pairs):
        best = evaluation.best.query("estimator == @estimator and rule == @rule")
        for panel, (name, (title, colours, low, high)) in zip(
            axes[2 * number :], scales.items(), strict=False
        ):
            cells = rows.pivot(index="btrigger", columns="f_target", values=name)
            image = panel.imshow(cells, colours, vmin=low, vmax=high, origin="lower", aspect="auto")
            panel.plot(*_places(cells, rows[rows.prob3 > limit]), "x", markersize=3, color=GREY)
            panel.plot(
                *_places(cells, best), "o", markersize=9, color=BLUE, fillstyle="none", mew=2
            )
            for axis, values in ((panel.xaxis, cells.columns), (panel.yaxis, cells.index)):
                ticks = np.arange(0, len(values), -(-len(values) // 7))
                axis.set_ticks(ticks, [canvas.short(float(f"{v:.3g}")) for v in values[ticks]])
            bar = figure.colorbar(image, ax=panel, pad=0.02, format=lambda v, _: canvas.short(v))
            bar.ax.tick_params(labelsize=7)
            label(panel, f"{title}: {_name(estimator, rule)}", "Btrigger", "target F")
    return figure


def _long_term(evaluation: "Evaluation") -> pd.DataFrame | None:
    return table if len(table := evaluation.table) > 1 else None


@plot(
    "Trade-offs",
    "In the long term, a point for each setting of a rule. Left of the dotted line is"
    " precautionary.",
    _long_term,
)
def trade_offs(evaluation: "Evaluation", table: pd.DataFrame) -> Figure:
    pairs = list(table.groupby(_PAIR, sort=False))
    figure, (risk, stability) = panels(2, height=3.4, legend_rows=1 + (len(pairs) - 1) // 4)
    for index, ((estimator, rule), rows) in enumerate(pairs):
        colour, size = canvas.COLOURS[index % len(canvas.COLOURS)], 3 if len(rows) > 30 else 5
        for panel, across in ((risk, rows.prob3), (stability, rows.variability.clip(upper=2))):
            (dots,) = panel.plot(across, rows["catch"], "os^"[index % 3], color=colour, alpha=0.8)
            dots.set(markersize=size, clip_on=False, label=_name(estimator, rule))
    risk.axvline(evaluation.record["settings"]["max_risk"], color=INK, linestyle=":", linewidth=1)
    for panel, title, across in [
        (risk, "Catch and risk", "Prob3"),
        (stability, "Catch and stability", "yearly change in catch, shown up to 2"),
    ]:
        panel.set_xlim(left=0)
        panel.locator_params("x", integer=False)
        label(panel, title, _unit(evaluation, "catch"), across)
    canvas.legend(figure, risk, 4)
    return figure


def _shown(evaluation: "Evaluation") -> pd.DataFrame:
    """For each estimator and rule its best row or, if none is precautionary, its safest."""
    rows = pd.concat([evaluation.best, evaluation.table.sort_values("prob3", kind="stable")])
    return rows.drop_duplicates(_PAIR).sort_index()


def _futures_table(evaluation: "Evaluation") -> pd.DataFrame:
    keys = [*_PAIR, "f_target", "btrigger"]
    return _shown(evaluation).head(_MOST_SHOWN)[keys].merge(evaluation.trajectories, on=keys)


def _fan(panel: Axes, rows: pd.DataFrame) -> None:
    for lower, upper in (("p05", "p95"), ("p25", "p75")):
        panel.fill_between(rows.year, rows[lower], rows[upper], color=BLUE, alpha=0.17, linewidth=0)
    for single, colour in zip(rows.filter(like="future_"), (ORANGE, RED, GREY), strict=False):
        panel.plot(rows.year, rows[single], color=colour, linewidth=0.7)
    panel.plot(rows.year, rows["median"], color=BLUE, linewidth=2)


@plot(
    "Futures",
    "The median, with 50% and 90% of the replicates. Thin lines are single futures, the same in"
    f" every row, and the dotted line is the Blim that the rule is told. At most {_MOST_SHOWN}"
    " procedures are drawn.",
    _futures_table,
)
def futures(evaluation: "Evaluation", table: pd.DataFrame) -> Figure:
    groups = list(table.groupby([*_PAIR, "quantity"], sort=False))
    figure, axes = panels(len(groups), 3, 2.2)
    titles = {
        "ssb": "SSB" if evaluation.record["stock_size"] == "ssb" else "Stock",
        "catch": TITLES["catch"],
        "fbar": "F",
    }
    for panel, ((estimator, rule, quantity), rows) in zip(axes, groups, strict=True):
        _fan(panel, rows)
        if quantity == "ssb":
            panel.axhline(
                evaluation.record["settings"]["blim"], color=INK, linestyle=":", linewidth=1
            )
        highest = table[table.quantity == quantity].filter(regex="p95|future_").max(axis=None)
        panel.set_ylim(0, 1.05 * highest if highest > 0 else 1)
        label(panel, f"{titles[quantity]}: {estimator}, {rule}", _unit(evaluation, quantity))
    return figure


def _compared(evaluation: "Evaluation") -> pd.DataFrame | None:
    return shown if len(shown := _shown(evaluation)) > 1 else None


@plot(
    "Estimators side by side",
    "Each at its best precautionary setting, or else its safest, with two Monte Carlo errors.",
    _compared,
)
def side_by_side(evaluation: "Evaluation", table: pd.DataFrame) -> Figure:
    figure, axes = panels(2, 2, 1.1 + 0.3 * len(table), left=1.8)
    places = np.arange(len(table))[::-1]
    names = [canvas.literal(_name(*pair), 26) for pair in table[_PAIR].to_numpy()]
    for panel, name, title in zip(
        axes, ("catch", "prob3"), ("Long-term catch", "Prob3"), strict=True
    ):
        panel.errorbar(table[name], places, xerr=2 * table[f"{name}_error"], fmt="o", color=BLUE)
        panel.set_yticks(places, names if panel is axes[0] else [""] * len(names))
        panel.set(xlim=(0, None), ylim=(-0.6, len(table) - 0.4))
        panel.locator_params("x", integer=False, nbins=5)
        panel.xaxis.set_major_formatter(lambda value, _: canvas.short(value))
        label(panel, title, x=_unit(evaluation, "catch") if name == "catch" else "")
    axes[1].axvline(
        evaluation.record["settings"]["max_risk"], color=INK, linestyle=":", linewidth=1
    )
    return figure


def write_evaluation_report(evaluation: "Evaluation", path: Path) -> None:
    record = evaluation.record
    best = cells(_shown(evaluation).drop(columns="prob2"))
    caption = "Each estimator and rule at its best precautionary setting, or else at its safest."
    sections: list[Section] = [{"title": "The long term", "caption": caption, "tables": [best]}]
    for drawing in (side_by_side, grid, trade_offs, futures):
        sections += figure_section(drawing, evaluation)
    sections += [
        {"title": "Statistics", "items": _STATISTICS},
        {"title": "Assumptions", "items": record["assumptions"]},
        {
            "title": "Settings",
            "caption": f"For fishassim evaluate RUN --seed {record['seed']} --out DIR",
            "text": toml(record["settings"]),
        },
    ]
    settings = record["settings"]
    write_page(
        path,
        title=record["stock"],
        subtitle=(
            f"fishassim evaluate: {settings['replicates']} replicates of {settings['years']} years,"
            f" with Blim at {evaluation._blim_in_words}."
        ),
        verdict=None if evaluation.trusted else ("fail", "The fit is not trustworthy"),
        findings=evaluation.findings,
        warnings=record["warnings"],
        sections=sections,
    )
