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
# In the name of an index, old and large may as well be the survey or its vessel.
_STAGE_WORDS = _RANKS.keys() - {"small", "medium", "old", "large"}
_STAGE_WORDS |= {"prerecruit", "postrecruit", "recruitment", "yoy"}
_QUALIFIERS = {"pre", "post", "sub", "non", "not", "no", "to", "over", "under", "above", "below"}


def ages_of(classes: Iterable[str]) -> list[int] | None:
    """The ages of labels such as 1, age_2 and 7+, or None where any label is not an age."""
    found = [re.fullmatch(r"(?:age_?|a)?(\d{1,3})_?(?:\+|plus)?", label) for label in classes]
    return [int(age[1]) for age in found if age] if found and all(found) else None


def is_life_stage(label: str) -> bool:
    return ages_of([label]) is not None or label.removesuffix("s") in _RANKS


def _words(text: str) -> list[str]:
    """Without plurals, and with an age as its number, however it is written."""
    text = re.sub(r"(?<![a-z\d])(?:age_?|a)?(\d{1,3})_?(?:\+|plus)?(?![a-z\d])", r"\1_", text)
    return [word.removesuffix("s") for word in re.split(r"[_.\s]+", text) if word]


def named_classes(name: str, classes: Sequence[str], *, anywhere: bool = False) -> list[str]:
    """The classes whose labels are whole words of a name, as `adult` is of `trawl_adults`.

    Any label but a plain life stage counts only at the end, unless `anywhere`: `small_mesh` is a
    net. A number or a single letter always must be last.
    """
    rest, found = f" {' '.join(_words(name))} ", set()
    for label in sorted(classes, key=len, reverse=True):  # sub_adult is no adult.
        words = " ".join(_words(label))
        weak = words.isdigit() or len(words) < 2 or not (anywhere or stage_words(label))
        if words and (rest.endswith(f" {words} ") if weak else f" {words} " in rest):
            rest = rest.replace(f" {words} ", " | ")
            found.add(label)
    return [label for label in classes if label in found]


def is_qualified(name: str, classes: Sequence[str]) -> bool:
    """Whether other words may turn a label into its opposite or a range: non_adult, age1_age3."""
    rest = f" {' '.join(_words(name))} "
    for label in sorted(classes, key=len, reverse=True):
        rest = rest.replace(f" {' '.join(_words(label))} ", " | ") if not ages_of([label]) else rest
    ages = re.findall(r"(?<![a-z])age_?\d+(?:_\d+$)?", name)
    return (
        bool(_QUALIFIERS & set(rest.split()))
        or len(ages) > 1
        or any(re.search(r"\d_\d", age) for age in ages)
    )


def stage_words(name: str) -> list[str]:
    """The words of a name that speak of a life stage, such as `recruit` or `age1`."""
    words = [word.removesuffix("s") for word in re.split(r"[-_.\s]+", name)]
    ages = re.findall(r"(?<![a-z])age_?\d+", name)
    return [word for word in words if word in _STAGE_WORDS] + ages


def life_order(classes: Sequence[str]) -> list[str] | None:
    """The classes youngest first, where ages, numbers or familiar words settle that."""
    keys = ages_of(classes) or [_RANKS.get(label.removesuffix("s"), -1) for label in classes]
    numbered = [re.fullmatch(r"(\D*)(\d{1,9})\+?", label) for label in classes]
    if all(numbered) and len({found[1] for found in numbered if found}) == 1:
        keys = [int(found[2]) for found in numbered if found]
    if len(classes) > 1 and (-1 in keys or len(set(keys)) < len(keys)):
        return None
    return [label for _, label in sorted(zip(keys, classes, strict=True))]
