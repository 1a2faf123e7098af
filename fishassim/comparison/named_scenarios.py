"""The named twin scenarios, and reading a user's own."""

import math
from collections.abc import Mapping
from pathlib import Path

from fishassim.errors import InputError, suggest
from fishassim.settings.layers import merged

REAL_SERIES = {
    "ices-cod": "Real total catches of cod, scored against ICES's estimates",
    "fao-horse-mackerel": "Real total catches of horse mackerel, scored against FAO's estimates",
}
_YEARS = range(40)
_EFFORT = [3 + math.sin(year) for year in _YEARS]
_RICKER = {"curve": "ricker", "alpha": 1.0, "beta": 0.0002, "sd": 0.4}


def _at_sea(description: str, **changes: object) -> dict[str, object]:
    """Guiro's three stages for 40 years, with variable recruitment and 5% error in catch."""
    truth = {"effort": _EFFORT, "recruitment": _RICKER, "catch_cv": 0.05, "initial_cv": 0.3}
    truth["initial_state"] = [3200.0, 300.0, 50.0]
    return merged({"description": description, "truth": truth}, changes)


def _from_paper(example: str, description: str, **truth: object) -> dict[str, object]:
    """Exact catches from an uncertain start. The filters need a little noise to work at all."""
    assumed = {"catch_cv": 0.01} | ({"process_cv": 0.01} if truth else {"survival_cv": 0.01})
    return {
        "description": description,
        "example": example,
        "truth": {"initial_cv": 0.3} | truth,
        "assumed": assumed,
    }


SCENARIOS: dict[str, dict[str, object]] = {
    "iggidr": _from_paper("iggidr", "Iggidr 2000: three ages, pulse fishing"),
    "ngom-depensatory": _from_paper("ngom-depensatory", "Ngom 2008, table 1: near a tipping point"),
    "ngom-oscillating": _from_paper("ngom-oscillating", "Ngom 2008, 3.1: Ricker oscillations"),
    "ngom-stable": _from_paper("ngom-stable", "Ngom 2008, 3.2: a stable equilibrium"),
    "guiro-stages": _from_paper("guiro-stages", "Guiro 2012, section 4: three stages"),
    "guiro-continuous": _from_paper(
        "guiro-continuous",
        "Guiro: three stages in continuous time",
        times=[k / 20 for k in range(61)],
    ),
    "el-mazoudi": _from_paper(
        "el-mazoudi",
        "El Mazoudi: five stages in continuous time",
        times=[k / 12 for k in range(61)],
    ),
    "baseline": _at_sea("Everything known; 5% error in catch"),
    "catch-by-class": _at_sea("Catch is recorded by class", truth={"observed": "by-class"}),
    "noisy-catch": _at_sea("30% error in catch", truth={"catch_cv": 0.3}),
    "wrong-m": _at_sea("M is 0.2, taken as 0.4", assumed={"natural_mortality": 0.4}),
    "wrong-catchability": _at_sea(
        "Catchability is taken 30% too high", assumed={"catchability": [0.312, 0.468, 0.546]}
    ),
    "wrong-recruitment": _at_sea(
        "Ricker recruitment, taken as a tight Beverton-Holt curve",
        assumed={"recruitment": {"curve": "beverton-holt", "beta": 0.0003, "sd": 0.1}},
    ),
    "regime-shift": _at_sea(
        "Recruitment falls unnoticed to a fifth in year 20",
        truth={"recruitment_multiplier": [1.0 if year < 20 else 0.2 for year in _YEARS]},
        assumed={"recruitment_multiplier": 1.0},
    ),
    "low-effort": _at_sea(
        "A tenth of the effort", truth={"effort": [effort / 10 for effort in _EFFORT]}
    ),
    "closure": _at_sea(
        "No fishing in years 18-22",
        truth={"effort": [0.0 if 18 <= year <= 22 else e for year, e in enumerate(_EFFORT)]},
    ),
    "missing-years": _at_sea("No catch record in 6 of 40 years", missing=[12, 13, 14, 22, 30, 31]),
    "under-reported": _at_sea(
        "From year 20 only 60% of the catch is reported", reported=0.6, reported_from=20
    ),
    "bad-first-guess": _at_sea(
        "The first guess is ten times too high",
        assumed={"initial_state": [32000.0, 3000.0, 500.0]},
    ),
    "noisy-continuous": {
        "description": (
            "Guiro's continuous model, with process noise and 5% error in quarterly samples"
        ),
        "example": "guiro-continuous",
        "truth": {
            "times": [k / 4 for k in range(61)],
            "catch_cv": 0.05,
            "process_cv": 0.1,
            "initial_cv": 0.3,
        },
    },
}


def descriptions() -> dict[str, str]:
    return {
        name: str(scenario["description"]) for name, scenario in SCENARIOS.items()
    } | REAL_SERIES


def find_scenario(source: str | Path | Mapping[str, object]) -> tuple[str, dict[str, object]]:
    """A scenario's name and settings. One of the user's may start from a named `base`."""
    if isinstance(source, str) and source in descriptions():
        return source, merged(SCENARIOS.get(source))
    if not isinstance(source, Mapping) and not Path(source).exists():
        raise InputError(
            f"'{source}' is neither a scenario nor a TOML file."
            f" {suggest(str(source), descriptions())}"
        )
    settings = merged(source)
    base = str(settings.pop("base", ""))
    if base and base not in SCENARIOS:
        raise InputError(f"The base scenario '{base}' is unknown. {suggest(base, SCENARIOS)}")
    name = "custom" if isinstance(source, Mapping) else Path(source).stem
    return name, merged(SCENARIOS.get(base), {"description": ""}, settings)
