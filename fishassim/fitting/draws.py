"""Draws in ArviZ's layout."""

from collections.abc import Mapping, Sequence

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from fishassim.families.case import Case
from fishassim.fitting.results import DERIVED, STATES, SUMMARY, means_over_years

_SAMPLE = ("chain", "draw")


def _dataset(variables: Mapping[str, object], coordinates: Mapping[str, object]) -> xr.Dataset:
    dataset = xr.Dataset(variables, coordinates)
    return dataset.assign_coords(
        {dim: np.arange(dataset.sizes[dim]) for dim in _SAMPLE if dim in dataset.dims}
    )


def state_group(
    case: Case, names: Sequence[str], values: NDArray, outputs: Mapping[str, NDArray]
) -> xr.Dataset:
    """Arrays have chains and draws first. M[a] and M[b] become one variable M along M_label."""
    variables: dict[str, object] = {}
    coordinates: dict[str, object] = {"year": case.years, "class": list(case.classes)}
    families: dict[str, dict[str, int]] = {}
    for column, name in enumerate(names):
        family, _, label = name.partition("[")
        families.setdefault(family, {})[label[:-1]] = column
    for family, members in families.items():
        if list(members) == [""]:
            variables[family] = (_SAMPLE, values[..., members[""]])
        else:
            variables[family] = ((*_SAMPLE, f"{family}_label"), values[..., list(members.values())])
            coordinates[f"{family}_label"] = list(members)
    for name in (
        *STATES,
        *SUMMARY,
        *DERIVED,
        *case.own_states,
        *case.own_series,
        *means_over_years(outputs),
        "MSY",
        "Bmsy",
        "Fmsy",
    ):
        if name in outputs:
            # Single precision halves the file, and is far finer than any Monte Carlo error.
            variables[name] = (
                (*_SAMPLE, "year", "class")[: outputs[name].ndim],
                outputs[name].astype(np.float32),
            )
    return _dataset(variables, coordinates)


def observation_group(case: Case, values: NDArray) -> xr.Dataset:
    """The observed cells of values by year and series, perhaps after chains and draws."""
    rows, columns = np.nonzero(np.isfinite(case.problem.observations))
    fleets, classes = np.array(case.series, dtype=object).T
    labels = {
        "observed_year": case.years[rows],
        "fleet": fleets[columns],
        "observed_class": classes[columns],
    }
    coordinates = {name: ("observation", label) for name, label in labels.items()}
    picked = values[..., rows, columns]
    if values.ndim == 2:
        return _dataset({"observed": ("observation", picked)}, coordinates)
    with np.errstate(over="ignore"):
        return _dataset(
            {"observed": ((*_SAMPLE, "observation"), picked.astype(np.float32))}, coordinates
        )


def statistics_group(records: Mapping[str, NDArray]) -> xr.Dataset:
    return _dataset(
        {name: (_SAMPLE, values) for name, values in records.items() if values.ndim == 2}, {}
    )
