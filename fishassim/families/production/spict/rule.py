"""The ICES rule for production models: a percentile of the catch at an F that follows the stock."""

import dataclasses
import functools
from collections.abc import Mapping
from typing import TYPE_CHECKING

import jax
import jax.numpy as jnp
import numpy as np
import scipy.stats
from jaxtyping import Array
from numpy.typing import NDArray

from fishassim.errors import InputError, in_full
from fishassim.families.future import Future, History, Ruling
from fishassim.families.production import indices
from fishassim.families.production.indices import CV, INTERVAL, TIME, VALUE
from fishassim.families.production.spict import layout
from fishassim.families.production.spict.future import SpictFuture, futures
from fishassim.families.production.spict.problem import SpictProblem
from fishassim.inference.at_mode import fitted, normal_approximation
from fishassim.inference.mode import Mode, Point, evaluate
from fishassim.io.tables.series import CatchSeries
from fishassim.models.arrays import Scalar, Series
from fishassim.settings.forecast import ForecastSettings

if TYPE_CHECKING:
    from fishassim.fitting.fit import Fit

Plan = Mapping[int, tuple[str, float]]
Figures = dict[str, float]


def share_of_fmsy(status: float, settings: ForecastSettings) -> float:
    """The hockey stick, for a stock at `status` times Bmsy."""
    rise = (status - settings.rule_origin) / (settings.rule_trigger - settings.rule_origin)
    return 0.0 if status < settings.rule_limit else float(np.clip(rise, 0.0, 1.0))


def ruling(
    fit: "Fit", history: History, settings: ForecastSettings, before: Plan, year: int, seed: int
) -> Ruling:
    """The advice for `year`, after the years `before` it have met their targets."""
    for kind in {kind for kind, _ in before.values()} - {"catch", "f", "f_multiplier"}:
        raise InputError(
            f"The ICES rule cannot follow a target of {kind} before the advice year. Give a catch,"
            " an f or an f_multiplier there."
        )

    def figures_for(advised: int, plan: Plan) -> Figures:
        if fit.settings["method"] == "mode":
            return _at_the_mode(fit, settings, plan, advised, year)
        return _from_draws(history, settings, plan, advised, seed)

    first = int(fit._case.years[-1]) + 1
    if year < first:
        raise InputError(
            f"The data reach into {year}, so advice starts later. Raise intermediate_years."
        )
    figures = figures_for(year, before)
    sentence = (
        f"The ICES rule advises {in_full(figures['tac'])} for {year}: B/Bmsy starts at"
        f" {figures['b_over_bmsy']:.3g}, F is multiplied by {figures['f_multiplier']:.3g}, and the"
        f" advice is percentile {settings.catch_percentile:g} of a catch whose median is"
        f" {in_full(figures['median_catch'])}."
    )
    if first < year and not before:
        figures[f"tac_in_{first}"] = figures_for(first, {})["tac"]
        sentence += (
            f" Applied already in {first}, it advises {in_full(figures[f'tac_in_{first}'])}."
        )
    name = f"ICES rule, percentile {settings.catch_percentile:g}"
    if f"biomass_in_{year}" not in figures:
        return Ruling(name, figures["tac"], figures, sentence)
    sentence += (
        " As in SPiCT, the intermediate catch counts as one more observation, so a larger one can"
        " raise the estimate of the biomass. Every option starts from that estimate."
    )
    return Ruling(name, figures["tac"], figures, sentence, functools.partial(_revised, figures))


def _revised(figures: Figures, year: int, stocks: Future) -> Future:
    """Every draw, moved as far as the intermediate catch moves the first: the estimate."""
    assert isinstance(stocks, SpictFuture)
    if (wanted := figures.get(f"biomass_in_{year}")) is None:
        return stocks
    biomass, log_depletion = np.asarray(stocks.biomass), np.asarray(stocks.log_depletion)
    ratio = wanted / biomass[0]
    moved = jax.device_put((biomass * ratio, log_depletion + np.log(ratio)))
    return dataclasses.replace(stocks, biomass=moved[0], log_depletion=moved[1])


def _at_the_mode(
    fit: "Fit", settings: ForecastSettings, before: Plan, year: int, last_year: int
) -> Figures:
    """As SPiCT does it: the states are fitted again with the coming years, the parameters not."""
    problem, stored = _extended(fit, before, last_year), fit.details["mode"]
    position, first = np.array(stored["position"], dtype=float), int(fit._case.years[0])
    steps = problem.schedule.f_shift.shape[1]

    def solved(problem: SpictProblem, path: NDArray | None) -> tuple[Point, NDArray]:
        point = evaluate(problem, position, path)
        if not point.finite or point.path is None:
            raise InputError("The stock cannot give the intermediate catch or F. Check its units.")
        return point, point.path

    def multiplied(problem: SpictProblem, year: int, factor: float) -> SpictProblem:
        shift = np.array(problem.schedule.f_shift)
        shift[year - first, 0] = np.log(max(factor, 1e-8))
        schedule = dataclasses.replace(problem.schedule, f_shift=shift)
        return dataclasses.replace(problem, schedule=schedule)

    point, path = solved(problem, None)
    for between, (kind, value) in sorted(before.items()):
        if kind != "catch" or not value:
            now = np.exp(path[between - first, steps]) if kind == "f" else 1.0
            point, path = solved(problem := multiplied(problem, between, value / now), path)
    best, row = fitted(problem, point), year - first
    status = float(best["total_biomass"][row] / best["Bmsy"])
    factor = float(share_of_fmsy(status, settings) * best["Fmsy"] / np.exp(path[row, steps]))
    point, path = solved(problem := multiplied(problem, year, factor), path)
    covariance = np.array(stored["covariance"], dtype=float)
    mode = Mode(position, point.value, point.gradient, path, covariance, position * 0, True)
    errors = normal_approximation(problem, mode, 2, 0)[2]
    assert errors is not None
    median, sd = float(fitted(problem, point)["catch"][row]) * (factor > 0), errors["catch"][row]
    observed = any(kind == "catch" and value for kind, value in before.values())
    revised = range(int(fit._case.years[-1]) + 1, year + 1) if observed else ()
    return {
        "tac": median * float(np.exp(scipy.stats.norm.ppf(settings.catch_percentile / 100) * sd)),
        "b_over_bmsy": status,
        "f_multiplier": factor,
        "median_catch": median,
        "sd_of_log_catch": float(sd),
    } | {f"biomass_in_{y}": float(best["total_biomass"][y - first]) for y in revised}


def _extended(fit: "Fit", before: Plan, last_year: int) -> SpictProblem:
    """The fit's problem up to `last_year`. A given catch is one more observation."""
    case, data = fit._case, fit.data
    problem = case.problem
    assert isinstance(problem, SpictProblem) and isinstance(data, CatchSeries)
    catch = indices.positive(data.samples("catch"), "", [])
    cv = indices.completed(catch[:, CV], np.nan, "", [])
    catch[:, CV] = cv
    for year, (kind, value) in sorted(before.items()):
        begin = max(year, catch[-1, TIME] + catch[-1, INTERVAL])
        rest = value - catch[catch[:, TIME] >= year, VALUE].sum()
        if kind == "catch" and rest < 0:
            raise InputError(f"The data for {year} already hold more catch than {value:g}.")
        if kind == "catch" and rest > 0:
            catch = np.vstack([catch, [begin, year + 1 - begin, rest, cv.mean(), 1.0]])
    years, steps = np.arange(case.years[0], last_year + 1), problem.schedule.f_shift.shape[1]
    laid = layout.lay_out(catch, indices.index_samples(data, []), years, steps, [])
    path = evaluate(problem, np.array(fit.details["mode"]["position"], dtype=float)).path
    assert path is not None
    coming = np.zeros((len(years) - len(path), path.shape[1]))
    coming[:, : 2 * steps] = np.repeat(path[-1, [steps - 1, 2 * steps - 1]], steps)
    return dataclasses.replace(
        problem,
        observations=laid.observations,
        guessed_path=np.vstack([path, coming]),
        schedule=laid.schedule,
        timing=laid.timing,
    )


@jax.jit
def _wandering(stocks: SpictFuture, fbar: Array, noise: Array) -> tuple[SpictFuture, Array]:
    """Next year's stocks and this year's catches, with log F on its random walk."""

    def one(stock: SpictFuture, fbar: Scalar, noise: Series) -> tuple[SpictFuture, Scalar]:
        dynamics = stock.dynamics

        def advance(now: Array, inputs: tuple[Array, Array]) -> tuple[Array, Scalar]:
            due, (x, f), shock = inputs[0] >= stock.since, now, inputs[1] * dynamics.step_sds
            moved = jnp.stack([dynamics.grown(x, f) + shock[0], f * jnp.exp(shock[1])])
            return jnp.where(due, moved, now), due * f * jnp.exp(x)

        start, inputs = jnp.stack([stock.log_depletion, fbar]), (jnp.arange(len(noise)), noise)
        (x, f), removals = jax.lax.scan(advance, start, inputs)
        return stock.at_next_start(x, f), dynamics.carrying_capacity * removals.mean()

    return jax.vmap(one)(stocks, fbar, noise)


@jax.jit
def _f_for(stocks: SpictFuture, catch: float) -> Array:
    def one(stock: SpictFuture) -> Scalar:
        def halve(_: Array, ends: Array) -> Array:
            short = stock.year(ends.mean()).catch < catch
            return ends.at[1 - short.astype(int)].set(ends.mean())

        return jax.lax.fori_loop(0, 40, halve, jnp.stack([jnp.zeros(()), stock.max_f]))[0]

    return jax.vmap(one)(stocks)


def _from_draws(
    history: History, settings: ForecastSettings, before: Plan, year: int, seed: int
) -> Figures:
    """The rule acts on the posterior's medians, and the advice is a percentile of its catches."""
    stocks, random = futures(history).start, np.random.default_rng(seed)
    assert isinstance(stocks, SpictFuture)
    shape = (len(history.chosen), stocks.dynamics.steps, 2)
    for between in range(int(history.case.years[-1]), year):
        kind, value = before.get(between, ("f_multiplier", 1.0))
        fbar = stocks.fbar * value if kind == "f_multiplier" else jnp.full(shape[0], value)
        fbar = _f_for(stocks, value) if kind == "catch" else fbar
        noise = random.standard_normal(shape) * [1, kind == "f_multiplier"]
        stocks = _wandering(stocks, fbar, noise)[0]
    status = float(np.median(stocks.biomass / history.draws("Bmsy")))
    pressure = float(np.median(stocks.fbar / history.draws("Fmsy")))
    if not pressure > 0:
        raise InputError("The ICES rule multiplies F, which is zero before the advice year.")
    factor = share_of_fmsy(status, settings) / pressure
    catches = np.asarray(_wandering(stocks, factor * stocks.fbar, random.standard_normal(shape))[1])
    return {
        "tac": float(np.percentile(catches, settings.catch_percentile)),
        "b_over_bmsy": status,
        "f_multiplier": factor,
        "median_catch": float(np.median(catches)),
    }
