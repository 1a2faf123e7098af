"""What a manager believes of next year's stock, and the two ways to get there without data."""

import abc
import dataclasses
import functools
from typing import NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array
from numpy.typing import NDArray

from fishassim.advice.long_term import autoregression
from fishassim.comparison.loop.sampling import Evidence
from fishassim.comparison.loop.world import f_for_catch, outlook_of, with_given_recruits
from fishassim.families.future import Future, History, Year
from fishassim.families.structured import StructuredFuture
from fishassim.fitting.fit import Fit
from fishassim.io.runs.stored_draws import flat_draws, positions_of
from fishassim.models.arrays import Leaf, Scalar
from fishassim.settings.evaluation import EvaluateSettings


class Belief(NamedTuple):
    """By replicate: a stock, a factor on its catch and SSB, and whether the estimate succeeded."""

    stock: Future
    scale: NDArray | float = 1.0
    succeeded: NDArray | bool = True

    def catch_at(self, fbar: NDArray | float) -> NDArray:
        return np.asarray(self._year(fbar).catch) * self.scale

    def ssb_at(self, fbar: NDArray | float) -> NDArray:
        return np.asarray(self._year(fbar).ssb) * self.scale

    def f_for(self, catch: NDArray) -> NDArray:
        return np.asarray(_fs_for(self.stock, catch / self.scale))

    def _year(self, fbar: NDArray | float) -> Year:
        return _years(self.stock, np.broadcast_to(np.asarray(fbar, float), self.stock.fbar.shape))


@jax.jit
def _years(stocks: Future, fbar: Array) -> Year:
    return jax.vmap(lambda stock, f: stock.year(jnp.minimum(f, stock.max_f)))(stocks, fbar)


@jax.jit
def _fs_for(stocks: Future, catch: Array) -> Array:
    return jax.vmap(lambda stock, wanted: f_for_catch(stock, wanted, stock.max_f))(stocks, catch)


class Assessor(abc.ABC):
    """An estimator in the loop, for one run of some replicates. It never sees the truth."""

    @abc.abstractmethod
    def assess(self, evidence: Evidence) -> Belief:
        """The stock at the start of the assessment's year, with the status quo as its `fbar`."""


class _Estimates(History):
    """The fit's own estimates, as if they were its one draw."""

    def draws(self, name: str) -> NDArray:
        return np.median(flat_draws(self.posterior, name), axis=0, keepdims=True)

    @functools.cached_property
    def positions(self) -> NDArray:
        drawn = positions_of(self.case.problem.parameters, self.posterior)
        return np.median(drawn, axis=0, keepdims=True)


class Assumed(eqx.Module):
    """The manager's model: the fit's estimates, mean biology and typical recruitment."""

    stock: Future
    position: Leaf
    recruits: Leaf
    no_shocks: Leaf

    @classmethod
    def of(cls, fit: Fit, settings: EvaluateSettings) -> "Assumed":
        history = _Estimates(fit._case, fit.posterior.children["posterior"], np.zeros(1, int))
        futures = fit.family.futures(history, outlook_of(settings))
        stock, recruits = jax.tree.map(lambda x: np.asarray(x)[0], futures.start), np.zeros(())
        if isinstance(stock, StructuredFuture):
            past = history.draws("recruitment")[0, 1:][-settings.recruitment_years :]
            stock, recruits = stock.under(stock.later), np.exp(np.log(past[past > 0]).mean())
        return cls(stock, history.positions[0], np.asarray(recruits), np.zeros(futures.width))

    def a_year_on(self, stock: Future, fbar: Scalar) -> Future:
        """After a year at `fbar`, which is then the status quo, whatever F's fitted process."""
        shocks = jnp.asarray(self.no_shocks)
        if not isinstance(stock, StructuredFuture):
            return stock.advance(fbar, shocks)[0]
        following = with_given_recruits(stock, fbar, shocks, jnp.asarray(self.recruits))
        return dataclasses.replace(following.under(stock.regime), fbar=fbar)


@functools.partial(jax.jit, static_argnames="by_tac")
def forecast(assumed: Assumed, stocks: Future, tac: Array, max_f: float, by_tac: bool) -> Future:
    """The stocks after the intermediate year."""

    def one(stock: Future, tac: Scalar) -> Future:
        fbar = f_for_catch(stock, tac, jnp.asarray(max_f)) if by_tac else stock.fbar
        return assumed.a_year_on(stock, jnp.minimum(fbar, stock.max_f))

    return jax.vmap(one)(stocks, tac)


@jax.jit
def with_mean_biology(assumed: Assumed, stocks: Future, fbar: Array) -> Future:
    """The true stocks as the shortcut sees them, before its error."""

    def one(stock: Future, fbar: Scalar) -> Future:
        if isinstance(stock, StructuredFuture) and isinstance(assumed.stock, StructuredFuture):
            stock = stock.under(assumed.stock.regime)
        return eqx.tree_at(lambda s: s.fbar, stock, fbar)

    return jax.vmap(one)(stocks, fbar)


def shortcut_errors(noise: NDArray, settings: EvaluateSettings) -> NDArray:
    """A stationary lognormal AR(1) factor, by replicate and step."""
    sd, rho = settings.shortcut_sd, settings.shortcut_autocorrelation
    return np.exp(autoregression(noise.T, sd, rho).T)
