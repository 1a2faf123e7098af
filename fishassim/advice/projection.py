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
def _advance(stock: Future, fbar: Array, shocks: Array) -> tuple[Future, Array | None]:
    return jax.vmap(lambda one, f, z: one.advance(f, z))(stock, fbar, shocks)


@jax.jit
def _max_f(stock: Future) -> Array:
    return jax.vmap(lambda one: one.max_f)(stock)


class Projection:
    """Step 0 is the fit's last year. Arrays run over draws, whose noise is drawn once for all."""

    def __init__(self, fit: Fit, settings: ForecastSettings, steps: int, seed: int) -> None:
        random, posterior = np.random.default_rng(seed), fit.posterior.children["posterior"]
        stored = posterior.sizes["chain"] * posterior.sizes["draw"]
        chosen = np.resize(random.permutation(stored), settings.simulations)
        self.history = History(fit._case, posterior, chosen)
        per_draw = (steps + len(fit._case.years)) * (2 * len(fit._case.classes) + 4)
        within_limit(
            "simulated values", per_draw * len(chosen), "Settings 'years' and 'simulations'"
        )
        outlook = Outlook(settings.average_years, settings.recruitment, settings.recruitment_years)
        futures = fit.family.futures(self.history, outlook)
        self.start, self._shocks = futures.start, futures.shocks(random, steps)
        self.assumptions, self.warnings = futures.assumptions, futures.warnings

    def year(self, stock: Future, fbar: NDArray) -> tuple[NDArray, NDArray]:
        """The catch and the SSB."""
        catch, _, ssb = jax.device_get(_year(stock, fbar))
        return catch, ssb

    def max_f(self, stock: Future) -> NDArray:
        return np.asarray(_max_f(stock))

    def advance(self, step: int, stock: Future, fbar: NDArray) -> tuple[Future, NDArray | None]:
        """The next year's stock and its recruits."""
        following, drawn = _advance(stock, fbar, self._shocks[step + 1])
        if drawn is None:
            return following, None
        warning = (
            "Normal noise gives some negative recruitment, set to zero. Fit with"
            " recruitment_noise=lognormal."
        )
        if (np.asarray(drawn) < 0).any() and warning not in self.warnings:
            self.warnings.append(warning)
        return following, np.maximum(np.asarray(drawn), 0.0)
