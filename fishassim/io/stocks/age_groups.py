"""Ages and years written as "1", "3-6" or "1,3-4"."""

import itertools
import re
from collections.abc import Iterable, Sequence

from fishassim.errors import InputError


def parse_group(text: str, allowed: Sequence[int], place: str) -> list[int]:
    """The members of a group. "7+" runs to the last one allowed."""
    members: list[int] = []
    for part in text.replace(" ", "").split(","):
        found = re.fullmatch(r"(\d{1,4})(?:-(\d{1,4})\+?|(\+))?", part)
        if not found:
            raise InputError(f"{place}: '{text}' cannot be read. Write it like 3, 3-6 or 1,3-4.")
        last = max(allowed) if found[3] else int(found[2] or found[1])
        run = range(int(found[1]), last + 1)
        if not run or not set(run) <= set(allowed):
            raise InputError(
                f"{place}: '{text}' is not within {format_group(allowed)}. Correct it."
            )
        members += run
    return sorted(set(members))


def format_group(members: Iterable[int]) -> str:
    runs = itertools.groupby(enumerate(sorted(members)), lambda pair: pair[1] - pair[0])
    spans = [[member for _, member in run] for _, run in runs]
    return ",".join(f"{s[0]}-{s[-1]}" if len(s) > 1 else str(s[0]) for s in spans)


def label_members(
    groups: Sequence[str], allowed: Sequence[int], place: str, needed: Sequence[int] = ()
) -> dict[int, str]:
    """Each member's group, by its tidy name. No member may be in two, or `needed` and in none."""
    labels: dict[int, str] = {}
    for text in groups:
        members = parse_group(text, allowed, place)
        if twice := labels.keys() & members:
            raise InputError(f"{place}: {format_group(twice)} is in two groups. Put it in one.")
        labels |= dict.fromkeys(members, format_group(members))
    if left := set(needed) - labels.keys():
        raise InputError(f"{place}: {format_group(left)} is in no group. Add it to one.")
    return labels
