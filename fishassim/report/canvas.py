"""What all figures share: colours, a grid of panels, bands, and the pairing of plot and table."""

import dataclasses
import math
import textwrap
from collections.abc import Callable
from typing import Generic, TypedDict, TypeVar

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from numpy.typing import ArrayLike, NDArray

from fishassim.advice.spawners import spawner_quantity, yearly_estimates
from fishassim.errors import InputError
from fishassim.fitting.fit import Fit

# Okabe and Ito's colours, which stay apart under colour blindness.
BLUE, ORANGE, GREEN, RED, PURPLE, SKY, YELLOW = (
    "#0072B2",
    "#E69F00",
    "#009E73",
    "#D55E00",
    "#CC79A7",
    "#56B4E9",
    "#F0E442",
)
GREY, INK = "#888888", "#222222"
COLOURS = (BLUE, ORANGE, GREEN, RED, PURPLE, SKY, INK)
DASHES = ("-", "--", ":")
TITLES = {
    "ssb": "Spawning stock biomass",
    "spawners": "Spawners",
    "recruitment": "Recruitment",
    "fbar": "Mean fishing mortality",
    "total_biomass": "Total biomass",
    "total_abundance": "Total abundance",
    "first_state": "First state",
    "catch": "Catch",
    "p1_by_year": "Maturation p1",
    "b_over_bmsy": "B / Bmsy",
    "f_over_fmsy": "F / Fmsy",
}
_WIDTH = 10.0
yearly, stock_size = yearly_estimates, spawner_quantity
Result = TypeVar("Result")


@dataclasses.dataclass(frozen=True)
class Plot(Generic[Result]):
    """Call it on a result for a matplotlib figure. `table` gives the numbers, if there are any."""

    title: str
    caption: str
    table: Callable[[Result], pd.DataFrame | None]
    draw: Callable[[Result, pd.DataFrame], Figure]

    def __call__(self, result: Result) -> Figure:
        table = self.table(result)
        if table is None:
            raise InputError(
                f"'{self.title}' has nothing to show for this run. It may need a posterior,"
                " `check`, `msy` or `forecast`."
            )
        return self.draw(result, table)


def plot(
    title: str, caption: str, table: Callable[[Result], pd.DataFrame | None]
) -> Callable[[Callable[[Result, pd.DataFrame], Figure]], Plot[Result]]:
    return lambda draw: Plot(title, caption, table, draw)


def literal(text: object, width: int = 60) -> str:
    """A user's text, kept from being read as a formula, and short enough to fit."""
    shown = "".join(c if c.isprintable() else " " for c in str(text))
    return (shown if len(shown) <= width else shown[: width - 1] + "…").replace("$", r"\$")


def panels(
    count: int, columns: int = 2, height: float = 2.7, left: float = 0.8, legend_rows: int = 0
) -> tuple[Figure, list[Axes]]:
    """Margins are set in inches by hand, since a layout engine would triple the drawing time."""
    columns = min(columns, count)
    rows, above = math.ceil(count / columns), 0.35 + 0.22 * legend_rows
    figure = Figure(figsize=(_WIDTH, rows * height + above - 0.35))
    width = (_WIDTH - left - 0.2 - 0.8 * (columns - 1)) / columns
    grid = figure.add_gridspec(
        rows,
        columns,
        left=left / _WIDTH,
        right=1 - 0.2 / _WIDTH,
        top=1 - above / figure.get_figheight(),
        bottom=0.45 / figure.get_figheight(),
        wspace=0.8 / width,
        hspace=0.8 / (height - 0.8),
    )
    axes = [figure.add_subplot(grid[divmod(index, columns)]) for index in range(count)]
    for panel in axes:
        panel.spines[["top", "right"]].set_visible(False)
        panel.tick_params(labelsize=8)
        panel.xaxis.set_major_locator(
            MaxNLocator(3 if columns > 2 else 7, steps=[1, 2, 5, 10], integer=True)
        )
        panel.yaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10]))
        panel.yaxis.set_major_formatter(lambda value, _: short(value))
    return figure, axes


def short(value: float) -> str:
    for size, suffix in [(1e9, "G"), (1e6, "M"), (1e4, "k")]:
        if 1e12 > abs(value) >= size:
            return f"{value / (1e3 if suffix == 'k' else size):.6g}{suffix}"
    return f"{round(value, 14):.6g}"


def label(panel: Axes, title: str, y: str = "", x: str = "") -> None:
    roomy = panel.get_position().width > 0.3
    panel.set_title(
        literal(title, 55 if roomy else 28), fontsize=10 if roomy else 8.5, loc="left", y=1.0
    )
    panel.set_ylabel(
        "\n".join(map(literal, textwrap.wrap(y, 34 if roomy else 22)[:2])),
        fontsize=8 if roomy else 7,
    )
    panel.set_xlabel(literal(x), fontsize=8, labelpad=2)


def band(panel: Axes, rows: pd.DataFrame, colour: str = BLUE, name: str = "estimate") -> None:
    """An estimate by year with its 95% interval. NaN leaves a gap."""
    panel.fill_between(rows.year, rows.lower, rows.upper, color=colour, alpha=0.2, linewidth=0)
    panel.plot(rows.year, rows.estimate, color=colour, label=name)


def from_zero(panel: Axes) -> None:
    """Start the axis at zero, unless that would hide something negative."""
    if not panel.dataLim.y0 < 0:
        panel.set_ylim(bottom=0)


def legend(figure: Figure, panel: Axes, columns: int = 6, width: int = 30) -> None:
    lines = [
        artist
        for artist in (*panel.lines, *panel.collections, *panel.patches)
        if not str(artist.get_label()).startswith("_child")
    ]
    names = [literal(line.get_label(), width) for line in lines]
    figure.legend(
        lines, names, loc="upper right", ncols=columns, frameon=False, fontsize=8, borderaxespad=0.1
    )


class Style(TypedDict):
    color: str
    linestyle: str


def styled(index: int) -> Style:
    return {
        "color": COLOURS[index % len(COLOURS)],
        "linestyle": DASHES[index // len(COLOURS) % len(DASHES)],
    }


def unit(fit: Fit, quantity: str) -> str:
    if quantity in ("fbar", "f"):
        return "per year" + (f", ages {fit.settings['fbar']}" if "fbar" in fit.settings else "")
    kind = {
        "ssb": "biomass",
        "total_biomass": "biomass",
        "total_abundance": "abundance",
        "spawners": "abundance",
    }.get(quantity, quantity)
    return fit.details["units"].get(kind, "ratio")


def floats(values: ArrayLike) -> NDArray:
    """Numbers from JSON, where None stands for NaN."""
    return np.array(values, dtype=float)
