"""Settings of a forecast that seem to be in another unit than the fit."""

from fishassim.advice.spawners import spawner_quantity, yearly_estimates
from fishassim.errors import in_full
from fishassim.fitting.fit import Fit
from fishassim.settings.forecast import ForecastSettings

# A closure or a collapse can leave a figure far outside the past, but a slip is a thousandfold.
_TIMES = 50


def out_of_scale(fit: Fit, settings: ForecastSettings) -> list[str]:
    families = [
        (spawner_quantity(fit), "stock", ("blim", "bpa", "btrigger")),
        ("catch", "catch", ("tac", "last_advice", "intermediate_catch")),
    ]
    warnings = []
    for quantity, word, names in families:
        past = yearly_estimates(fit, quantity).estimate
        # Recent years may be lower than any before, so the last few set the floor.
        low, high = min(past.quantile(0.25), past.iloc[-3:].min()), past.max()
        warnings += [
            f"Setting '{name}' is {in_full(value)}, but the {word} has lain between"
            f" {in_full(past.min(), 3)} and {in_full(high, 3)}. Check its unit."
            for name in names
            if (value := getattr(settings, name)) and not low / _TIMES <= value <= high * _TIMES
        ]
    changes = [abs(change) for change in settings.tac_changes if change]
    if changes and max(changes) < 1:
        warnings.append("Setting 'tac_changes' is in per cent, so write 20, not 0.2.")
    return warnings
