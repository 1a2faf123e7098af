"""The Kobe II table: the chances of each state of the stock, by constant catch and year."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from fishassim.fitting.fit import Fit
from fishassim.io.runs.stored_draws import flat_draws
from fishassim.settings.forecast import ForecastSettings

if TYPE_CHECKING:
    from fishassim.advice.targets import Aim

KOBE_TITLE = "Kobe II: % chance of F at most Fmsy and B at least Bmsy, under a constant catch"
_SHARES_OF_LAST_CATCH = (0.0, 0.6, 0.8, 1.0, 1.2, 1.4)
# Enough for chances to within about 1.5 points, which is how such tables are read.
_MOST_DRAWS = 1000


def kobe_table(
    fit: Fit, settings: ForecastSettings, before: Mapping[int, "Aim"], advice_year: int, seed: int
) -> pd.DataFrame | None:
    """None for a model without its own Bmsy and Fmsy. Biomass is that left by the year's catch."""
    # The report needs this module, but no JAX.
    from fishassim.advice.projection import Projection
    from fishassim.advice.targets import UNCHANGED, follow

    if "MSY" not in fit.posterior["posterior"]:
        return None
    last = float(fit.summary[fit.summary.quantity == "catch"].estimate.iloc[-1])
    catches = settings.kobe_catches or [float(f"{last * s:.3g}") for s in _SHARES_OF_LAST_CATCH]
    first = int(fit._case.years[-1])
    fewer = settings.model_copy(update={"simulations": min(settings.simulations, _MOST_DRAWS)})
    projection = Projection(fit, fewer, advice_year - first + settings.kobe_years + 1, seed)
    bmsy, fmsy = (projection.history.draws(name) for name in ("Bmsy", "Fmsy"))
    waiting, rows = [before.get(year, UNCHANGED) for year in range(first, advice_year)], []
    for catch in dict.fromkeys(catches):
        aims = [*waiting, *[("catch", catch)] * settings.kobe_years, ("same_f", 0.0)]
        steps = list(follow(projection, aims, 0.0, 1.0))[len(waiting) :]
        for year, (step, after) in enumerate(zip(steps, steps[1:], strict=False), advice_year):
            light, large = step.fbar <= fmsy, after.ssb >= bmsy
            rows.append((catch, year, *np.mean([light, large, light & large], axis=1)))
    columns = ["catch", "year", "p_f_below_fmsy", "p_b_above_bmsy", "p_green"]
    return pd.DataFrame(rows, columns=columns)


def green_matrix(table: pd.DataFrame) -> pd.DataFrame:
    """The chance of the green quadrant in per cent, with catches down and years across."""
    green = (100 * table.pivot(index="catch", columns="year", values="p_green")).round()
    return green.astype(int).rename(columns=str).reset_index()


def quadrants(fit: Fit) -> dict[str, float]:
    """The last year's chance of each quadrant, by its usual colour. Empty without Bmsy."""
    posterior = fit.posterior.children.get("posterior")
    if posterior is None or "b_over_bmsy" not in posterior:
        return {}
    large = flat_draws(posterior, "b_over_bmsy")[:, -1] >= 1
    light = flat_draws(posterior, "f_over_fmsy")[:, -1] <= 1
    shares = np.mean([large & light, ~large & light, large & ~light, ~large & ~light], axis=1)
    return dict(zip(("green", "yellow", "orange", "red"), shares.tolist(), strict=True))
