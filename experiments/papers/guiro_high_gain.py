"""Figures 1-12 of Guiro et al., "A non linear observer for a fishery model"."""

import numpy as np

from experiments.papers import drawing
from experiments.twin import exact_catch, started_at
from fishassim.models import examples
from fishassim.observers import HighGainObserver, KalmanLikeObserver


def main():
    for first, kind, theta, start, guess, extensions, end in [
        (1, HighGainObserver, 30.0, [21, 20, 15], [35, 12, 8], ("phi", "field"), 3.0),
        (4, HighGainObserver, 30.0, [21, 20, 15], [35, 12, 8], ("none",), 0.06),
        (7, KalmanLikeObserver, 5.0, [25, 20, 15], [30, 14, 10], ("phi", "field"), 1.5),
        (10, KalmanLikeObserver, 5.0, [25, 20, 15], [30, 14, 10], ("none",), 1.5),
    ]:
        model = examples.guiro_continuous(initial_state=start, times=np.linspace(0, end, 601))
        truth, signal, paths = model.solve().states, exact_catch(model), {}
        for extension in extensions:
            estimate = kind(theta, extension=extension).track(started_at(model, guess), signal)
            paths[f"extension: {extension}"] = estimate.mean
            print(
                f"{kind.__name__}, {extension}: {estimate.message}; last error"
                f" {np.linalg.norm(estimate.mean[-1] - truth[-1]):.1e}"
            )
        titles, zoom = (
            drawing.numbered(first, ["X0", "X1", "X2"]),
            (-3000, 3000) if first == 4 else None,
        )
        drawing.compare(
            f"guiro-high-gain-figures-{first}-{first + 2}",
            model.times,
            truth,
            paths,
            titles,
            zoom=zoom,
        )
