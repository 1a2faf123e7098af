"""From a scenario's name or file and settings to a checked study, without JAX."""

import dataclasses
import json
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING

from fishassim.comparison.named_scenarios import REAL_SERIES, find_scenario
from fishassim.errors import InputError
from fishassim.settings.layers import Source, merged, parse_assignments, validated
from fishassim.settings.studies import CompareSettings, ScenarioSettings

if TYPE_CHECKING:
    from fishassim.comparison.scenario import Scenario

    ScenarioSource = str | Path | Mapping[str, object] | Scenario


@dataclasses.dataclass(frozen=True)
class Study:
    """`scenario` is settings, a real series' name or a `Scenario`; `sweep` has one a value."""

    name: str
    scenario: "ScenarioSettings | str | Scenario"
    settings: CompareSettings
    swept: str = ""
    sweep: tuple[tuple[float, ScenarioSettings], ...] = ()


def prepare_study(source: "ScenarioSource", *layers: Source) -> Study:
    name, given = (
        find_scenario(source) if isinstance(source, str | Path | Mapping) else ("custom", {})
    )
    given = merged(given, *layers)
    if not isinstance(source, Path | Mapping) and (
        not isinstance(source, str) or source in REAL_SERIES
    ):
        settings = validated(CompareSettings, given)
        if settings.sweep:
            raise InputError(
                "A sweep changes a scenario's settings, and this one has none. Use a named or TOML"
                " scenario."
            )
        return Study(name, source, settings)
    own = {key: given.pop(key) for key in CompareSettings.model_fields if key in given}
    settings, scenario = validated(CompareSettings, own), validated(ScenarioSettings, given)
    if not settings.sweep:
        return Study(name, scenario, settings)
    path: list[str] = []
    values: object = settings.sweep
    while isinstance(values, dict) and len(values) == 1:
        ((key, values),) = values.items()
        path.append(key)
    if (
        not isinstance(values, list)
        or not values
        or not all(isinstance(v, int | float) for v in values)
    ):
        raise InputError(
            "Sweep one setting over a list of numbers, as in --set 'sweep.truth.catch_cv=[0.1, 0.2,"
            " 0.4]'."
        )
    swept = ".".join(path)
    changed = [
        merged(given, parse_assignments([f"{swept}={json.dumps(value)}"])) for value in values
    ]
    sweep = tuple(
        (value, validated(ScenarioSettings, each))
        for value, each in zip(values, changed, strict=True)
    )
    return Study(name, scenario, settings, swept, sweep)
