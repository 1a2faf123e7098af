"""Iggidr et al. (2000) print no figure. This draws their observer and its proposition."""

import numpy as np
import pandas as pd

from experiments.papers import drawing
from experiments.twin import started_at
from fishassim.models import examples, simulate
from fishassim.observers import UnknownInputObserver, propositions


def main():
    model, years = examples.iggidr(), np.arange(25)
    truth = simulate(model, 25)
    estimate = UnknownInputObserver(anchor=False)(
        started_at(model, [500, 100, 2000]), truth.observations
    )
    drawing.compare(
        "iggidr-2000", years, truth.states, {"observer": estimate.mean}, ["x1", "x2", "x3"]
    )
    rate = propositions.iggidr_2_1(0.2, [0.25, 0.35, 0], 4 + np.sin(years)).rate
    errors = np.asarray(truth.states - estimate.mean)
    columns = {
        "error in x1": np.abs(errors[:, 0]),
        "bound": np.abs(errors[0, 0]) * rate**years,
        "Lyapunov function": errors**2 @ np.diag(propositions.iggidr_lyapunov(rate)),
    }
    drawing.table("iggidr-2000-proposition", pd.DataFrame(columns).rename_axis("k"))
