"""Stored draws, back as arrays by parameter name. Reading them needs no JAX."""

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

if TYPE_CHECKING:
    import xarray as xr

    from fishassim.inference.parameters import Parameters


def flat_draws(group: "xr.DataTree | xr.Dataset | xr.DataArray", name: str) -> NDArray:
    """A quantity's or a parameter's draws, with the chains joined."""
    family, _, label = name.partition("[")
    whole = not label or name in group
    variable = group[name] if whole else group[family].sel({f"{family}_label": label[:-1]})
    return np.asarray(variable, dtype=float).reshape(-1, *variable.shape[2:])


def positions_of(
    parameters: "Parameters", group: "xr.DataTree | xr.Dataset | xr.DataArray"
) -> NDArray:
    """The draws of a `Parameters`' free members on the sampling scale, a row each."""
    return parameters.position(
        np.column_stack([flat_draws(group, name) for name in parameters.free])
    )
