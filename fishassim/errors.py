"""The one error that bad input raises, and help with wording messages."""

import difflib
from collections.abc import Iterable, Sequence


class InputError(ValueError):
    """Bad data or settings. The message names the place, the cause and the cure."""


def suggest(name: str, known: Iterable[str]) -> str:
    """A sentence that offers the nearest known name, or lists them where none is near."""
    by_lower_case = {option.lower(): option for option in known}
    nearest = difflib.get_close_matches(name.lower(), by_lower_case, n=1)
    if nearest:
        return f"Did you mean '{by_lower_case[nearest[0]]}'?"
    return f"Choose from: {', '.join(by_lower_case.values()) or 'nothing, in this setting'}."


def listed(items: Sequence[object], most: int = 8) -> str:
    shown = ", ".join(
        f"{item:g}" if isinstance(item, float) else str(item) for item in items[:most]
    )
    return shown + (f" and {len(items) - most} more" if len(items) > most else "")


def in_full(value: float, digits: int = 6) -> str:
    """So many digits, but a million tonnes written out."""
    return f"{value:.0f}" if 10**digits <= abs(value) + 0.5 < 1e12 else f"{value:.{digits}g}"
