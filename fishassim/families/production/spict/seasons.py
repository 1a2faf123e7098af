"""Telling whether catches within the year follow a season, which the model's F does not."""

import numpy as np
import scipy.stats
from numpy.typing import NDArray

from fishassim.families.production.indices import INTERVAL, TIME, VALUE


def seasonal_warnings(catch: NDArray) -> list[str]:
    """An F-test of log catch rates by year and season, against those by year alone."""
    parts = catch[catch[:, INTERVAL] < 0.99]
    if len(parts) < 2:
        return []
    plain = "F has no seasonal pattern in this model, where SPiCT would by default fit one."
    rates, (years, when) = np.log(parts[:, VALUE] / parts[:, INTERVAL]), divmod(parts[:, TIME], 1)
    seasons = np.unique(when.round(2))
    by_year, by_season = years[:, None] == np.unique(years), when.round(2)[:, None] == seasons
    # A steady trend also makes late seasons differ from early ones, but only by its yearly slope.
    if by_year.shape[1] > 1:
        means = rates @ by_year / by_year.sum(axis=0)
        rates = rates - np.polyfit(np.unique(years), means, 1)[0] * when
    designs = [by_year.astype(float), np.hstack([by_year, by_season]).astype(float)]
    fits = [np.linalg.lstsq(design, rates, rcond=None) for design in designs]
    without, left = (
        ((rates - x @ fit[0]) ** 2).sum() for x, fit in zip(designs, fits, strict=True)
    )
    added, spare = fits[1][2] - fits[0][2], len(rates) - fits[1][2]
    if not added or not spare or without - left < 1e-9:
        return [plain]
    effects = fits[1][0][-len(seasons) :]
    if scipy.stats.f.sf((without - left) / added / max(left / spare, 1e-12), added, spare) > 0.01:
        return [f"{plain} These catches show none."]
    return [
        f"The catches are seasonal: those from {seasons[effects.argmax()]:g} of the year are"
        f" {np.exp(np.ptp(effects)):.2g} times those from {seasons[effects.argmin()]:g}. {plain}"
        " The seasons count as noise, which distorts catch_sd, f_sd, the last F/Fmsy and the"
        " advice. Add the catches up by year; the indices can keep their times."
    ]
