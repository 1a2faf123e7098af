"""Figures behind the reference points: stock and recruitment, and long-term yield."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from fishassim.advice.msy import Msy
from fishassim.advice.stock_recruit import Curves
from fishassim.fitting.fit import Fit
from fishassim.report import canvas, references
from fishassim.report.canvas import BLUE, GREY, INK, TITLES, label, panels, plot, unit, yearly


def _recruitment_table(fit: Fit) -> pd.DataFrame | None:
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
    "Each year's spawners against the recruits that they gave. After msy: the median curve with 90%"
    " of the replicates' curves, and the candidates for Blim.",
    _recruitment_table,
)
def stock_recruitment(fit: Fit, table: pd.DataFrame) -> Figure:
    figure, (panel,) = panels(1, height=3.6, legend_rows=2 * (fit.msy is not None))
    size = table.columns[1]
    panel.vlines(table[size], table.lower, table.upper, color=GREY, linewidth=0.6)
    dots = panel.scatter(table[size], table.estimate, c=table.year, cmap="cividis", s=22, zorder=3)
    ticks = MaxNLocator(5, integer=True)
    bar = figure.colorbar(dots, ax=panel, pad=0.02, fraction=0.06, format="%d", ticks=ticks)
    bar.ax.tick_params(labelsize=8)
    if fit.msy is not None and "pairs" in fit.msy.record:
        _curves_and_candidates(panel, fit.msy, table)
        canvas.legend(figure, panel, 3, width=70)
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


def _curves_and_candidates(panel: Axes, msy: Msy, table: pd.DataFrame) -> None:
    pairs, drawn, blim = pd.DataFrame(msy.record["pairs"]), msy.recruitment, msy.estimates["Blim"]
    if len(unused := table[~table.year.isin(pairs.year[pairs.used])]):
        panel.plot(unused.iloc[:, 1], unused.estimate, "x", color=INK, ms=8, label="not used")
    if len(drawn):
        b = drawn.b.to_numpy()
        curves = Curves(
            drawn.a.to_numpy(),
            np.where(drawn.option.str.startswith("segmented"), b, np.inf),
            np.where(drawn.option == "ricker", b, 0.0),
            np.where(drawn.option == "beverton-holt", b, 0.0),
            drawn.sd.to_numpy(),
        )
        spawners = np.linspace(0, 1.05 * table.iloc[:, 1].max(), 80)
        lower, middle, upper = np.quantile(curves(spawners[None]), [0.05, 0.5, 0.95], axis=0)
        panel.fill_between(spawners, lower, upper, color=BLUE, alpha=0.15, linewidth=0)
        panel.plot(spawners, middle, color=BLUE, label="median curve")
    rule = msy.record["rules"]["Blim"]
    panel.axvline(
        blim, color=canvas.RED, linewidth=2.5, alpha=0.6, label=f"Blim, {rule.split(',')[0]}"
    )
    styles = ((INK, "--"), (canvas.GREEN, ":"), (canvas.PURPLE, "-."))
    for (name, value), (colour, dashes) in zip(
        msy.record["blim_candidates"].items(), styles, strict=False
    ):
        panel.axvline(value, color=colour, linestyle=dashes, linewidth=1.2, label=name)


def _yield_table(fit: Fit) -> pd.DataFrame | None:
    return fit.msy.curves if fit.msy is not None and len(fit.msy.curves) else None


@plot(
    "Long-term yield and risk",
    "Medians at a constant target F, with 95% of the simulated years. The green band is the Fmsy"
    " range. Where some replicates grow without limit, the blue band has no top.",
    _yield_table,
)
def yield_curve(fit: Fit, table: pd.DataFrame) -> Figure:
    figure, axes = panels(3, 3, 2.8)
    found, size = fit.msy.estimates if fit.msy else {}, canvas.stock_size(fit)
    plain = table[table.option == "msy"]
    shown = {"landings": ("Landings", "catch"), "ssb": (TITLES[size], size)}
    for panel, (name, (title, quantity)) in zip(axes, shown.items(), strict=False):
        lower, median, upper = (plain[f"{name}_{at}"] for at in ("lower", "median", "upper"))
        # Replicates without density dependence grow beyond any axis.
        upper = upper.fillna(np.inf)
        top = 1.1 * min(upper.max(), (2.5 if name == "landings" else 1.2) * median.max())
        panel.fill_between(plain.f, lower, upper.clip(upper=top), color=BLUE, alpha=0.2, lw=0)
        panel.plot(plain.f, median, color=BLUE)
        panel.set_ylim(0, top)
        label(panel, title, unit(fit, quantity), "target F")
    if "Fmsy" in found:
        ends = found["Fmsy lower"], found.get("Fmsy upper", plain.f.max())
        axes[0].axvspan(*ends, color=canvas.GREEN, alpha=0.15, linewidth=0)
        references.draw_lines(axes[0], {"Fmsy": found["Fmsy"]}, vertical=True)
    references.draw_lines(axes[1], {name: found[name] for name in ("Blim", "MSY Btrigger")})
    runs = {
        "rule": ("Fp.05", 0.05, "with the rule", BLUE),
        "flim": ("Flim", 0.5, "with none", canvas.RED),
    }
    for option, (point, risk, words, colour) in runs.items():
        rows = table[table.option == option]
        axes[2].plot(rows.f, rows.risk, color=colour, label=words)
        if point in found:
            axes[2].plot(found[point], risk, "o", color=colour, markersize=5, label=point)
    axes[2].legend(fontsize=7, frameon=False, loc="upper left")
    axes[2].set_ylim(0, 1)
    label(axes[2], "Risk", "P(SSB < Blim)", "target F")
    for panel in axes:
        panel.locator_params("x", integer=False, nbins=5)
    return figure
