"""Which classes each index of a stage model counts. It loads without JAX."""

import re

from fishassim.errors import InputError, listed, suggest
from fishassim.families.stages.settings import Stages
from fishassim.io.tables.classes import ages_of, is_qualified, named_classes, stage_words
from fishassim.io.tables.series import CatchSeries


def counted_classes(data: CatchSeries, settings: Stages) -> dict[str, list[str]]:
    """For each index: the classes that are set, or those that its name holds, or all."""
    classes = settings.labels
    for name, labels in settings.index_classes.items():
        if name not in data.indices:
            raise InputError(
                f"Setting 'index_classes': there is no index '{name}'."
                f" {suggest(name, data.indices)}"
            )
        for label in set(labels) - set(classes):
            raise InputError(
                f"Setting 'index_classes': there is no class '{label}'. {suggest(label, classes)}"
            )
    return {
        name: settings.index_classes.get(name) or _by_name(name, data, settings) or classes
        for name in data.indices
    }


def _by_name(name: str, data: CatchSeries, settings: Stages) -> list[str]:
    if name in settings.labels:
        return [name]
    if not settings.classes_in_index_names:
        return []
    # A lone index_survey_1 is a first survey. With index_survey_2 beside it, they are ages.
    stem = _stem(name)
    if stem and sum(_stem(other) == stem for other in data.indices) < 2:
        return []
    if is_qualified(name, settings.labels):
        return []
    named = named_classes(name, settings.labels)
    if named and ages_of(settings.labels) and re.search(r"\d_?(\+|plus)$", name):
        return settings.labels[settings.labels.index(named[0]) :]
    return named


def _is_unclear(name: str, own: list[str], labels: list[str]) -> bool:
    named = named_classes(name, labels)
    # A last word such as small or a2 may as well be a mesh or an area.
    if named and (_stem(name) or re.search(r"_(small|medium|large|old|a\d+)s?$", name)):
        return True
    hinted = stage_words(name) or named_classes(name, labels, anywhere=True)
    return bool(hinted) and len(own) == len(labels) > 1


def _stem(name: str) -> str:
    """What stands before a bare number at the end of a name, if there is one."""
    stem, _, last = name.rpartition("_")
    return stem if last.isdigit() and stem.rpartition("_")[2] != "age" else ""


def index_assumption(data: CatchSeries, settings: Stages) -> str:
    counts = [
        f"'{name}' counts {'all classes' if own == settings.labels else ' and '.join(own)}"
        for name, own in counted_classes(data, settings).items()
    ]
    return (
        "Each index is proportional to its classes' stock at the start of the year:"
        f" {'; '.join(counts)}."
    )


def index_warnings(data: CatchSeries, settings: Stages) -> list[str]:
    """Names that leave a doubt: a number that may be a class, or a stage that the table lacks."""
    doubtful = [
        f"'{name}' counts {'all classes' if own == settings.labels else listed(own)}"
        for name, own in counted_classes(data, settings).items()
        if name not in settings.index_classes and name not in settings.labels
        if _is_unclear(name, own, settings.labels)
    ]
    if not doubtful:
        return []
    return [
        f"It is unclear from their names which classes some indices count. Here {listed(doubtful)}."
        " Set index_classes to confirm or change that."
    ]
