"""What `forecast` adds for a model that has its own Bmsy, and perhaps its own advice rule."""

from collections.abc import Mapping
from typing import NamedTuple

import pandas as pd

from fishassim.advice.kobe import kobe_table, quadrants
from fishassim.advice.projection import Projection
from fishassim.advice.targets import Aim
from fishassim.fitting.fit import Fit
from fishassim.io.runs.run_folder import Record
from fishassim.settings.forecast import RULE_SETTINGS, ForecastSettings


class Additions(NamedTuple):
    """`plans` are more catch options, and `idle` the settings that had no effect."""

    plans: dict[str, dict[int, Aim]]
    record: Record
    assumptions: list[str]
    idle: dict[str, str]
    kobe: pd.DataFrame | None


def additions(
    fit: Fit,
    projection: Projection,
    settings: ForecastSettings,
    before: Mapping[int, Aim],
    year: int,
    seed: int,
) -> Additions:
    """For advice in `year`, after the targets of the years `before` it.

    From here on the `projection` sees the stock as the model's own rule does.
    """
    ruling = fit.family.ruling(fit, projection.history, settings, before, year, seed)
    projection.revised = None if ruling is None else ruling.revised
    kobe = kobe_table(fit, settings, before, year, seed, projection.revised)
    record: Record = {} if kobe is None else {"quadrants": quadrants(fit)}
    idle = dict.fromkeys(("kobe_catches", "kobe_years") * (kobe is None), "the model has no Bmsy")
    if ruling is None:
        idle |= dict.fromkeys(RULE_SETTINGS, "this model has no advice rule of its own")
        return Additions({}, record, [], idle, kobe)
    plan = {year: ("catch", ruling.catch)} | dict.fromkeys(
        range(year + 1, year + settings.years), ("same_f", 0.0)
    )
    record |= {"rule": ruling.figures}
    return Additions({ruling.name: plan}, record, [ruling.sentence], idle, kobe)
