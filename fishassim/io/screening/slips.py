"""What the screening finds, and what becomes of each finding."""

import enum
import json
from collections.abc import Sequence
from typing import NamedTuple

from fishassim.errors import InputError, listed

_MOST_SHOWN = 12


class Grade(enum.IntEnum):
    """How sure it is that a value is wrong."""

    UNLIKELY = 1  # The fit has a warning.
    INCREDIBLE = 2  # The fit is not trustworthy.
    IMPOSSIBLE = 3  # There is no fit.


class Slip(NamedTuple):
    """`key` names it in the setting `confirmed`. `message` has its place, cause and cure."""

    grade: Grade
    key: str
    message: str


class Doubts(NamedTuple):
    """The reasons not to trust a fit of these data, and the lesser warnings."""

    faults: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()


def judged(slips: Sequence[Slip], confirmed: Sequence[str]) -> Doubts:
    """Refuse what is impossible. Of the rest, what the user has confirmed is only recorded."""
    slips = sorted(dict.fromkeys(slips), key=lambda slip: -slip.grade)
    if refusals := [slip.message for slip in slips if slip.grade == Grade.IMPOSSIBLE]:
        raise InputError("\n".join(_first_few(refusals)))
    keys = {slip.key for slip in slips}
    accepted = [key for key in confirmed if key in keys]
    open_slips = [slip for slip in slips if slip.key not in accepted]
    faults, warnings = (
        _first_few([_offer(slip, accepted) for slip in open_slips if slip.grade == grade])
        for grade in (Grade.INCREDIBLE, Grade.UNLIKELY)
    )
    if accepted:
        quoted = [f"'{key}'" for key in accepted]
        warnings.append(f"Taken as real, since you confirmed it: {listed(quoted)}.")
    if idle := [f"'{key}'" for key in confirmed if key not in keys]:
        warnings.append(f"Setting 'confirmed' has no effect on {listed(idle)}: none is in doubt.")
    return Doubts(tuple(faults), tuple(warnings))


def _offer(slip: Slip, accepted: list[str]) -> str:
    keys = json.dumps([*accepted, slip.key], ensure_ascii=False)
    return f"{slip.message} If it is real, say so: --set 'confirmed={keys}'."


def _first_few(messages: list[str]) -> list[str]:
    hidden = len(messages) - _MOST_SHOWN
    more = [f"{hidden} more such values will be named once these are settled."]
    return messages[:_MOST_SHOWN] + (more if hidden > 0 else [])
