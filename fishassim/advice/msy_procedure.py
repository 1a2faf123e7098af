"""`msy`: from a fit to its simulated reference points."""

import dataclasses

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from fishassim import runtime
from fishassim.advice import msy_worlds, spawning_record
from fishassim.advice.benchmarks import BLIM_OF_BMSY
from fishassim.advice.default_limits import require_positive
from fishassim.advice.long_term import KEPT, YEARS
from fishassim.advice.msy import Msy
from fishassim.advice.msy_points import Point, World, simulated_points
from fishassim.advice.projection import chosen_draws
from fishassim.advice.scale import out_of_scale
from fishassim.advice.spawners import SPAWNERS, spawner_draws, spawner_quantity, yearly_estimates
from fishassim.advice.spawning_record import FEWEST_PAIRS, LOWEST, STRAIGHT
from fishassim.advice.standing import require_future, standing, without_effect
from fishassim.advice.unbounded import unbounded_warnings
from fishassim.errors import InputError, in_full
from fishassim.families.future import Futures, History
from fishassim.families.structured import StructuredFuture
from fishassim.fitting.fit import Fit
from fishassim.fitting.results import BOUNDS, central
from fishassim.io.runs.run_folder import Record, plain
from fishassim.io.runs.stored_draws import flat_draws
from fishassim.io.stocks.age_groups import format_group
from fishassim.settings import units
from fishassim.settings.msy import MsySettings

POINTS = (
    *("Blim", "Bpa", "MSY Btrigger", "Fmsy", "Fmsy lower", "Fmsy upper", "Fmsy uncapped"),
    *("Fp.05", "Fpa", "Flim", "MSY", "Bmsy"),
)
_OF_CURVES = ("biology_years", "selectivity_years", "curves", "excluded_years", "autocorrelation")
# ICES's scripts take the sd of log SSB to be at least this, and its trigger for production models.
_LEAST_SD, _TRIGGER_OF_BMSY = 0.2, 0.5


@dataclasses.dataclass
class _Basis:
    """What the simulations start from. Without a `world`, `obstacle` says why there are none."""

    blim: Point
    world: World | None = None
    obstacle: str = ""
    btrigger: Point | None = None
    curves: pd.DataFrame = dataclasses.field(default_factory=lambda: pd.DataFrame({"option": []}))
    record: Record = dataclasses.field(default_factory=dict)
    idle: dict[str, str] = dataclasses.field(default_factory=dict)
    assumptions: list[str] = dataclasses.field(default_factory=list)
    warnings: list[str] = dataclasses.field(default_factory=list)


def make_msy(fit: Fit, settings: MsySettings, seed: int) -> Msy:
    require_future(fit, "`msy`")
    runtime.start()
    random, count = np.random.default_rng(seed), settings.replicates
    own = fit.settings["method"] != "mode" if settings.uncertainty is None else settings.uncertainty
    draws = chosen_draws(fit, count, random) if own else None
    history = msy_worlds.history_of(fit, draws, count)
    futures = fit.family.futures(history, msy_worlds.OUTLOOK)
    if isinstance(futures.start, StructuredFuture):
        basis = _from_pairs(fit, history, futures.start, draws, settings, random)
    else:
        basis = _from_own_curve(fit, history, futures, settings, random)
    relative = bool(basis.record.get("relative"))
    points = {"Blim": basis.blim, "Bpa": _bpa(fit, basis.blim, settings.bpa, relative)}
    btrigger = Point("as set", settings.btrigger) if settings.btrigger else basis.btrigger
    if btrigger and not settings.btrigger and btrigger.estimate < points["Bpa"].estimate:
        btrigger = points["Bpa"]._replace(rule=f"Bpa, which is above {btrigger.rule}")
    points["MSY Btrigger"] = btrigger or Point("Bpa", points["Bpa"].estimate)
    curves = pd.DataFrame()
    if basis.world is not None:
        past_f = yearly_estimates(fit, "fbar").estimate.to_numpy()[fit._case.caught]
        bpa = points["Bpa"].estimate
        found, curves = simulated_points(basis.world, settings, bpa, btrigger, past_f, random)
        points |= found
    missing = Point(f"none: {basis.obstacle or 'there is no Fmsy'}")
    points = {name: points.get(name, missing) for name in POINTS}
    trust, warnings = standing(fit, "this set of reference points")
    idle = basis.idle | ({"f_phi": "f_cv is zero"} if not settings.f_cv else {})
    warnings += _slips(fit, settings, points) + basis.warnings + _doubts(fit, points)
    warnings += unbounded_warnings(curves)
    warnings += without_effect(idle, settings.model_fields_set)
    record = trust | {
        "settings": settings.model_dump(exclude_none=True, exclude=set(idle)),
        "seed": seed,
        "stock_size": spawner_quantity(fit),
        "relative": False,
        "rules": {name: point.rule for name, point in points.items()},
        "monte_carlo_errors": {name: point.error for name, point in points.items()},
        "assumptions": basis.assumptions + _method(settings, own) * (basis.world is not None),
        "warnings": warnings,
    }
    rows = [(name, p.estimate, p.lower, p.upper) for name, p in points.items()]
    table = pd.DataFrame(rows, columns=["point", *BOUNDS])
    curves = curves if len(curves) else pd.DataFrame({"option": [], "f": []})
    return Msy(table, curves, basis.curves, plain(record | basis.record))


def _lowest(fit: Fit) -> float:
    return float(yearly_estimates(fit, spawner_quantity(fit)).estimate.min())


def _from_pairs(
    fit: Fit,
    history: History,
    start: StructuredFuture,
    draws: NDArray | None,
    settings: MsySettings,
    random: np.random.Generator,
) -> _Basis:
    lag = fit.family.recruitment_lag(fit.data) or 0
    pairs = spawning_record.pairs_of(fit, lag, settings.excluded_years, draws, settings.replicates)
    candidates, used = spawning_record.blim_candidates(pairs, _lowest(fit)), pairs.best[0].size
    # Its own stream, so that setting Blim to the assumed value changes nothing else.
    blim = spawning_record.assumed_blim(pairs, candidates, random.spawn(1)[0])
    basis = _Basis(
        Point("as set", settings.blim) if settings.blim else blim, warnings=pairs.warnings
    )
    require_positive(fit, "blim", basis.blim.estimate, basis.blim.rule)
    basis.record = {"blim_candidates": candidates, "pairs": pairs.table.to_dict("list")}
    if (size := spawner_quantity(fit)) not in ("ssb", SPAWNERS):
        basis.warnings.append(
            f"No maturity was given, so {size.replace('_', ' ')} stands for SSB. It includes the"
            " recruits themselves, which distorts the curves and Blim. Fit again with maturity."
        )
    if used < FEWEST_PAIRS:
        basis.obstacle = (
            f"{used} stock-recruit pairs are too few, since a curve needs {FEWEST_PAIRS}"
        )
        return basis
    bends, clear = spawning_record.density_dependence(pairs)
    imposed = settings.curves == ["segmented-at-blim"]
    world, basis.curves = msy_worlds.structured_world(
        fit, history, start, pairs, basis.blim.estimate, settings, random
    )
    shares = {name: (basis.curves.option == name).mean() for name in settings.curves}
    straight = (basis.curves.compensation <= STRAIGHT).mean()
    basis.record |= {"shares": shares, "straight_share": straight}
    if not imposed and (not bends or straight > 0.25):
        basis.obstacle = "the pairs show no density dependence"
        basis.warnings.append(
            f"Recruitment is proportional to SSB in {straight:.0%} of the replicates, so the data"
            " set no limit to the stock. Use a proxy from `forecast`, or assume a plateau with"
            " curves=segmented-at-blim."
        )
        return basis
    basis.world = world
    outlook = msy_worlds.OUTLOOK._replace(biology_years=settings.biology_years)
    basis.warnings += fit.family.futures(history, outlook).warnings
    if not clear:
        basis.warnings.append(
            "The evidence of density dependence is weak: recruitment proportional to SSB fits"
            " about as well. The points rest on the curves' shape."
        )
    biology, fishing = (
        format_group(fit._case.years[w].tolist()) for w in msy_worlds.windows(fit, settings)
    )
    basis.assumptions = [
        f"Each replicate has the best curve for a resample of the {used} pairs: "
        + ", ".join(f"{name} in {share:.0%}" for name, share in shares.items())
        + f". Recruitment's autocorrelation is {basis.curves.autocorrelation.median():.2f}.",
        f"Each year takes the biology of one of {biology}, and the selectivity of one of {fishing}."
        " Survival has no noise.",
    ]
    if np.any(start.later.f_before_spawning):
        basis.assumptions.append("The rule reads the SSB at spawning, at the F that it advises.")
    return basis


def _from_own_curve(
    fit: Fit, history: History, futures: Futures, settings: MsySettings, random: np.random.Generator
) -> _Basis:
    """Where the model has its own Bmsy, each replicate's limits are shares of its own."""
    relative = settings.blim is None and "Bmsy" in history.posterior
    if relative:
        bmsy = history.draws("Bmsy")
        blim, bounds = BLIM_OF_BMSY * bmsy, central(flat_draws(fit.posterior["posterior"], "Bmsy"))
        basis = _Basis(Point(f"assumed: {BLIM_OF_BMSY} Bmsy", *BLIM_OF_BMSY * bounds))
        basis.btrigger = Point(f"{_TRIGGER_OF_BMSY} Bmsy", *_TRIGGER_OF_BMSY * bounds)
    else:
        basis = _Basis(
            Point("as set", settings.blim)
            if settings.blim
            else Point(f"assumed: {LOWEST}", _lowest(fit))
        )
        blim = np.full(settings.replicates, basis.blim.estimate)
    require_positive(fit, "blim", basis.blim.estimate, basis.blim.rule)
    basis.world, basis.record = msy_worlds.own_world(futures, blim, random), {"relative": relative}
    basis.idle = dict.fromkeys(_OF_CURVES, "this model has no recruits, ages or weights")
    basis.assumptions, basis.warnings = futures.assumptions, list(futures.warnings)
    return basis


def _bpa(fit: Fit, blim: Point, given: float | None, relative: bool) -> Point:
    if given:
        return Point("as set", given)
    sizes = spawner_draws(fit)
    if not (filled := np.flatnonzero((sizes > 0).any(axis=0))).size:
        raise InputError("This fit has no spawning stock in any year. Check weights and maturity.")
    last = sizes[:, filled[-1]]
    last = last / flat_draws(fit.posterior["posterior"], "Bmsy") if relative else last
    # From quantiles, since a few draws may hold next to no fish.
    low, high = np.log(np.quantile(last[last > 0], [0.1587, 0.8413]))
    sd = max((high - low) / 2, _LEAST_SD)
    origin = "the least that ICES uses" if sd == _LEAST_SD else "of the last year's log SSB"
    if filled[-1] < sizes.shape[1] - 1:
        origin += f", going by {fit._case.years[filled[-1]]}, the last year with any SSB"
    values = np.array([blim.estimate, blim.lower, blim.upper]) * np.exp(1.645 * sd)
    return Point(f"Blim × exp(1.645 sd), with sd {sd:.2f}, {origin}", *values)


def _method(settings: MsySettings, own: bool) -> list[str]:
    return [
        f"{settings.replicates} replicates run for {YEARS} years at each F, and the last {KEPT}"
        f" count. The advice error has a cv of {settings.f_cv:g} and an autocorrelation of"
        f" {settings.f_phi:g}.",
        "Each replicate takes its own draw of the fit, so the points carry its uncertainty."
        if own
        else "All replicates take the fit's estimates. With uncertainty=true each takes a draw.",
        "The bounds of Fmsy are its ICES range. Other bounds hold 95% of the replicates.",
    ]


def _slips(fit: Fit, settings: MsySettings, points: dict[str, Point]) -> list[str]:
    """Settings that are probably in the wrong unit."""
    given, blim = settings.model_dump(exclude_none=True), points["Blim"].estimate
    warnings = units.doubts({"f_cv": units.LOG_SD._replace(usual=0.99)}, given)
    warnings += out_of_scale(fit, given)
    return warnings + [
        f"Setting '{name}' is below the assumed Blim, {in_full(blim)}. Check it, or set blim too."
        for name in ("bpa", "btrigger")
        if given.get(name, blim) < blim
    ]


def _doubts(fit: Fit, points: dict[str, Point]) -> list[str]:
    warnings, highest = [], yearly_estimates(fit, spawner_quantity(fit)).estimate.max()
    if points["Blim"].rule.startswith("assumed"):
        warnings.append(
            f"Blim is a judgement, and was {points['Blim'].rule.replace(':', ' to be', 1)}. Look at"
            " the report, and set blim."
        )
    if np.isnan(points["Fmsy"].estimate):
        warnings.append(f"There is no Fmsy: {points['Fmsy'].rule.removeprefix('none: ')}.")
    if points["Fp.05"].estimate == 0:
        warnings.append(
            "Even with no fishing the risk of SSB below Blim is over 5%, so Fp.05 and Fmsy are"
            " zero. Check blim, and the years that the curves are fitted to."
        )
    if points["Bmsy"].estimate > 1.5 * highest:
        warnings.append(
            f"Bmsy is {points['Bmsy'].estimate / highest:.1f} times the highest SSB in the series,"
            " so it and MSY are extrapolations."
        )
    return warnings
