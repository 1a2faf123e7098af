"""Slips in a stage model's table and settings. It loads without JAX."""

from fishassim.families.stages.settings import Stages
from fishassim.io.screening.parameters import fixed_mortality_slips
from fishassim.io.screening.slips import Grade, Slip
from fishassim.io.screening.tables import stage_slips
from fishassim.io.tables.series import CatchSeries


def slips(data: CatchSeries, settings: Stages) -> list[Slip]:
    f_scale, m_scale = (_multiplier(settings, name) for name in ("f_multiplier", "m_multiplier"))
    found = stage_slips(data, f_scale and f_scale * settings.season, m_scale)
    found += fixed_mortality_slips(settings.priors)
    if settings.maturity and not any(settings.maturity):
        message = (
            "Setting 'maturity' is zero for every class, so there would be no spawning stock. Give"
            " the share of each class that is mature, as in [0, 1]."
        )
        found.append(Slip(Grade.IMPOSSIBLE, "maturity", message))
    return found


def _multiplier(settings: Stages, name: str) -> float | None:
    """Its fixed value. Where it is estimated, its columns are only relative."""
    value = settings.priors.get(name, 1.0)
    return value if isinstance(value, float) else None
