"""What the labels of classes say about their order."""

import re
from collections.abc import Iterable, Sequence

_STAGES = (
    "egg larva larvae fry",
    "recruit",
    "juvenile immature young small",
    "subadult sub-adult medium",
    "adult mature spawner",
    "old large",
)
_RANKS = {word: rank for rank, words in enumerate(_STAGES) for word in words.split()}


def ages_of(classes: Iterable[str]) -> list[int] | None:
    """The ages of labels such as 1, age_2 and 7+, or None where any label is not an age."""
    found = [re.fullmatch(r"(?:age_?|a)?(\d{1,3})_?(?:\+|plus)?", label) for label in classes]
    return [int(age[1]) for age in found if age] if found and all(found) else None


def is_life_stage(label: str) -> bool:
    return ages_of([label]) is not None or label.removesuffix("s") in _RANKS


def life_order(classes: Sequence[str]) -> list[str] | None:
    """The classes youngest first, where ages, numbers or familiar words settle that."""
    keys = ages_of(classes) or [_RANKS.get(label.removesuffix("s"), -1) for label in classes]
    numbered = [re.fullmatch(r"(\D*)(\d{1,9})\+?", label) for label in classes]
    if all(numbered) and len({found[1] for found in numbered if found}) == 1:
        keys = [int(found[2]) for found in numbered if found]
    if len(classes) > 1 and (-1 in keys or len(set(keys)) < len(keys)):
        return None
    return [label for _, label in sorted(zip(keys, classes, strict=True))]
