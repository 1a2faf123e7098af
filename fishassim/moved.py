"""Keeps the import paths of earlier releases working. The package itself uses none of them."""

import importlib
import importlib.abc
import importlib.machinery
import sys
from collections.abc import Callable, Sequence
from types import ModuleType

# Each released module, and the modules that now hold its names.
HOMES = {
    "assessment": "",
    "assessment.advice": "advice.forecast",
    "assessment.catch_options": "advice.catch_options",
    "assessment.checklist": "checks.checklist",
    "assessment.checks": "checks.running",
    "assessment.estimability": "checks.jitter checks.self_test checks.profiles",
    "assessment.posterior_checks": "checks.predictive checks.prior_sensitivity checks.loo",
    "assessment.projection": "advice.projection",
    "assessment.reference_points": "advice.reference_points",
    "assessment.refits": "checks.refits",
    "assessment.regime": "families.regime",
    "assessment.residuals": "checks.residuals",
    "assessment.stability": "checks.retrospective checks.hindcast checks.leave_out",
    "comparison.entrants": "observers.baselines",
    "fitting.age_case": "families.catch_at_age.case",
    "fitting.age_layout": "families.catch_at_age.layout families.catch_at_age.defaults",
    "fitting.age_start": "families.catch_at_age.start",
    "fitting.case": "families.case",
    "fitting.continuous_case": "families.continuous.case",
    "fitting.cases": "families.table",
    "fitting.estimators": "families.estimators",
    "fitting.priors": "families.priors",
    "fitting.production_case": "families.production.case",
    "fitting.results": "families.case",
    "fitting.stage_case": "families.stages.case",
    "fitting.stage_data": "families.stages.data families.effort",
    "fitting.stage_words": "families.stages.assumptions",
    "fitting.stored_draws": "io.runs.stored_draws",
    "fitting.trust": "families.stages.trust families.continuous.trust families.trust",
    "inference.catch_at_age": "families.catch_at_age.problem families.catch_at_age.places",
    "inference.continuous": "families.continuous.problem",
    "inference.production": "families.production.problem",
    "inference.stages": "families.stages.problem families.stages.fishery",
    "io.advice_schemas": "settings.checks settings.forecast",
    "io.age_groups": "io.stocks.age_groups",
    "io.cells": "io.tables.cells",
    "io.classes": "io.tables.classes",
    "io.limits": "limits",
    "io.lowestoft": "io.stocks.lowestoft",
    "io.lowestoft_folder": "io.stocks.lowestoft_folder io.stocks.lowestoft_writing",
    "io.prior_text": "settings.prior_text",
    "io.request": "fitting.request",
    "io.run_folder": "io.runs.run_folder",
    "io.sam_config": "io.stocks.sam_config",
    "io.scenarios": "comparison.named_scenarios",
    "io.schemas": (
        "settings.schema"
        " families.stages.settings"
        " families.continuous.settings"
        " families.production.settings"
        " families.catch_at_age.settings"
    ),
    "io.series": "io.tables.series",
    "io.settings": "settings.layers",
    "io.stock": "io.stocks.stock io.stocks.table io.stocks.assembly",
    "io.stock_tables": "io.stocks.stock_tables",
    "io.stored": "io.runs.stored",
    "io.study_schemas": "settings.studies",
    "io.tables": "io.tables.reader",
}


def _home(path: str) -> ModuleType:
    return importlib.import_module(f"fishassim.{path}")


def _filters() -> object:
    table = _home("families.estimators").ESTIMATORS
    names = ("kalman", "extended", "iterated", "unscented", "ensemble", "particle")
    return {name: table[name].build() for name in names}


def _regimes(problem: object, *arguments: object) -> object:
    folder = type(problem).__module__.rpartition(".")[0]
    return importlib.import_module(f"{folder}.future").regimes(problem, *arguments)


def _our_files() -> object:
    ownership = _home("io.runs.ownership")
    groups = [
        (marker, *rest) for marker, rest in ownership.WRITTEN_WITH.items() if marker != "batch.json"
    ]
    return frozenset(ownership.OF_A_COMPARISON).union(*groups)


# Released names that have no namesake now, and what stands for each.
STAND_INS: dict[str, Callable[[], object]] = {
    "assessment.projection.ProductionProjection": lambda: _home("advice.projection").Projection,
    "assessment.projection.StructuredProjection": lambda: _home("advice.projection").Projection,
    "assessment.regime.regimes": lambda: _regimes,
    "io.run_folder.OUR_FILES": _our_files,
    "fitting.estimators.CONTINUOUS_OBSERVERS": lambda: {
        "high-gain": _home("observers").HighGainObserver,
        "kalman-like": _home("observers").KalmanLikeObserver,
    },
    "fitting.estimators.FILTERS": _filters,
    "fitting.stage_data.OBSERVERS": lambda: ("total-catch", "first-class"),
}


def forwarding(module: str) -> Callable[[str], object]:
    """A module's `__getattr__`, which looks for a name in its new homes."""
    old = module.removeprefix("fishassim.")

    def find(name: str) -> object:
        if f"{old}.{name}" in STAND_INS:
            return STAND_INS[f"{old}.{name}"]()
        if f"{old}.{name}" in HOMES:
            return importlib.import_module(f"{module}.{name}")
        # Python asks a package for a submodule before it imports it, and homes may be such.
        if name.startswith("__") or _is_submodule(module, name):
            raise AttributeError(name)
        for home in HOMES.get(old, "").split():
            if hasattr(found := _home(home), name):
                return getattr(found, name)
        raise AttributeError(f"module '{module}' has no attribute '{name}'")

    return find


def _is_submodule(module: str, name: str) -> bool:
    folders = vars(sys.modules[module]).get("__path__", ())
    return importlib.machinery.PathFinder.find_spec(name, folders) is not None


class _Finder(importlib.abc.MetaPathFinder, importlib.abc.Loader):
    """Stands last in line, so it is asked only for modules that no longer have a file."""

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> importlib.machinery.ModuleSpec | None:
        package, _, old = name.partition(".")
        if package != "fishassim" or old not in HOMES:
            return None
        return importlib.machinery.ModuleSpec(name, self, is_package=not HOMES[old])

    def exec_module(self, module: ModuleType) -> None:
        vars(module)["__getattr__"] = forwarding(module.__name__)


def install() -> None:
    sys.meta_path.append(_Finder())
