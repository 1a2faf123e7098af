"""What a saved SAM fit was told and what it found: its configuration, map, bounds and results."""

from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from fishassim.errors import InputError, listed
from fishassim.io.stocks.r_data import RObject
from fishassim.io.stocks.stock import SavedFit

_OLD_NAMES = {"rec_loga_0": "rec_pars_0", "rec_logb_0": "rec_pars_1"}
_STATES = ("logN", "logF", "logSW", "logCW", "logitMO", "logNM", "logP")
# Each key that gives a table a model, and the vector of that model's links: one more than its code.
_LINKS = {
    "stockWeightModel": "logPhiSW",
    "catchWeightModel": "logPhiCW",
    "matureModel": "logPhiMO",
    "mortalityModel": "logPhiNM",
}
# SAM always keeps this vector within this distance of 0.
_ALWAYS_BOUNDED = ("sigmaObsParUS", 10.0)
_ON_THE_BOUND = 1e-6


def saved_fit(path: Path, fit: RObject, years: NDArray, notes: list[str]) -> SavedFit:
    fixed, shared, estimates = {}, [], fit["pl"]
    mapped = fit["obj"]["env"]["map"]
    for vector, levels in zip(mapped.names, (item.vector for item in mapped.items), strict=False):
        if vector in _STATES and len(set(levels[np.isfinite(levels)])) < len(levels):
            raise InputError(f"{path} fixes or shares the states {vector}, which is not supported.")
        if vector in (*_STATES, "missing"):
            continue
        names, values = _names(vector, len(levels)), estimates[vector].vector
        for place in np.flatnonzero(np.isnan(levels)):
            if place >= len(values):
                raise InputError(
                    f"{path}: the fit fixes {names[place]}, but pl has no value for it. Save the"
                    " whole of what sam.fit() gave."
                )
            fixed[str(names[place])] = float(values[place])
        groups = (names[levels == level] for level in np.unique(levels[np.isfinite(levels)]))
        shared += [tuple(map(str, group)) for group in groups if len(group) > 1]
    reported, nll = fit["sdrep"]["value"], fit["opt"]["objective"].vector
    ssb = np.exp(reported.vector[[name == "logssb" for name in reported.names]])
    return SavedFit(
        _configuration(fit, notes),
        {name: value for name, value in fixed.items() if np.isfinite(value)},
        tuple(shared),
        float(nll[0]) if len(nll) and np.isfinite(nll[0]) else None,
        {str(y): float(s) for y, s in zip(years, ssb, strict=False) if 0 < s < np.inf},
        _on_bounds(fit, notes),
    )


def _names(vector: str, count: int) -> NDArray:
    return np.array([_OLD_NAMES.get(f"{vector}_{i}", f"{vector}_{i}") for i in range(count)])


def _configuration(fit: RObject, notes: list[str]) -> dict[str, tuple[str, ...]]:
    """The fit's own. Where it was edited afterwards, the parameters tell which model was fitted."""
    keys = dict(zip(fit["conf"].names, map(_rows, fit["conf"].items), strict=True))
    if "logSdLogN" not in fit["pl"].names:  # The parameters were not saved.
        return keys
    for key, vector in _LINKS.items():
        stated = "".join(keys.get(key, ())) or "0"
        fitted = str(max(len(fit["pl"][vector].array) - 1, 0))
        if stated != fitted:
            keys[key] = (fitted,)
            notes.append(
                f"The saved configuration has {key} {stated[:20]}, but the saved parameters are"
                f" those of {key} {fitted}, so it was edited after the fit. The parameters are"
                " followed."
            )
    return keys


def _rows(item: RObject) -> tuple[str, ...]:
    """A key's values as model.cfg would have them."""
    words, levels = item.strings, item.attribute("levels").strings
    words = [levels[int(word) - 1] if levels and word != "NA" else word for word in words]
    count = len(item.array) if item.array.ndim == 2 and words else 1
    return tuple(" ".join(words[row::count]) for row in range(count))


def _on_bounds(fit: RObject, notes: list[str]) -> dict[str, float]:
    """The estimates that lie on a bound. Of those that share a value, only the first is given."""
    reached, others = {}, []
    for vector, item in zip(fit["pl"].names, fit["pl"].items, strict=False):
        limits = [found for side in ("low", "hig") if len(found := _bounds(fit, side, vector))]
        if not limits:
            continue
        values, mapped = item.vector, fit["obj"]["env"]["map"][vector].vector
        levels = mapped if len(mapped) else np.arange(len(values))
        # Bounds run over the free parameters, in the order of the map's levels, and are recycled.
        free = [int(np.argmax(levels == level)) for level in np.unique(levels[np.isfinite(levels)])]
        bounds = np.array([np.resize(limit, len(free)) for limit in limits])
        usual = _ALWAYS_BOUNDED[1] if vector == _ALWAYS_BOUNDED[0] else np.inf
        names = _names(vector, len(values))[free].tolist()
        for name, value, own in zip(names, values[free], bounds.T, strict=True):
            if (np.abs(own - value) < _ON_THE_BOUND).any():
                reached[name] = float(value)
            elif (np.abs(own) < usual).any():
                others.append(name)
    if others:
        notes.append(
            f"The saved fit has bounds on {listed(others)}, and its estimates are not on them. They"
            " are not applied here, so a posterior or a fit to other data may pass them."
        )
    return reached


def _bounds(fit: RObject, side: str, vector: str) -> NDArray:
    """SAM keeps a list by vector. Early versions kept one number for each free parameter."""
    bounds, owners = fit[side], fit["opt"]["par"].names
    if bounds.items or len(bounds.vector) != len(owners):
        return bounds[vector].vector
    return bounds.vector[[owner == vector for owner in owners]]
