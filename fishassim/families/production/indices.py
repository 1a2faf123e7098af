"""What the production models share in reading their indices."""

import itertools

import numpy as np
from numpy.typing import NDArray

from fishassim.errors import InputError, listed, suggest
from fishassim.io.tables.classes import named_classes, stage_words
from fishassim.io.tables.series import CatchSeries

TIME, INTERVAL, VALUE, CV, FACTOR = range(5)
# The spread of two indices' log ratio, over that of their logs, that rounding can explain.
_ALIKE = 0.1


def index_samples(data: CatchSeries, warnings: list[str]) -> dict[str, NDArray]:
    """Each index's positive values, as `CatchSeries.samples` has them. Effort may stand in."""
    found = {name: data.samples(f"index_{name}") for name in data.indices}
    if "effort" in data.columns and not found:
        effort = data.columns["effort"]
        rates = data.total_catch / np.where(effort > 0, effort, np.nan)
        rates_only = CatchSeries(data.name, data.years, (), {"index_cpue": rates})
        found["cpue"] = rates_only.samples("index_cpue")
    elif "effort" in data.columns:
        warnings.append("There is an index, so the effort column was not used.")
    if not found:
        raise InputError(
            f"{data.name} has catch alone, which cannot tell a large stock from a productive one. "
            "Add an index_NAME column or effort, or give a column that role in `columns`."
            f" {' '.join(note for note in data.notes if note.startswith('Not used'))}".rstrip()
        )
    found = {name: positive(rows, f"Index '{name}'", warnings) for name, rows in found.items()}
    for name in [name for name, rows in found.items() if len(rows) < 3]:
        raise InputError(
            f"The index '{name}' has fewer than 3 positive values. Add more, or remove it, as by"
            " giving its column the role unused in `columns`."
        )
    warnings += _duplicates(found) + _of_stages(data)
    others = ("f_", "m_", "p_", "weight_", "reference_", "covariate_")
    if idle := [name for name in data.columns if name.startswith(others)]:
        warnings.append(f"A production model does not use {listed(idle)}.")
    if data.by_class("catch") is not None:
        warnings.append(f"The catches of {listed(data.classes)} are added up.")
    return found


def _of_stages(data: CatchSeries) -> list[str]:
    """An index of adults alone is usual here. One of recruits, or one for each stage, is not."""
    stages = {name: stage_words(name) or named_classes(name, data.classes) for name in data.indices}
    found = {word for words in stages.values() for word in words}
    if not found - {"adult", "mature", "spawner", "postrecruit"}:
        return []
    names = [f"'{name}'" for name, words in stages.items() if words]
    return [
        f"The stage structure was dropped. By their names, {listed(names)} count single stages, but"
        " a production model takes each as an index of its one biomass, so the stock's level may"
        " be far out. Stages cannot yet be fitted to catch and surveys alone: give effort or F for"
        " model=stages, or keep only indices of the fishable stock."
    ]


def _duplicates(found: dict[str, NDArray]) -> list[str]:
    """Files often hold one survey in two units. Separate surveys never agree this closely."""
    pairs = []
    for (name, rows), (other, more) in itertools.combinations(found.items(), 2):
        times, here, there = np.intersect1d(rows[:, TIME], more[:, TIME], return_indices=True)
        logs = np.log([rows[here, VALUE], more[there, VALUE]])
        if len(times) >= 5 and (logs[0] - logs[1]).std() < _ALIKE * logs.std(axis=1).min():
            pairs.append(f"'{name}' and '{other}'")
    if not pairs:
        return []
    return [
        f"These indices are all but proportional: {listed(pairs)}. One survey that is given twice"
        " counts twice, and makes the intervals too narrow. Give its copies the role unused in"
        " `columns`."
    ]


def positive(samples: NDArray, what: str, warnings: list[str]) -> NDArray:
    """Zeros have no logarithm, so they count as missing. That is reported."""
    if zeros := int((samples[:, VALUE] == 0).sum()):
        warnings.append(f"{what}: {zeros} zero{'s' * (zeros > 1)} treated as missing.")
    return samples[samples[:, VALUE] > 0]


def completed(errors: NDArray, absent: float, what: str, warnings: list[str]) -> NDArray:
    """Errors of single values. A gap among them gets their median, and none at all `absent`."""
    given = errors > 0
    if not given.any():
        return np.full(len(errors), absent)
    if gaps := int((~given).sum()):
        warnings.append(f"{what}: {gaps} missing or zero, and set to the median of the others.")
    return np.where(given, errors, np.median(errors[given]))


def variance_labels(names: list[str], groups: list[list[str]]) -> list[str]:
    """For each index, the label of its estimated variance: its name, or its group's."""
    labels = dict(zip(names, names, strict=True))
    members = [member.lower().replace(" ", "_") for group in groups for member in group]
    for member in members:
        if member not in names:
            raise InputError(
                f"Setting 'variance_groups': there is no index '{member}'. {suggest(member, names)}"
            )
        if members.count(member) > 1:
            raise InputError(f"Setting 'variance_groups' names '{member}' twice. Name it once.")
    for group in groups:
        tidy = [member.lower().replace(" ", "_") for member in group]
        labels |= dict.fromkeys(tidy, "+".join(tidy))
    return list(labels.values())
