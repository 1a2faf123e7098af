"""Table 1 and figures 1-2 of El Mazoudi et al., with the published gain and the stable one."""

import pandas as pd

from experiments.papers import drawing
from experiments.twin import exact_catch, started_at
from fishassim.models import examples
from fishassim.observers import HighGainObserver


def main():
    model = examples.el_mazoudi()
    truth, signal, guess = (
        model.solve().states,
        exact_catch(model),
        started_at(model, [6, 4, 5, 10, 8]),
    )
    for number, theta in [(1, 5.0), (2, 15.0)]:
        paths = {
            f"{design} gain": HighGainObserver(theta, design=design).track(guess, signal).mean
            for design in ("stable", "published")
        }
        titles = [f"Figure {number}: X{stage}, theta {theta:g}" for stage in range(5)]
        drawing.compare(
            f"el-mazoudi-figure-{number}", model.times, truth, paths, titles, zoom=(-20, 60)
        )
    rows = {
        name: getattr(model, name)
        for name in ("natural_mortality", "births", "predation", "catchability", "initial_state")
    }
    drawing.table(
        "el-mazoudi-table-1",
        pd.DataFrame(rows | {"equilibrium": model.equilibrium()}).rename_axis("stage"),
    )
