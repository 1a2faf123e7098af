"""From arrays by year to the labelled tables of a fit."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from fishassim import moved
from fishassim.families.case import Case
from fishassim.families.request import AnyRequest
from fishassim.fitting.fit import NOT_STORED
from fishassim.io.runs.run_folder import Record, plain

STATES = ("abundance", "biomass", "f", "state")
SUMMARY = ("ssb", "recruitment", "fbar", "total_biomass", "catch")
DERIVED = ("total_abundance", "b_over_bmsy", "f_over_fmsy", "p1_by_year", "first_state")
# What stands for the size of the stock, in order of preference.
STOCK_SIZES = ("ssb", "total_biomass", "total_abundance", "first_state")
BOUNDS = ["estimate", "lower", "upper"]
PARAMETER_COLUMNS = ["parameter", "estimate", "sd", "lower", "upper", "ess_bulk", "r_hat"]
# Each value is an array whose first axis is estimate, lower, upper.
Intervals = Mapping[str, NDArray]


def central(draws: NDArray) -> NDArray:
    """The median and 95% bounds over the first axis, of those draws that exist."""
    ordered = np.array(np.moveaxis(draws, 0, -1), order="C")
    ordered.sort()
    count = (~np.isnan(ordered)).sum(axis=-1, keepdims=True)
    place = np.maximum(count - 1, 0) * np.array([0.5, 0.025, 0.975])
    below, above = (
        np.take_along_axis(ordered, at(place).astype(int), -1).astype(float)
        for at in (np.floor, np.ceil)
    )
    with np.errstate(invalid="ignore"):
        return np.moveaxis(
            np.where(above == below, below, below + (above - below) * (place % 1)), -1, 0
        )


def without_bounds(values: NDArray) -> NDArray:
    return np.stack([values, np.full(np.shape(values), np.nan), np.full(np.shape(values), np.nan)])


def _long(case: Case, bounds: NDArray, **labels: str | Sequence[str]) -> pd.DataFrame:
    """A row for each year, or for each year and column with the labels given by column."""
    columns = bounds.shape[2] if bounds.ndim == 3 else 1
    named = {
        key: np.tile(np.broadcast_to(value, columns), len(case.years))
        for key, value in labels.items()
    }
    values = dict(zip(BOUNDS, bounds.reshape(3, -1), strict=True))
    return pd.DataFrame({"year": np.repeat(case.years, columns)} | named | values)


def yearly_tables(case: Case, intervals: Intervals) -> dict[str, pd.DataFrame]:
    """States, summary, derived and fitted. "predicted" holds the bounds of a new observation."""
    states = [
        _long(case, intervals[q], quantity=q, **{"class": case.classes})
        for q in (*STATES, *case.own_states)
        if q in intervals
    ]
    tables = {"states": pd.concat(states, ignore_index=True)}
    for name, quantities in [("summary", SUMMARY), ("derived", (*DERIVED, *case.own_series))]:
        frames = [_long(case, intervals[q], quantity=q) for q in quantities if q in intervals]
        blank = _long(case, np.zeros((3, len(case.years))), quantity="").iloc[:0]
        tables[name] = pd.concat(frames or [blank], ignore_index=True)
    summary = tables["summary"]
    # An observer knows no recruitment in its first year, and a last year may have no catch weights.
    unknown = (
        (summary.quantity == "recruitment")
        & (summary.year == case.years[0])
        & summary.estimate.isna()
    )
    if case.catch_years is not None:
        unknown |= (summary.quantity == "catch") & ~summary.year.isin(case.years[case.catch_years])
    tables["summary"] = summary[~unknown].reset_index(drop=True)
    fleets, classes = zip(*case.series, strict=True)
    fitted = _long(case, case.natural(intervals["predicted"]), fleet=fleets, **{"class": classes})
    fitted.insert(3, "observed", case.natural(case.problem.observations).ravel())
    return tables | {"fitted": fitted}


def means_over_years(outputs: Mapping[str, NDArray]) -> list[str]:
    """The outputs that stand for one which varies, as p1 does for p1_by_year."""
    return [name for name in outputs if f"{name}_by_year" in outputs]


def scalars(outputs: Mapping[str, NDArray]) -> dict[str, NDArray]:
    """The derived numbers that stand beside the parameters, from outputs by draw.

    A model lists any of its own as "derived NAME". Those may depend on its parameters alone.
    """
    own = {k.removeprefix("derived "): v for k, v in outputs.items() if k.startswith("derived ")}
    if "MSY" not in outputs:
        return own | {name: outputs[name] for name in means_over_years(outputs)}
    final = {"B/Bmsy": outputs["b_over_bmsy"][..., -1], "F/Fmsy": outputs["f_over_fmsy"][..., -1]}
    return own | {name: outputs[name] for name in ("MSY", "Bmsy", "Fmsy")} | final


def stored_settings(case: Case) -> Record:
    """The settings as JSON and TOML can hold them."""
    from fishassim.families.priors import prior_text  # The report needs this module, but no JAX.

    settings = case.settings.model_copy(update={"priors": {}}).model_dump(exclude_none=True)
    settings["priors"] = {
        k: v if isinstance(v, float) else prior_text(v) for k, v in case.settings.priors.items()
    }
    return plain({name: NOT_STORED if callable(v) else v for name, v in settings.items()})


def common_details(case: Case, request: AnyRequest) -> Record:
    texts = {
        name: text for name, text in case.priors.texts.items() if name not in case.priors.steps
    }
    free = [name for name in case.problem.parameters.free if name in texts]
    return {
        "reading": request.reading,
        "units": case.units,
        "priors": {name: texts[name] for name in free},
        "fixed": {name: float(text) for name, text in texts.items() if name not in free},
    }


__getattr__ = moved.forwarding(__name__)
