"""Many draws of a fit's stock, run forward together."""

import jax
import numpy as np
from jaxtyping import Array
from numpy.typing import NDArray

from fishassim.families.future import Future, History, Outlook, Year
from fishassim.fitting.fit import Fit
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


class Projection:
    """Step 0 is the fit's last year. Arrays run over draws, whose noise is drawn once for all."""

    def __init__(self, fit: Fit, settings: ForecastSettings, steps: int, seed: int) -> None:
        random, case, count = np.random.default_rng(seed), fit._case, settings.simulations
        chosen = chosen_draws(fit, count, random)
        self.history = History(case, fit.posterior.children["posterior"], chosen)
        place, classes = "Settings 'years' and 'simulations'", len(case.classes)
        # The past, the noise, and a covariance of the noise where there is one.
        per_draw = (steps + len(case.years)) * (2 * classes + 4) + 8 * classes**2
        within_limit("simulated values", per_draw * count, place)
        outlook = Outlook(settings.average_years, settings.recruitment, settings.recruitment_years)
        futures = fit.family.futures(self.history, outlook)
        within_limit("simulated values", 2 * steps * futures.width * count, place)
        self.start, self._shocks = futures.start, futures.shocks(random, steps)
        self.assumptions, self.warnings = futures.assumptions, futures.warnings
        self.fleets = futures.fleets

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
        if drawn is None:
            return following, None
        warning = (
            "The model's noise gives some negative recruitment, set to zero. Use"
            " recruitment=resample, or fit with lognormal noise."
        )
        if (np.asarray(drawn) < 0).any() and warning not in self.warnings:
            self.warnings.append(warning)
        return following, np.maximum(np.asarray(drawn), 0.0)
