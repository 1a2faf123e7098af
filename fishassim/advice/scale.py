"""Settings of advice that seem to be in another unit than the fit."""

from collections.abc import Mapping

from fishassim.advice.spawners import spawner_quantity, yearly_estimates
from fishassim.fitting.fit import Fit
from fishassim.settings import units

_OF_STOCK = ("blim", "bpa", "btrigger")
_OF_CATCH = ("catch", "intermediate_catch", "tac", "last_advice", "kobe_catches")


def out_of_scale(fit: Fit, given: Mapping[str, object]) -> list[str]:
    """For those of the settings of `forecast`, `msy` or `evaluate` that are `given`."""
    sizes, catches = (yearly_estimates(fit, q).estimate for q in (spawner_quantity(fit), "catch"))
    warnings = units.scale_doubts(_OF_STOCK, given, sizes, "SSB")
    return warnings + units.scale_doubts(_OF_CATCH, given, catches, "catch")
