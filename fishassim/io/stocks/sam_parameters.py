"""SAM's parameters, such as logSdLogN_1, as ours: their names, and their values on our scale."""

import math
from collections.abc import Callable, Mapping

from fishassim.errors import InputError, suggest


def _share(x: float) -> float:
    return (1 + math.tanh(x / 2)) / 2


# Every other vector holds logs.
_NATURAL: dict[str, Callable[[float], float]] = {
    "itrans_rho": math.tanh,
    "sepFlogitRho": math.tanh,
    "transfIRARdist": lambda x: 0.5 ** math.exp(x),
    "logitReleaseSurvival": _share,
    "logitRecapturePhi": _share,
    "meanLogitMO": _share,
    "logSdMO": lambda x: 1000 * _share(x),
    "logSdLogP": lambda x: math.exp(2 * x),
    "rhop": float,
}


def natural_values(
    names: Mapping[str, list[str]], values: Mapping[str, float], place: str
) -> dict[str, float]:
    """`values` under our names. `names` is that of a `Translation`."""
    found = {}
    for theirs, value in values.items():
        if theirs not in names:
            raise InputError(f"{place}: this model has no '{theirs}'. {suggest(theirs, names)}")
        if not abs(value) < 300:
            raise InputError(f"{place}: {theirs} is {value:g}. Give it on SAM's scale.")
        vector, ours = theirs.rpartition("_")[0], names[theirs][0]
        if vector == "sigmaObsParUS":
            found[ours] = _partial_correlation(theirs, names, values, place)
        else:
            sign = -1 if ours == "f_level_factor" else 1
            found[ours] = _NATURAL.get(vector, math.exp)(sign * value)
    return found


def _partial_correlation(
    theirs: str, names: Mapping[str, list[str]], values: Mapping[str, float], place: str
) -> float:
    """SAM's entry is one in a row of a Cholesky factor with a unit diagonal, before scaling."""

    def row(name: str) -> tuple[str, str]:
        return names[name][0].rpartition(" ")[0], names[name][0].rpartition(",")[2]

    members = [
        name for name in names if name.startswith("sigmaObsParUS") and row(name) == row(theirs)
    ]
    rest = members[members.index(theirs) :]
    if values[theirs] and not set(rest) <= values.keys():
        raise InputError(
            f"{place}: {theirs} can be fixed only at 0, or together with {', '.join(rest[1:])}."
        )
    return values[theirs] / math.hypot(1, *(values.get(name, 0.0) for name in rest))
