"""The reference points that a forecast goes by: the user's, or else the simulated ones."""

import itertools
from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from fishassim.advice.default_limits import require_positive
from fishassim.advice.spawners import spawner_quantity, yearly_estimates
from fishassim.errors import in_full
from fishassim.fitting.fit import Fit
from fishassim.settings.forecast import ForecastSettings
from fishassim.settings.units import RATE

if TYPE_CHECKING:
    from fishassim.families.future import History

SETTINGS = {
    "Blim": "blim",
    "Bpa": "bpa",
    "MSY Btrigger": "btrigger",
    "Fmsy": "fmsy",
    "Fmsy lower": "fmsy_lower",
    "Fmsy upper": "fmsy_upper",
    "Fpa": "fpa",
    "Flim": "flim",
}
# As ICES has it for production models.
BLIM_OF_BMSY = 0.3
# The note on those of a model's own points that allow for its noise.
STOCHASTIC = "Stochastic: it allows for the process error."
_ORDERS = (("Blim", "Bpa", "MSY Btrigger"), ("Fmsy lower", "Fmsy", "Fmsy upper", "Fpa", "Flim"))


class Benchmarks(NamedTuple):
    """`values` and `origins` are by point. `blim` is by draw where it is a share of Bmsy.

    `ices` says whether there are agreed or simulated points, on which an advice sheet can rest.
    `target` names the F that the rule aims at: Fmsy, a proxy for it, or nothing.
    """

    values: dict[str, float]
    origins: dict[str, str]
    blim: NDArray | float
    ices: bool
    target: str
    warnings: list[str]

    @property
    def sentence(self) -> str:
        by_origin: dict[str, list[str]] = {}
        for name, value in self.values.items():
            figure = in_full(value) if "B" in name else f"{value:.3g}"
            by_origin.setdefault(self.origins[name], []).append(f"{name} is {figure}")
        return " ".join(f"{', '.join(said)} ({origin})." for origin, said in by_origin.items())


def is_stochastic(equilibria: pd.DataFrame) -> bool:
    return bool((equilibria.note == STOCHASTIC).any())


def benchmarks(
    fit: Fit,
    settings: ForecastSettings,
    history: "History",
    equilibria: pd.DataFrame,
    *,
    own_rule: bool = False,
    middle: Callable[[NDArray], float] = np.median,
) -> Benchmarks:
    simulated = {} if fit.msy is None else fit.msy.estimates
    found = {name: (simulated[name], "from msy") for name in SETTINGS if name in simulated}
    if fit.msy is not None and "blim" not in fit.msy.record["settings"]:
        found["Blim"] = (simulated["Blim"], "as msy assumed it")
    given = {name: getattr(settings, key) for name, key in SETTINGS.items()}
    found |= {name: (value, "as set") for name, value in given.items() if value is not None}
    ices = (
        fit.msy is not None or settings.tac is not None or bool({*found} - {"Blim", "MSY Btrigger"})
    )
    relative = settings.blim is None and (fit.msy is None or fit.msy.record["relative"])
    blim: NDArray | float
    if relative and "Bmsy" in history.posterior:
        blim = BLIM_OF_BMSY * history.draws("Bmsy")
        value = simulated.get("Blim", float(middle(blim)))
        found["Blim"] = (value, f"{BLIM_OF_BMSY} Bmsy, since none was set")
    else:
        lowest = yearly_estimates(fit, spawner_quantity(fit)).estimate.min()
        origin = "the lowest estimate in the series, since none was set"
        blim = found.setdefault("Blim", (float(lowest), origin))[0]
    require_positive(fit, "blim", *found["Blim"])
    if own_rule and settings.rule_trigger:
        trigger = settings.rule_trigger * float(middle(history.draws("Bmsy")))
        found.setdefault(
            "MSY Btrigger", (trigger, f"{settings.rule_trigger:g} Bmsy, as in the rule")
        )
    if "Bpa" in found:
        found.setdefault("MSY Btrigger", (found["Bpa"][0], "Bpa"))
    found.setdefault("MSY Btrigger", (1.4 * found["Blim"][0], "1.4 Blim"))
    known = equilibria.dropna(subset="estimate").set_index("point").estimate
    proxies = [name for name in ("Fmsy", f"F{settings.spr_percent:g}%", "F0.1") if name in known]
    target = "Fmsy" if "Fmsy" in found else next(iter(proxies), "")
    if target and "Fmsy" not in found:
        kind = "stochastic" if is_stochastic(equilibria) else "deterministic"
        origin = f"a {kind} equilibrium" if target == "Fmsy" else "a proxy for Fmsy"
        found[target] = (float(known[target]), origin)
    names = sorted(found, key=[*SETTINGS, target].index)
    values = {name: float(found[name][0]) for name in names}
    warnings = [
        f"{low} ({in_full(values[low])}) is above {high} ({in_full(values[high])})."
        " Check these points."
        for order in _ORDERS
        for low, high in itertools.pairwise(name for name in order if name in values)
        if values[low] > 1.005 * values[high] and "as set" in (found[low][1], found[high][1])
    ]
    warnings += [
        f"msy found its F values with {name} at {in_full(simulated[name])}. Run it again with"
        f" {SETTINGS[name]}={in_full(given[name])}."
        for name in ("Blim", "MSY Btrigger")
        if given[name] and name in simulated and not np.isclose(given[name], simulated[name], 0.01)
    ]
    if target and values[target] > RATE.usual and found[target][1] != "as set":
        warnings.append(
            f"{target} is {values[target]:.3g} ({found[target][1]}), at which next to no fished"
            " fish survives the year. Do not advise by it: set fmsy."
        )
    if fit.msy is not None and "Fmsy" not in simulated and settings.fmsy is None:
        reason = fit.msy.record["rules"]["Fmsy"].removeprefix("none: ")
        warnings.append(f"msy found no Fmsy: {reason}. Set fmsy if one is agreed.")
    return Benchmarks(values, {n: found[n][1] for n in names}, blim, ices, target, warnings)
