"""Figures of how well the model fits, and of the checks."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullLocator

from fishassim.fitting.fit import Fit
from fishassim.io.runs.run_folder import Record
from fishassim.report import canvas
from fishassim.report.canvas import (
    BLUE,
    GREY,
    INK,
    ORANGE,
    TITLES,
    floats,
    label,
    panels,
    plot,
    unit,
)


def _checked(fit: Fit, name: str) -> Record:
    return fit.checks.results.get(name, {}) if fit.checks else {}


def _fitted_table(fit: Fit) -> pd.DataFrame:
    """Each series from its first observation to its last."""
    seen = fit.fitted.year.where(fit.fitted.observed.notna()).groupby(
        [fit.fitted.fleet, fit.fitted["class"]]
    )
    return fit.fitted[fit.fitted.year.between(seen.transform("min"), seen.transform("max"))]


@plot(
    "Fit to each fleet",
    "Points are data. Where there is a band, 95% of new observations would fall in it.",
    _fitted_table,
)
def fleets(fit: Fit, table: pd.DataFrame) -> Figure:
    order = list(dict.fromkeys(zip(fit.fitted.fleet, fit.fitted["class"], strict=True)))
    groups = dict(list(table.groupby(["fleet", "class"])))
    order = [key for key in order if key in groups]
    figure, axes = panels(len(order), *((2, 2.7) if len(order) < 5 else (4, 1.8)))
    for panel, (fleet, name) in zip(axes, order, strict=True):
        rows = groups[fleet, name]
        canvas.band(panel, rows)
        panel.plot(rows.year, rows.observed, "o", color=INK, markersize=2.2)
        catch_unit = unit(fit, fit.family.catch_unit)
        title = f"{fleet if len(fleet) < 22 else fleet[:20] + '…'}, {name}" if name else fleet
        label(panel, title, catch_unit if fleet == "catch" else "index units")
        if (rows[["observed", "estimate", "lower"]] <= 0).any(
            axis=None
        ) or rows.observed.max() < 20 * rows.observed.min():
            canvas.from_zero(panel)
            continue
        panel.set_yscale("log")
        panel.yaxis.set(major_locator=LogLocator(numticks=4), minor_locator=NullLocator())
        panel.yaxis.set_major_formatter(lambda value, _: canvas.short(value))
    return figure


def _residual_table(fit: Fit) -> pd.DataFrame | None:
    if fit.checks is not None and fit.checks.residuals is not None:
        return fit.checks.residuals.rename(columns={"residual": "one_step_residual"})
    rows = fit.fitted[(fit.fitted.observed > 0) & (fit.fitted.estimate > 0)]
    errors = np.log(rows.observed / rows.estimate)
    return (
        rows[["year", "fleet", "class"]].assign(log_residual=errors)
        if (errors.abs() > 1e-9).any()
        else None
    )


@plot(
    "Residuals",
    "Area is size; filled blue is above the model, open orange below. Once the checks have run"
    " these are one-step-ahead residuals.",
    _residual_table,
)
def residuals(fit: Fit, table: pd.DataFrame) -> Figure:
    values, names = (
        table.iloc[:, -1],
        [name for name in dict.fromkeys(fit.fitted.fleet) if (table.fleet == name).any()],
    )
    most = table.groupby("fleet")["class"].nunique().max()
    figure, axes = panels(len(names), 1, 1.3 + 0.17 * most)
    scale = float(f"{values.abs().quantile(0.95):.1g}") or 1.0
    for panel, fleet in zip(axes, names, strict=True):
        rows = table[table.fleet == fleet]
        labels = list(dict.fromkeys(fit.fitted[fit.fitted.fleet == fleet]["class"]))
        sizes = values[rows.index]
        panel.scatter(
            rows.year,
            rows["class"].map(labels.index),
            s=70 * sizes.abs() / scale,
            facecolors=np.where(sizes > 0, BLUE + "AA", "none"),
            edgecolors=["none" if size > 0 else ORANGE for size in sizes],
        )
        panel.set_yticks(range(len(labels)), [canvas.literal(name, 10) for name in labels])
        panel.set(xlim=(table.year.min() - 1, table.year.max() + 1), ylim=(-0.7, len(labels) - 0.3))
        label(panel, fleet, "" if labels == [""] else fit.family.class_word)
    key = axes[0].scatter([], [], s=70, color=BLUE + "AA", linewidths=0)
    figure.legend(
        [key],
        [f"{table.columns[-1].replace('_', ' ')} of {scale:g}"],
        loc="upper right",
        frameon=False,
        fontsize=8,
        borderaxespad=0.1,
    )
    return figure


def _retrospective_table(fit: Fit) -> pd.DataFrame | None:
    found = _checked(fit, "retrospective")
    if "peels" not in found:
        return None
    runs = [found["full"], *found["peels"]]
    frames = [pd.DataFrame({name: floats(run[name]) for name in found["full"]}) for run in runs]
    frames = [
        frame.assign(peel=peel, year=fit.data.years[: len(frame)])
        for peel, frame in enumerate(frames)
    ]
    return pd.concat(frames, ignore_index=True)[["peel", "year", *found["full"]]]


@plot(
    "Retrospective",
    "The fit with the last years removed one by one. Dots mark where each peel ends.",
    _retrospective_table,
)
def retrospective(fit: Fit, table: pd.DataFrame) -> Figure:
    rho, quantities = _checked(fit, "retrospective")["mohn_rho"], table.columns[2:]
    figure, axes = panels(len(quantities), 1, 2.3)
    table = table[table.year >= table.year.max() - 25]
    for panel, quantity in zip(axes, quantities, strict=True):
        for peel, rows in table.groupby("peel"):
            panel.plot(
                rows.year,
                rows[quantity],
                color=ORANGE if peel else BLUE,
                linewidth=1 if peel else 2,
                marker="o",
                markevery=[-1],
                markersize=4,
            )
        label(
            panel,
            f"{TITLES[quantity]}: Mohn's rho {floats(rho.get(quantity)):+.3f}",
            unit(fit, quantity),
        )
        canvas.from_zero(panel)
    return figure


def _leave_out_table(fit: Fit) -> pd.DataFrame | None:
    runs = _checked(fit, "leave-out").get("without")
    if not runs:
        return None
    return pd.concat(
        [
            pd.DataFrame(
                {"without": fleet, "year": fit.data.years, "estimate": floats(run["path"])}
            )
            for fleet, run in runs.items()
        ]
    )


@plot("Leaving out each index", "The band is the full fit's 95% interval.", _leave_out_table)
def leave_out(fit: Fit, table: pd.DataFrame) -> Figure:
    figure, (panel,) = panels(1, height=3.0, legend_rows=1 + table.without.nunique() // 4)
    quantity = _checked(fit, "leave-out")["quantity"]
    canvas.band(panel, canvas.yearly(fit, quantity), GREY, "all fleets")
    for index, (fleet, rows) in enumerate(table.groupby("without", sort=False)):
        panel.plot(rows.year, rows.estimate, label=f"without {fleet}", **canvas.styled(index))
    label(panel, TITLES[quantity], unit(fit, quantity))
    canvas.from_zero(panel)
    canvas.legend(figure, panel, 4)
    return figure


def _profile_table(fit: Fit) -> pd.DataFrame | None:
    curves = _checked(fit, "profiles").get("curves")
    if not curves:
        return None
    return pd.concat(
        [
            pd.DataFrame(
                {"parameter": name, "value": floats(c["value"]), "rise": floats(c["rise"])}
            )
            for name, c in curves.items()
        ]
    )


@plot(
    "Profiles",
    "Loss of log likelihood with one parameter held. The dotted line is the 95% level.",
    _profile_table,
)
def profiles(fit: Fit, table: pd.DataFrame) -> Figure:
    figure, axes = panels(table.parameter.nunique(), 3, 2.1)
    for panel, (name, rows) in zip(axes, table.groupby("parameter", sort=False), strict=True):
        panel.plot(rows.value, rows.rise, "o-", color=BLUE, markersize=3)
        panel.axhline(1.92, color=GREY, linestyle=":")
        panel.locator_params("x", integer=False)
        label(panel, str(name), "loss of log likelihood")
    return figure


def _amplification_table(fit: Fit) -> pd.DataFrame | None:
    trust = fit.details.get("trust", {})
    if "amplification" not in trust:
        return None
    return pd.DataFrame(
        {"year": fit.data.years}
        | {name: floats(trust[name]) for name in ("amplification", "noise_gain")}
    )


@plot(
    "What the observer does to errors",
    "Exact for these data. Below the dotted line the start is forgotten.",
    _amplification_table,
)
def amplification(fit: Fit, table: pd.DataFrame) -> Figure:
    figure, (start, noise) = panels(2)
    start.semilogy(table.year, table.amplification.where(table.amplification > 0), color=BLUE)
    start.axhline(0.05, color=GREY, linestyle=":")
    label(start, "Error in the start", "factor that is left")
    noise.plot(table.year, table.noise_gain, color=BLUE)
    label(noise, "Error in catch", "% in the worst class for 1% in catch")
    canvas.from_zero(noise)
    return figure
