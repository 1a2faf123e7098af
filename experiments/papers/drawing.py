"""The one kind of figure that the papers use: states and their estimates, a panel each."""

from pathlib import Path

import numpy as np

from fishassim.report import canvas

FOLDER = Path("figures")


def compare(name, times, truth, estimates, titles, *, reference="state", zoom=None):
    """`estimates` maps labels to paths. `zoom` cuts off a peak that would flatten the rest."""
    truth = np.asarray(truth)
    figure, axes = canvas.panels(len(titles), 2 if len(titles) in (2, 4) else 3, 2.6, legend_rows=1)
    for column, (panel, title) in enumerate(zip(axes, titles, strict=True)):
        panel.plot(times, truth[:, column], color=canvas.INK, label=reference)
        for index, (label, path) in enumerate(estimates.items()):
            panel.plot(
                times, np.asarray(path)[:, column], "--", color=canvas.COLOURS[index], label=label
            )
        panel.locator_params("x", integer=np.ptp(np.asarray(times)) > 4)
        if zoom is not None:
            panel.set_ylim(np.clip(panel.get_ylim(), *zoom))
        canvas.label(panel, title, "stock", "time")
    canvas.legend(figure, axes[0])
    FOLDER.mkdir(exist_ok=True)
    figure.savefig(FOLDER / f"{name}.png", dpi=110)


def table(name, frame):
    FOLDER.mkdir(exist_ok=True)
    frame.to_csv(FOLDER / f"{name}.csv")


def numbered(first, symbols):
    return [f"Figure {first + index}: {symbol}" for index, symbol in enumerate(symbols)]
