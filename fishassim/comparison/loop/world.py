"""The operating model: each replicate's true stock, with all its noise drawn beforehand."""

import dataclasses
from typing import NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from numpy.typing import NDArray

from fishassim.advice.projection import chosen_draws
from fishassim.advice.spawners import spawner_draws
from fishassim.comparison.loop.calendar import Calendar
from fishassim.comparison.loop.recruits import Recruits, fitted_recruits
from fishassim.families.future import Future, Futures, History, Outlook
from fishassim.families.regime import Regime
from fishassim.families.structured import StructuredFuture
from fishassim.fitting.fit import Fit
from fishassim.models.arrays import Leaf, Scalar, Vector
from fishassim.settings.evaluation import EvaluateSettings

_NEWTON_STEPS = 10


class Noise(NamedTuple):
    """By replicate and step. `biology`, `selectivity` and `residual` are uniform, others normal."""

    stock: NDArray
    observations: NDArray
    biology: NDArray
    selectivity: NDArray
    residual: NDArray
    blur: NDArray
    effort: NDArray
    implementation: NDArray
    assessment: NDArray


class Truth(NamedTuple):
    """A true stock, and the SSB of the years whose offspring have yet to recruit."""

    stock: Future
    past_ssb: Leaf


class Nature(eqx.Module):
    """What moves one replicate's stock. Without `recruits`, its own model gives them.

    `regimes` has one for each recent year, or is None where the stock has no classes.
    """

    noise: Noise
    regimes: Regime | None
    recruits: Recruits | None
    recruitment_factor: Leaf
    lag: int = eqx.field(static=True)

    def advance(self, truth: Truth, fbar: Scalar, step: int) -> tuple[Truth, Scalar]:
        """Next year's truth, and whether its recruitment was negative, and so set to zero."""
        stock, noise = truth.stock, jax.tree.map(lambda x: jnp.asarray(x)[step + 1], self.noise)
        ssb = jnp.append(truth.past_ssb, stock.year(fbar).ssb)
        if self.regimes is None or not isinstance(stock, StructuredFuture):
            return Truth(stock.advance(fbar, noise.stock)[0], ssb[1:]), jnp.asarray(False)
        regime = self._regime(noise.biology).fished_as(self._regime(noise.selectivity))
        if self.recruits is None:
            recruits = jnp.asarray(stock.advance(fbar, noise.stock)[1])
        else:
            spawners = ssb[0] if self.lag else stock.aged(fbar).under(regime).year(fbar).ssb
            recruits = self.recruits.at(spawners, step + 1)
        following = with_given_recruits(
            stock, fbar, noise.stock, recruits * self.recruitment_factor
        )
        return Truth(following.under(regime), ssb[1:]), recruits < 0

    def _regime(self, pick: Scalar) -> Regime:
        return jax.tree.map(lambda x: x[(pick * len(x)).astype(int)], self.regimes)


class World(NamedTuple):
    """Some replicates, along the first axis of everything.

    `keys` holds the raw key from which a replicate's estimator draws, if it is a random one.
    """

    start: Truth
    nature: Nature
    positions: NDArray
    keys: NDArray


def with_given_recruits(
    stock: StructuredFuture, fbar: Scalar, shocks: Vector, recruits: Scalar
) -> StructuredFuture:
    """A year of the stock's own dynamics, with these recruits as the only ones in its pool."""
    following = dataclasses.replace(stock, pool=recruits[None]).advance(fbar, shocks.at[-1].set(0))[
        0
    ]
    return dataclasses.replace(following, pool=stock.pool)


def f_for_catch(stock: Future, catch: Scalar, limit: Scalar) -> Scalar:
    """The mean F that takes a catch. Catch is concave in F, so Newton's steps rise to it."""
    limit = jnp.minimum(limit, stock.max_f)

    def improve(_: int, f: Scalar) -> Scalar:
        taken, slope = jax.jvp(lambda f: stock.year(f).catch, (f,), (jnp.ones(()),))
        return jnp.clip(jnp.where(slope > 0, f + (catch - taken) / slope, limit), 0.0, limit)

    return jnp.where(catch > 0, jax.lax.fori_loop(0, _NEWTON_STEPS, improve, jnp.zeros(())), 0.0)


def outlook_of(settings: EvaluateSettings) -> Outlook:
    recruitment = "model" if settings.recruitment == "model" else "resample"
    return Outlook(settings.biology_years, recruitment, settings.recruitment_years, supplied=False)


def draws_of(fit: Fit, count: int, seed: list[int]) -> NDArray:
    """Which of the fit's draws each of the first `count` replicates is."""
    return chosen_draws(fit, count, np.random.default_rng(seed))


def projection_warnings(fit: Fit, settings: EvaluateSettings, seed: list[int]) -> list[str]:
    """What the family has to say of running these replicates' draws forward."""
    drawn = np.unique(draws_of(fit, settings.replicates, seed))
    history = History(fit._case, fit.posterior.children["posterior"], drawn)
    return fit.family.futures(history, outlook_of(settings)).warnings


def world_of(
    fit: Fit, settings: EvaluateSettings, calendar: Calendar, replicates: NDArray, seed: list[int]
) -> World:
    """A replicate's draw and noise depend on the seed and its number alone."""
    case, posterior = fit._case, fit.posterior.children["posterior"]
    order = draws_of(fit, int(replicates.max()) + 1, seed)
    history, outlook = History(case, posterior, order[replicates]), outlook_of(settings)
    start = fit.family.futures(history, outlook).start
    single = fit.family.futures(History(case, posterior, order[:1]), outlook)
    each = [_noise(single, calendar, [*seed, int(number)]) for number in replicates]
    noise = Noise(*(np.stack(parts) * settings.noise for parts in zip(*each, strict=True)))
    # A stream apart, so that an estimator's draws are independent of the truth's.
    streams = [np.random.SeedSequence([*seed, int(n)], spawn_key=(1,)) for n in replicates]
    keys = np.stack([stream.generate_state(2) for stream in streams])
    factor, lag = np.full(len(replicates), settings.true_recruitment), 1
    if not isinstance(start, StructuredFuture):
        truth = Truth(start, np.zeros((len(replicates), 0)))
        return World(truth, Nature(noise, None, None, factor, lag), history.positions, keys)
    lag, recruits = fit.family.recruitment_lag(fit.data) or 0, None
    spawners = spawner_draws(fit)[history.chosen]
    if start.pool is not None:
        pairs = min(settings.recruitment_years, len(case.years) - max(lag, 1))
        recruits = fitted_recruits(
            spawners[:, : spawners.shape[1] - lag][:, -pairs:],
            history.draws("recruitment")[:, -pairs:],
            noise.residual,
            noise.blur,
            sloping=settings.recruitment == "hockey-stick",
        )
        recruits = recruits if settings.noise else recruits._replace(luck=np.ones_like(noise.blur))
    regimes = [start.later]
    if settings.noise:
        rows = np.flatnonzero(case.caught)[-settings.biology_years :]
        years = [fit.family.futures(history, outlook._replace(row=int(row))).start for row in rows]
        regimes = [year.later for year in years if isinstance(year, StructuredFuture)]
    stacked = jax.tree.map(lambda *leaves: np.stack(leaves, axis=1), *regimes)
    stacked = dataclasses.replace(stacked, mortality=stacked.mortality * settings.true_m)
    waiting = np.clip(np.arange(-max(lag, 1), -1), -spawners.shape[1], None)
    nature = Nature(noise, stacked, recruits, factor, lag)
    return World(Truth(start, spawners[:, waiting]), nature, history.positions, keys)


def _noise(single: Futures, calendar: Calendar, seed: list[int]) -> Noise:
    random, steps = np.random.default_rng(seed), calendar.steps
    return Noise(
        single.shocks(random, steps)[:, 0],
        random.standard_normal((steps, len(calendar.lags))),
        *random.random((3, steps)),
        *random.standard_normal((4, steps)),
    )
