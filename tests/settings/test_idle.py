"""A setting that is accepted either changes something, or is warned of by name."""

import types
import typing

import jax
import numpy as np
import pandas as pd
import pytest

import fishassim as fa
from fishassim.advice.spawners import spawner_quantity, yearly_estimates
from fishassim.families.table import build_case
from fishassim.fitting.observing import observe
from fishassim.fitting.request import prepare
from fishassim.observers import UnknownInputObserver
from fishassim.settings.schema import Sampling
from tests.helpers import schaefer_table


def ignored(**settings):
    warnings = build_case(prepare("calibrate", schaefer_table(0), settings)).warnings
    return [warning.split("'")[1] for warning in warnings if "has no effect" in warning]


@pytest.mark.parametrize(
    ("settings", "names"),
    [
        ({"method": "mode", "draws": 1000, "chains": 2}, ["chains", "draws"]),
        ({"draws": 500, "max_draws": 100}, ["max_draws"]),
        ({"draws": 500, "max_draws": 600}, []),
        ({"method": "mode"}, []),
    ],
)
def test_idle_sampling_settings_are_named(settings, names):
    assert ignored(**settings) == names


COD = fa.datasets.ices_cod().between(1946, 1965).to_frame().filter(regex="^(year|catch|f_)")
INDICES = schaefer_table(0).assign(index_b=schaefer_table(1).index_a)
SAMPLES = pd.DataFrame({"time": np.linspace(0, 2, 9), "catch": np.linspace(2, 3, 9), "effort": 1.0})
RATES = {"classes": ["a", "b"], "ageing": 0.8, "M": 0.2, "births[b]": 5, "q[b]": 0.1}
RATES |= {"predation[a]": 0.1}
# Each family, in each form in which some setting might go unread.
BASES = {
    "observer": ("observe", COD, {"season": 0.8}),
    "filter": ("observe", COD, {"estimator": "extended"}),
    "varying": ("calibrate", COD, {}),
    "constant": ("calibrate", COD, {"maturation": "constant"}),
    "backbone": ("calibrate", COD, {"backbone": "total-catch"}),
    "high-gain": ("observe", SAMPLES, RATES),
    "continuous": ("calibrate", SAMPLES, RATES | {"backbone": "extended"}),
    "schaefer": ("calibrate", INDICES, {}),
    "schaefer mode": ("calibrate", INDICES, {"method": "mode"}),
    "spict": ("calibrate", INDICES, {"model": "spict"}),
    "ages": ("assess", "example-stock", {}),
    "ages mode": ("assess", "example-stock", {"method": "mode"}),
}
# A setting that is a choice or a switch needs no entry here: all its other values are tried.
OTHER_VALUES = {
    "ages": ["1-5"],
    "backbone": ["unscented"],
    "biology": [{"stock_weight": {}}],
    "biomass_unit": ["t"],
    "catch_scaling": [["2000-2002"]],
    "classes": [["b", "a"], ["mature", "immature"]],
    "covariates": [{"temperature": "M"}],
    "estimator": ["unscented"],
    "f_sd": [["1", "2-6"]],
    "f_states": [["1", "2", "3-6"]],
    "fbar": ["1-2"],
    "fleets": [{"catch": {"sd": ["1", "2-6"]}}],
    "index_classes": [{"a": ["mature"]}],
    "maturity": [[0.2, 1.0]],
    "number_unit": ["thousands"],
    "partial_indices": [["Survey A"]],
    "parts_steady_until": [2000],
    "recruitment_breaks": [[2005]],
    "sam_fixed": [{"logSdLogN_1": -2.0}],
    "same": [[["recruitment_sd", "survival_sd[2-6]"]]],
    "season": [0.5],
    "spin_up": [3],
    "steps_per_year": [2],
    "survival_sd": [["2", "3-6"]],
    "theta": [2.0],
    "variance_groups": [[["a", "b"]]],
    "years": ["2000-2020"],
}


def other_values(name, annotation):
    def choices(kind):
        if typing.get_origin(kind) is typing.Literal:
            return list(typing.get_args(kind))
        if typing.get_origin(kind) in (typing.Union, types.UnionType):
            return [value for part in typing.get_args(kind) for value in choices(part)]
        return [False, True] if kind is bool else []

    return OTHER_VALUES.get(name) or choices(annotation)[:3] or pytest.fail(f"Give {name} a value.")


def effect(request, case):
    """All that the result depends on. An observer's problem holds parts that it never reads."""
    if isinstance(case.estimator, UnknownInputObserver) and request.command == "observe":
        fit = observe(request, 0)
        size = yearly_estimates(fit, spawner_quantity(fit))  # The stock that the report draws.
        tables = [fit.parameters, fit.states, fit.summary, fit.derived, size]
        return pd.concat(tables).round(9).to_csv(), case.units
    leaves, structure = jax.tree.flatten((case.problem, case.estimator))
    sampling = getattr(case.settings, "method", "") == "nuts"
    traits = (case.traits, case.sampler is None) if sampling else case.traits.interval_sds
    return structure, [np.asarray(leaf).tobytes() for leaf in leaves], traits, case.units


@pytest.mark.parametrize("base", BASES)
@pytest.mark.long
def test_every_setting_changes_the_fit_or_is_refused_or_is_warned_of(base):
    command, source, given = BASES[base]
    request = prepare(command, source, given)
    case = build_case(request)
    before, silent = effect(request, case), []
    for name, field in type(request.settings).model_fields.items():
        if name in Sampling.model_fields:
            continue
        settled, unmoved, moved = getattr(case.settings, name), [], False
        for value in [v for v in other_values(name, field.annotation) if v != settled]:
            try:
                other = prepare(command, source, given, {name: value})
                changed = build_case(other)
            except fa.InputError:
                continue
            if effect(other, changed) != before:
                moved = True
            elif not any(f"'{name}'" in warning for warning in changed.warnings):
                unmoved.append(f"{name}={value}")
        # Where the default is left open, one of the choices is that default.
        silent += unmoved[settled is None and moved :]
    assert not silent, ", ".join(silent)
