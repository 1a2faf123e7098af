"""The Kobe II table: the chances of each state of the stock, by constant catch and year."""

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from fishassim.advice.catches import last_catch
from fishassim.fitting.fit import Fit
from fishassim.io.runs.stored_draws import flat_draws
from fishassim.settings.forecast import ForecastSettings

if TYPE_CHECKING:
    from fishassim.advice.targets import Aim
    from fishassim.families.future import Future

_KOBE_TITLE = "Kobe II: % chance of F at most Fmsy, and of B at least Bmsy {}, at a constant catch"
_MOMENTS = {"p_green": "at the year's end", "p_green_at_start": "at the year's start, as in JABBA"}
_SHARES_OF_LAST_CATCH = (0.0, 0.6, 0.8, 1.0, 1.2, 1.4)
# Enough for chances to within about 1.5 points, which is how such tables are read.
_MOST_DRAWS = 1000


def kobe_table(
    fit: Fit,
    settings: ForecastSettings,
    before: Mapping[int, "Aim"],
    advice_year: int,
    seed: int,
    revised: "Callable[[int, Future], Future] | None" = None,
) -> pd.DataFrame | None:
    """None for a model without its own Bmsy and Fmsy.

    Biomass is that left by the year's catch, but for the columns that end in "at_start".
    """
    # The report needs this module, but no JAX.
    from fishassim.advice.projection import Projection
    from fishassim.advice.targets import UNCHANGED, follow

    if "MSY" not in fit.posterior["posterior"]:
        return None
    last = last_catch(fit)[0]
    catches = settings.kobe_catches or [float(f"{last * s:.3g}") for s in _SHARES_OF_LAST_CATCH]
    first = int(fit._case.years[-1])
    fewer = settings.model_copy(update={"simulations": min(settings.simulations, _MOST_DRAWS)})
    projection = Projection(fit, fewer, advice_year - first + settings.kobe_years + 1, seed)
    projection.revised = revised
    bmsy, fmsy = (projection.history.draws(name) for name in ("Bmsy", "Fmsy"))
    waiting, rows = [before.get(year, UNCHANGED) for year in range(first, advice_year)], []
    for catch in dict.fromkeys(catches):
        aims = [*waiting, *[("catch", catch)] * settings.kobe_years, ("same_f", 0.0)]
        steps = list(follow(projection, aims, 0.0, 1.0))[len(waiting) :]
        for year, (step, after) in enumerate(zip(steps, steps[1:], strict=False), advice_year):
            light, end, start = step.fbar <= fmsy, after.ssb >= bmsy, step.ssb >= bmsy
            chances = np.mean([light, end, light & end, start, light & start], axis=1)
            rows.append((catch, year, *chances))
    columns = ["catch", "year", "p_f_below_fmsy", "p_b_above_bmsy", "p_green"]
    return pd.DataFrame(rows, columns=[*columns, "p_b_above_bmsy_at_start", "p_green_at_start"])


def green_matrix(table: pd.DataFrame, column: str) -> pd.DataFrame:
    """The chance of the green quadrant in per cent, with catches down and years across."""
    green = (100 * table.pivot(index="catch", columns="year", values=column)).round()
    return green.astype(int).rename(columns=str).reset_index()


def green_matrices(table: pd.DataFrame | None) -> dict[str, pd.DataFrame]:
    """By title. A table of format 2 has only the year's end."""
    return {
        _KOBE_TITLE.format(moment): green_matrix(table, column)
        for column, moment in _MOMENTS.items()
        if table is not None and column in table
    }


def quadrants(fit: Fit) -> dict[str, float]:
    """The last year's chance of each quadrant, by its usual colour. Empty without Bmsy."""
    posterior = fit.posterior.children.get("posterior")
    if posterior is None or "b_over_bmsy" not in posterior:
        return {}
    large = flat_draws(posterior, "b_over_bmsy")[:, -1] >= 1
    light = flat_draws(posterior, "f_over_fmsy")[:, -1] <= 1
    shares = np.mean([large & light, ~large & light, large & ~light, ~large & ~light], axis=1)
    return dict(zip(("green", "yellow", "orange", "red"), shares.tolist(), strict=True))
