"""Settings of an evaluation that are probably in the wrong unit, or at odds with one another."""

from fishassim.advice.scale import out_of_scale
from fishassim.comparison.loop import words
from fishassim.comparison.loop.setup import Setup
from fishassim.errors import InputError, in_full
from fishassim.settings import units

_SDS = ("implementation_sd", "effort_sd", "shortcut_sd")
_UNITS = dict.fromkeys(_SDS, units.LOG_SD) | {
    "max_f": units.RATE._replace(usual=10.0),
    "max_increase": units.SHARE._replace(usual=1.0),
    "max_risk": units.RISK,
    "true_m": units.FACTOR,
    "true_recruitment": units.FACTOR,
    "catchability_creep": units.CREEP,
    "unreported": units.SHARE,
}
# From here on, one factor in six is under 1 / 148 of the median, and nothing simulated means much.
_SENSELESS_SD = 5.0
_CALENDAR_YEAR = 1000


def slips(setup: Setup) -> list[str]:
    """Warnings about the settings in use. An sd that leaves no sense in the results is refused."""
    fit, unused = setup.fit, {"rule", *words.idle(setup)}
    given = setup.settings.model_dump(exclude_none=True, exclude=unused)
    for name in _SDS:
        if setup.settings.noise and given.get(name, 0) >= _SENSELESS_SD:
            raise InputError(units.LOG_SD.statement(name, given[name]))
    target = units.RATE._replace(usual=min(units.RATE.usual, float(setup.assumed.stock.max_f)))
    warnings = units.doubts(_UNITS | {"f_target": target}, given)
    warnings += out_of_scale(fit, given)
    if given.get("recruitment_years", 0) >= _CALENDAR_YEAR:
        warnings.append(
            f"Setting 'recruitment_years' has the value {given['recruitment_years']}. It is a"
            " number of years, not the first of them, so all years were used."
        )
    # A Btrigger of zero is the way to have none.
    if low := [trigger for trigger in setup.btriggers if 0 < trigger < setup.blim]:
        warnings.append(
            f"Setting 'btrigger' ({in_full(low[0])}) is below 'blim' ({in_full(setup.blim)}). Check"
            " the two, and their units."
        )
    return warnings
