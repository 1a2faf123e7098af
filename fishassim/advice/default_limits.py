"""A limit that nobody set must be above zero, or every risk of falling below it would be zero."""

from fishassim.advice.spawners import spawner_quantity, yearly_estimates
from fishassim.errors import InputError, in_full, listed
from fishassim.fitting.fit import Fit


def require_positive(fit: Fit, setting: str, value: float, origin: str) -> None:
    """Refuse the default `value` of a setting such as "blim" unless it is above zero."""
    if value > 0:
        return
    sizes = yearly_estimates(fit, spawner_quantity(fit))
    empty = sizes.year[~(sizes.estimate > 0)].tolist()
    cause = (
        f" The fit has no spawning stock in {listed(empty)}: check the weights and maturity there,"
        " and fit again."
    )
    raise InputError(
        f"Setting '{setting}' is needed, since its default would be {in_full(value)} ({origin})."
        f"{cause if empty else ''} To go on with this fit, set {setting}."
    )
