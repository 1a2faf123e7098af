"""What the labels of classes say about their order."""

import re
from collections.abc import Sequence
from typing import Any

_STAGES = (
    "egg larva larvae fry",
    "recruit",
    "juvenile immature young small",
    "subadult sub-adult medium",
    "adult mature spawner",
    "old large",
)


def ages_of(classes: Any) -> list[int] | None:
    """The ages of labels such as 1, age_2 and 7+, or None where any label is not an age."""
    found = [re.fullmatch(r"(?:age_?|a)?(\d{1,3})_?(?:\+|plus)?", label) for label in classes]
    return [int(age[1]) for age in found if age] if found and all(found) else None


def life_order(classes: Sequence[str]) -> list[str] | None:
    """The classes youngest first, where ages, numbers or familiar words settle that."""
    ranks = {word: rank for rank, words in enumerate(_STAGES) for word in words.split()}
    keys: list[Any] = ages_of(classes) or [ranks.get(label.removesuffix("s")) for label in classes]
    numbered = [re.fullmatch(r"(\D*)(\d{1,9})\+?", label) for label in classes]
    if all(numbered) and len({found[1] for found in numbered if found}) == 1:
        keys = [int(found[2]) for found in numbered if found]
    if len(classes) > 1 and (None in keys or len(set(keys)) < len(keys)):
        return None
    return [label for _, label in sorted(zip(keys, classes, strict=True))]
