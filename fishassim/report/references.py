"""The reference points that a report goes by, and their lines on a plot."""

from matplotlib.axes import Axes

from fishassim.advice.benchmarks import SETTINGS
from fishassim.advice.standing import outdated
from fishassim.fitting.fit import Fit
from fishassim.report import canvas
from fishassim.report.canvas import GREEN, INK, ORANGE, RED

_STYLES = {
    "Blim": (RED, "-"),
    "Flim": (RED, "-"),
    "Bpa": (INK, ":"),
    "Fpa": (INK, ":"),
    "MSY Btrigger": (ORANGE, "--"),
}
OF_STOCK, OF_FISHING = ("Blim", "Bpa", "MSY Btrigger", "Bmsy"), ("Fmsy", "Fpa", "Flim")


def points(fit: Fit) -> dict[str, float]:
    """The forecast's, unless those of `msy` are newer; beneath them, the model's own."""
    own = fit.parameters.set_index("parameter").estimate.dropna()
    # A user's own model may have a parameter of such a name, and no biomass or F to go with it.
    names = ("Bmsy", "Fmsy") if len(canvas.yearly(fit, "b_over_bmsy")) else ()
    found = {name: own[name] for name in names if name in own}
    if fit.forecast is not None and not outdated(fit):
        record = fit.forecast.record
        found |= record.get("points", {"Blim": record["blim"], "MSY Btrigger": record["btrigger"]})
    elif fit.msy is not None:
        found |= {name: value for name, value in fit.msy.estimates.items() if name in SETTINGS}
    return found


def fishing_target(found: dict[str, float]) -> str | None:
    """The name of Fmsy or its proxy."""
    proxies = [name for name in found if name.startswith("F") and name not in SETTINGS]
    return "Fmsy" if "Fmsy" in found else next(iter(proxies), None)


def draw_lines(panel: Axes, values: dict[str, float], vertical: bool = False) -> None:
    """With a key. Points that coincide share a line."""
    names: dict[float, list[str]] = {}
    for name, value in values.items():
        names.setdefault(float(f"{value:.4g}"), []).append(name)
    lines = []
    for value, shared in sorted(names.items(), reverse=not vertical):
        colour, dashes = _STYLES.get(shared[-1], (GREEN, "--"))
        line = panel.axvline if vertical else panel.axhline
        lines.append(line(value, color=colour, linestyle=dashes, lw=1.1, label=" = ".join(shared)))
    if lines:
        panel.legend(handles=lines, fontsize=7, frameon=True, edgecolor="none", framealpha=0.75)


def lines_for(fit: Fit, quantity: str) -> dict[str, float]:
    found = points(fit)
    names = OF_STOCK if quantity == canvas.stock_size(fit) else ()
    wanted = (fishing_target(found), *OF_FISHING) if quantity == "fbar" else names
    return {name: found[name] for name in wanted if name in found}
