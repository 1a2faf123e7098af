"""Per-recruit and maximum sustainable yield reference points, with their uncertainty."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jaxtyping import Array
from numpy.typing import NDArray

from fishassim import runtime
from fishassim.advice.benchmarks import STOCHASTIC
from fishassim.families.regime import Regime, recent
from fishassim.fitting.fit import Fit
from fishassim.fitting.results import central
from fishassim.io.runs.stored_draws import flat_draws, positions_of
from fishassim.models.arrays import Scalar
from fishassim.settings.forecast import ForecastSettings

COLUMNS = ["point", "estimate", "lower", "upper", "note"]
_DRAWS = 400


def _first_fall(function: Callable[[Scalar], Scalar], limit: Scalar) -> Scalar:
    """The least F at which a function falls through zero, or NaN if it never does."""
    grid = limit * jnp.geomspace(1e-4, 0.999, 48)
    positive = jax.vmap(function)(grid) > 0
    falls = positive[:-1] & ~positive[1:]

    def halve(_: Array, bracket: tuple[Scalar, Scalar]) -> tuple[Scalar, Scalar]:
        middle = (bracket[0] + bracket[1]) / 2
        above = function(middle) > 0
        return jnp.where(above, middle, bracket[0]), jnp.where(above, bracket[1], middle)

    low, high = jax.lax.fori_loop(0, 30, halve, (grid[falls.argmax()], grid[falls.argmax() + 1]))
    return jnp.where(falls.any(), (low + high) / 2, jnp.nan)


def _slope(function: Callable[[Scalar], Scalar]) -> Callable[[Scalar], Scalar]:
    return lambda f: jax.jvp(function, (f,), (jnp.ones_like(f),))[1]


@runtime.jit_quickly
def _points(batch: Regime, share: float) -> dict[str, Array]:
    def one(regime: Regime) -> dict[str, Array]:
        slope, zero = _slope(lambda f: regime.per_recruit(f)[0]), jnp.zeros(())
        unfished = regime.per_recruit(zero)[1]
        rates = {
            "Fmax": _first_fall(slope, regime.max_f),
            "F0.1": _first_fall(lambda f: slope(f) - slope(zero) / 10, regime.max_f),
            "F%": _first_fall(lambda f: regime.per_recruit(f)[1] - share * unfished, regime.max_f),
        }
        points = rates | {"SPR unfished": unfished}
        for name, f in rates.items():
            points[f"YPR at {name}"], points[f"SPR at {name}"] = regime.per_recruit(f)
        if (curve := regime.curve) is None:
            return points

        def sustained(f: Scalar) -> Array:
            per_recruit = jnp.stack(regime.per_recruit(f))
            return per_recruit * curve.equilibrium(per_recruit[1])

        fmsy = _first_fall(_slope(lambda f: sustained(f)[0]), regime.max_f)
        msy, bmsy = jnp.where(jnp.isnan(fmsy), jnp.nan, sustained(fmsy))
        return points | {"Fmsy": fmsy, "Bmsy": bmsy, "MSY": msy}

    return jax.vmap(one)(batch)


def point_estimates(fit: Fit, quantity: str) -> NDArray:
    """A quantity's estimates by year, or by year and class."""
    table = next(
        t for t in (fit.states, fit.summary, fit.derived) if (t.quantity == quantity).any()
    )
    values = table[table.quantity == quantity].estimate.to_numpy()
    return values.reshape(len(fit.data.years), -1) if table is fit.states else values


def reference_points(fit: Fit, settings: ForecastSettings) -> pd.DataFrame:
    """Estimates are at the fit's own; bounds are over the draws in which a point exists."""
    case, posterior = fit._case, fit.posterior["posterior"]
    if "MSY" in posterior:  # The model has these points among its own results.
        own = fit.parameters.set_index("parameter").rename_axis("point")
        fmsy = own.estimate["Fmsy"]
        note = "" if np.isclose(own.estimate.get("Fmsyd", fmsy), fmsy, 1e-9, 0) else STOCHASTIC
        return own.loc[["Fmsy", "Bmsy", "MSY"]].reset_index().assign(note=note)[COLUMNS]
    parameters, everywhere = case.problem.parameters, np.ones(len(case.years), bool)
    years = recent(settings.reference_years, everywhere)
    drawn = positions_of(parameters, posterior)
    middle = (
        fit.details["mode"]["position"]
        if fit.settings["method"] == "mode"
        else np.median(drawn, axis=0)
    )
    chosen = np.linspace(0, len(drawn) - 1, _DRAWS).astype(int)

    def drawn_with_estimate(name: str) -> NDArray:
        return np.concatenate(
            [point_estimates(fit, name)[None], flat_draws(posterior, name)[chosen]]
        )

    batch = fit.family.regimes_in_states(
        case,
        np.vstack([middle, drawn[chosen]]),
        years @ drawn_with_estimate("f"),
        settings.reference_years,
        {name: drawn_with_estimate(name) for name in case.own_states},
    )
    points = jax.device_get(_points(batch, settings.spr_percent / 100))
    recruits = np.vstack(
        [
            point_estimates(fit, "recruitment")[-len(years) + 1 :],
            flat_draws(posterior, "recruitment")[chosen, 1:],
        ]
    )
    points["SSB at F%"] = points["SPR at F%"] * (
        recruits @ recent(settings.reference_years, everywhere[1:])
    )
    order = ["Fmsy", "Bmsy", "MSY", "Fmax", "F0.1", "F%", "SSB at F%", "SPR unfished"]
    order += [f"{what} at {name}" for name in ("Fmax", "F0.1", "F%") for what in ("YPR", "SPR")]
    for own in [name for name in case.own_series if name.startswith("fbar[")]:
        share = (drawn_with_estimate(own) @ years) / (drawn_with_estimate("fbar") @ years)
        for name in [name for name in ("Fmsy", "Fmax", "F0.1", "F%") if name in points]:
            if np.isfinite(points[name][0]):
                order.append(name + own.removeprefix("fbar"))
                points[order[-1]] = points[name] * share
    rows = [
        _row(name.replace("F%", f"F{settings.spr_percent:g}%"), points.get(name)) for name in order
    ]
    return pd.DataFrame(rows, columns=COLUMNS)


def _row(name: str, values: NDArray | None) -> list:
    if values is None:
        return [name, np.nan, np.nan, np.nan, "Does not exist: the fit has no stock-recruit curve."]
    share = np.isfinite(values[1:]).mean()
    if np.isnan(values[0]):
        cause = (
            "yield has no maximum" if name.endswith(("max", "msy", "MSY")) else "no F reaches it"
        )
        return [
            name,
            np.nan,
            np.nan,
            np.nan,
            f"Does not exist: {cause} (it exists in {share:.0%} of draws).",
        ]
    note = "" if share == 1 else f"Exists in only {share:.1%} of draws; the bounds are over those."
    return [name, values[0], *central(values[1:])[1:], note]
