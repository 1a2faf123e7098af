"""Table 1 and figures 1-7 of Ngom et al. (2008)."""

import numpy as np
import pandas as pd

from experiments.papers import drawing
from experiments.twin import started_at
from fishassim.models import examples, simulate
from fishassim.observers import UnknownInputObserver


def main():
    observer, years, states = UnknownInputObserver(anchor=False), np.arange(25), ["x1", "x2", "x3"]
    model = examples.ngom_depensatory()
    truth, guess = simulate(model, 25), started_at(model, [0.16, 0.05, 0.0042336])
    paths = {
        "x1": truth.states,
        "false start": simulate(guess, 25).states,
        "observer": observer(guess, truth.observations).mean,
    }
    table = pd.DataFrame(
        {name: 1e3 * np.asarray(path)[:, 0] for name, path in paths.items()}
    ).rename_axis("k")
    drawing.table(
        "ngom-2008-table-1", table.loc[[0, 1, 2, 3, 4, 10, 15, 17, 19, 20, 21, 24]].round(4)
    )
    for first, model in [(1, examples.ngom_oscillating()), (4, examples.ngom_stable())]:
        truth = simulate(model, 25)
        estimate = observer(started_at(model, 2 * model.initial_state), truth.observations).mean
        drawing.compare(
            f"ngom-2008-figures-{first}-{first + 2}",
            years,
            truth.states,
            {"observer": estimate},
            drawing.numbered(first, states),
        )
    starts = [[1000, 500, 100], [6000, 2000, 900], [3000, 100, 50]]
    paths = {
        f"from {start}": observer(started_at(model, start), truth.observations).mean[:11, 2:]
        for start in starts
    }
    drawing.compare(
        "ngom-2008-figure-7", years[:11], truth.states[:11, 2:], paths, ["Figure 7: x3"]
    )
