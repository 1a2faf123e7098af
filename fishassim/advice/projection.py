"""Many draws of a fit's stock, run forward together."""

from collections.abc import Callable

import jax
import numpy as np
import xarray as xr
from jaxtyping import Array
from numpy.typing import NDArray

from fishassim.families.future import Future, History, Outlook, Year
from fishassim.fitting.draws import state_group
from fishassim.fitting.fit import Fit
from fishassim.fitting.results import central
from fishassim.inference.at_mode import fitted
from fishassim.inference.mode import evaluate
from fishassim.limits import within_limit
from fishassim.settings.forecast import ForecastSettings


@jax.jit
def _year(stock: Future, fbar: Array) -> Year:
    return jax.vmap(lambda one, f: one.year(f))(stock, fbar)


@jax.jit
def _by_fleet(stock: Future, fbar: Array) -> tuple[Array, Array]:
    return jax.vmap(lambda one, f: one.by_fleet(f))(stock, fbar)


@jax.jit
def _advance(stock: Future, fbar: Array, shocks: Array) -> tuple[Future, Array | None]:
    return jax.vmap(lambda one, f, z: one.advance(f, z))(stock, fbar, shocks)


@jax.jit
def _max_f(stock: Future) -> Array:
    return jax.vmap(lambda one: one.max_f)(stock)


def chosen_draws(fit: Fit, count: int, random: np.random.Generator) -> NDArray:
    """Each stored draw once, in random order, before any is repeated."""
    sizes = fit.posterior["posterior"].sizes
    return np.resize(random.permutation(sizes["chain"] * sizes["draw"]), count)


def _with_estimate(fit: Fit) -> xr.DataTree:
    """A mode fit's draws, after one more that is the mode itself."""
    case, position = fit._case, np.array(fit.details["mode"]["position"], dtype=float)
    outputs = fitted(case.problem, evaluate(case.problem, position))
    best = {name: values[None, None] for name, values in outputs.items()}
    first = state_group(case, case.problem.parameters.free, best["values"], best)
    both = xr.concat([first, fit.posterior["posterior"].to_dataset()], "draw", join="override")
    return xr.DataTree(both)


class Projection:
    """Step 0 is the fit's last year. Arrays run over draws, whose noise is drawn once for all.

    With `from_estimate`, the first draw is the fit's mode, and has no noise. Its figures are then
    reported in place of the medians. `revised` is that of the model's own `Ruling`, if any.
    """

    revised: Callable[[int, Future], Future] | None = None

    def __init__(self, fit: Fit, settings: ForecastSettings, steps: int, seed: int) -> None:
        random, case, count = np.random.default_rng(seed), fit._case, settings.simulations
        chosen, posterior = chosen_draws(fit, count, random), fit.posterior.children["posterior"]
        self.from_estimate = case.traits.projects_estimate and fit.settings["method"] == "mode"
        if self.from_estimate:
            chosen, posterior = np.append(0, chosen[1:] + 1), _with_estimate(fit)
        self.history = History(case, posterior, chosen)
        place, classes = "Settings 'years' and 'simulations'", len(case.classes)
        # The past, the noise, and a covariance of the noise where there is one.
        per_draw = (steps + len(case.years)) * (2 * classes + 4) + 8 * classes**2
        within_limit("simulated values", per_draw * count, place)
        outlook = Outlook(settings.average_years, settings.recruitment, settings.recruitment_years)
        futures = fit.family.futures(self.history, outlook)
        within_limit("simulated values", 2 * steps * futures.width * count, place)
        self.start, self._shocks = futures.start, futures.shocks(random, steps)
        self.assumptions, self.warnings = futures.assumptions, futures.warnings
        self.fleets, self.f_reverts = futures.fleets, futures.f_reverts
        if self.from_estimate:
            self._shocks[:, 0] = 0.0
            self.assumptions.append(
                "Figures follow the estimates, with no noise. Bounds and risks are from draws."
            )

    def middle(self, draws: NDArray) -> float:
        """The figure that is reported, and that a rule or a target acts on."""
        return float(draws[0] if self.from_estimate else np.median(draws))

    def bounds(self, draws: NDArray) -> NDArray:
        """That figure, and the 95% interval."""
        found = central(draws)
        return np.append(draws[0], found[1:]) if self.from_estimate else found

    def year(self, stock: Future, fbar: NDArray) -> tuple[NDArray, NDArray]:
        """The catch and the SSB."""
        catch, _, ssb = jax.device_get(_year(stock, fbar))
        return catch, ssb

    def landings(self, stock: Future, fbar: NDArray) -> NDArray:
        return np.asarray(_year(stock, fbar).landings)

    def by_fleet(self, stock: Future, fbar: NDArray) -> dict[str, float]:
        """The median catch and mean F of each fleet, where there are several."""
        if not self.fleets:
            return {}
        return {
            f"{name}[{fleet}]": median
            for name, draws in zip(("catch", "fbar"), _by_fleet(stock, fbar), strict=True)
            for fleet, median in zip(self.fleets, np.median(draws, axis=0), strict=True)
        }

    def max_f(self, stock: Future) -> NDArray:
        return np.asarray(_max_f(stock))

    def advance(self, step: int, stock: Future, fbar: NDArray) -> tuple[Future, NDArray | None]:
        """The next year's stock and its recruits."""
        following, drawn = _advance(stock, fbar, self._shocks[step + 1])
        if self.revised is not None:
            following = self.revised(int(self.history.case.years[-1]) + step + 1, following)
        if drawn is None:
            return following, None
        warning = (
            "The model's noise gives some negative recruitment, set to zero. Use"
            " recruitment=resample, or fit with lognormal noise."
        )
        if (np.asarray(drawn) < 0).any() and warning not in self.warnings:
            self.warnings.append(warning)
        return following, np.maximum(np.asarray(drawn), 0.0)
