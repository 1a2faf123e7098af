"""Catch options: projections that follow a target in each year."""

import itertools

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from fishassim.advice import sheet
from fishassim.advice.benchmarks import Benchmarks, benchmarks
from fishassim.advice.catches import last_catch
from fishassim.advice.forecast import Forecast
from fishassim.advice.own_rule import additions
from fishassim.advice.projection import Projection
from fishassim.advice.reference_points import point_estimates, reference_points
from fishassim.advice.scale import out_of_scale
from fishassim.advice.spawners import SPAWNERS, spawner_quantity
from fishassim.advice.standing import require_future, standing, without_effect
from fishassim.advice.targets import UNCHANGED, Aim, Step, attainment, follow, ssb_after
from fishassim.errors import InputError, in_full, listed
from fishassim.families.structured import StructuredFuture
from fishassim.fitting.fit import Fit
from fishassim.fitting.results import BOUNDS
from fishassim.io.runs.run_folder import Record, plain
from fishassim.io.stocks.age_groups import format_group
from fishassim.limits import within_limit
from fishassim.settings.forecast import ForecastSettings

Plan = dict[int, Aim]
_SAME_F: Aim = ("same_f", 0.0)
_SEARCHED = ("catch", "next_ssb", "msy")
_SCALED_RANGE = {f"{end} x SSB/Btrigger": end for end in ("Fmsy lower", "Fmsy upper")}


def make_forecast(fit: Fit, settings: ForecastSettings, seed: int) -> Forecast:
    require_future(fit, "A forecast")
    case, size = fit._case, spawner_quantity(fit)
    last_year, last_caught = int(case.years[-1]), int(case.years[case.caught][-1])
    advice_year = max(last_caught + 1 + settings.intermediate_years, last_year)
    between = range(max(last_caught + 1, last_year), advice_year)
    custom = _custom_plan(settings, range(between.start, last_year + 101))
    shared = _intermediate_plan(settings, custom, between)
    years = range(last_year, max([advice_year + settings.years - 1, *custom]) + 1)
    projection = Projection(fit, settings, len(years) + 1, seed)
    # Before any work: "current catch" alone needs a search in every year.
    _within_patience(settings.years, projection)
    points = reference_points(fit, settings)
    own = additions(fit, projection, settings, shared, advice_year, seed)
    marks = benchmarks(
        fit,
        settings,
        projection.history,
        points,
        own_rule=bool(own.plans),
        middle=projection.middle,
    )
    plans = own.plans | _plans(fit, settings, marks, range(advice_year, years.stop))
    if own.plans:
        plans.pop("ICES rule", None)  # Two rules of one name would give two catches.
    plans = {
        name: shared | plan
        for name, plan in (plans | ({"custom": custom} if custom else {})).items()
    }
    options, intermediate, paths = list[Record](), list[Record](), []
    searches = [kind in _SEARCHED for plan in plans.values() for kind, _ in plan.values()]
    _within_patience(sum(searches), projection)
    for name, plan in plans.items():
        aims = [*(plan.get(year, UNCHANGED) for year in years), _SAME_F]
        steps = follow(projection, aims, marks.values["Blim"], marks.values["MSY Btrigger"])
        for year, (step, following) in zip(years, itertools.pairwise(steps), strict=True):
            reported = year in (custom if name == "custom" else [advice_year])
            if reported or (name == "status quo" and year in between):
                row = _row(projection, year - last_year, step, following.ssb, marks.blim)
                (options if reported else intermediate).append({"option": name, "year": year} | row)
            paths += [
                (name, year, quantity, *projection.bounds(draws))
                for quantity in ("catch", "ssb", "fbar", "recruitment")
                if (draws := getattr(step, quantity)) is not None
            ]
    # Above the trigger these are the ends of the range themselves.
    unscaled = [
        row["option"]
        for row in options
        if row["requested"] == marks.values.get(_SCALED_RANGE.get(row["option"], ""))
    ]
    options = [row for row in options if row["option"] not in unscaled]
    paths = [path for path in paths if path[0] not in unscaled]
    table = pd.DataFrame(options)
    catch_table = sheet.catch_table(table, advice_year, settings)
    idle = _idle(fit, settings, projection, between) | own.idle
    assumptions = [*own.assumptions, *projection.assumptions, marks.sentence]
    assumptions += _intermediate_assumptions(between, shared, projection, advice_year)
    assumptions += _option_assumptions(fit, catch_table)
    if "reference_years" not in idle:
        assumptions.append(
            "Values per recruit use the mean selectivity and biology of the last"
            f" {settings.reference_years} years."
        )
    if size != "ssb" and isinstance(projection.start, StructuredFuture):
        lacking = "weights" if size == SPAWNERS else "maturities"
        stand_in = "the number of spawners" if size == SPAWNERS else size.replace("_", " ")
        assumptions.append(f"No {lacking} were given, so {stand_in} stands for SSB.")
    trust, warnings = standing(fit, "this forecast")
    warnings += projection.warnings + marks.warnings + _zero_weights(fit, settings, idle)
    warnings += out_of_scale(fit, settings.model_dump(exclude_none=True)) + settings.doubts()
    warnings += without_effect(idle, settings.model_fields_set)
    warnings += [
        f"Every option, {row['year']}: {row['note']}" for row in intermediate if row["note"]
    ]
    warnings += [f"{row['option']}, {row['year']}: {row['note']}" for row in options if row["note"]]
    rules = (*own.plans, "MSY approach", "ICES rule")
    advised, risk = next((name for name in rules if name in plans), None), None
    if advised is not None:
        quota = next(row["catch"] for row in options if row["option"] == advised)
        aims = [*(shared.get(year, UNCHANGED) for year in range(last_year, advice_year))]
        risk = _risk(projection, [*aims, ("catch", quota)], marks)
    record = trust | {
        "settings": settings.model_dump(exclude_none=True, exclude=set(idle)),
        "seed": seed,
        "advice_year": advice_year,
        "stock_size": size,
        "from_estimate": projection.from_estimate,
        "blim": marks.values["Blim"],
        "btrigger": marks.values["MSY Btrigger"],
        "points": marks.values,
        "origins": marks.origins,
        "advised": advised,
        "risk_of_advised_catch": risk,
        "assumptions": assumptions,
        "warnings": warnings,
        "fit_warnings": fit.warnings,
    }
    path_table = pd.DataFrame(paths, columns=["option", "year", "quantity", *BOUNDS])
    return Forecast(
        points,
        table,
        path_table,
        plain(record | own.record),
        catch_table,
        sheet.intermediate_year(intermediate, path_table, catch_table, advised, shared),
        sheet.stock_summary(fit),
        own.kobe,
    )


def _custom_plan(settings: ForecastSettings, open_years: range) -> Plan:
    custom = {target.year: target.aim for target in settings.targets}
    if len(custom) < len(settings.targets) or not custom.keys() <= set(open_years):
        raise InputError(
            f"Setting 'targets': give each year once, from {open_years[0]} to {open_years[-1]}."
        )
    return custom


def _intermediate_plan(settings: ForecastSettings, custom: Plan, between: range) -> Plan:
    """What happens before the advice year is the same whatever is then advised."""
    shared = {year: aim for year, aim in custom.items() if year in between}
    for kind, value in (("catch", settings.intermediate_catch), ("f", settings.intermediate_f)):
        if value is not None and shared:
            raise InputError(
                f"Both 'intermediate_{kind}' and 'targets' say what happens in {min(shared)}."
                " Remove one."
            )
        if value is not None:
            return dict.fromkeys(between, (kind, value))
    return shared


def _intermediate_assumptions(
    between: range, shared: Plan, projection: Projection, advice_year: int
) -> list[str]:
    words = [
        f"In {year} every option has {kind} = {in_full(value)}."
        for year, (kind, value) in shared.items()
    ]
    words += [f"Status quo is the F of {advice_year - 1}."] * bool(shared)
    history, unchanged = projection.history, [year for year in between if year not in shared]
    estimated = np.array_equal(projection.start.fbar, history.draws("fbar")[:, -1])
    if estimated and history.case.years[-1] in unchanged:
        words.append(f"In {unchanged.pop(0)}, which has no catch yet, F is the fit's own estimate.")
    if unchanged:
        words.append(
            f"F stays as it was in {format_group(unchanged)}, before the advice year {advice_year}."
        )
    return words


def _option_assumptions(fit: Fit, table: pd.DataFrame) -> list[str]:
    catch, source = last_catch(fit)
    words = [f"The current catch is {in_full(catch)}, {source}."]
    if sheet.fished_before_spawning(table):
        words.append(
            f"Fishing in {table.year.iloc[0]} begins before spawning, so each option has its own"
            " SSB then. The rule reads the SSB that its own F leaves."
        )
    if scaled := [name for name in _SCALED_RANGE if name in set(table.option)]:
        words.append(f"Below MSY Btrigger the rule lowers the range too: see {listed(scaled)}.")
    return words


def _plans(
    fit: Fit, settings: ForecastSettings, marks: Benchmarks, years: range
) -> dict[str, Plan]:
    def always(kind: str, value: float) -> Plan:
        return dict.fromkeys(years, (kind, float(value)))

    values, target = marks.values, marks.target
    plans = (
        {"MSY approach": always("msy", values["Fmsy"])} if marks.ices and target == "Fmsy" else {}
    )
    plans |= {
        "no fishing": always("f", 0.0),
        "status quo": {years[0]: UNCHANGED},
        "F -25%": {years[0]: ("f_multiplier", 0.75)},
        "F +25%": {years[0]: ("f_multiplier", 1.25)},
        "current catch": always("catch", last_catch(fit)[0]),
    }
    if target:
        plans[target if target == "Fmsy" else f"{target} (Fmsy proxy)"] = always(
            "f", values[target]
        )
        plans["ICES rule"] = always("rule", values[target])
    if not marks.ices:
        return plans
    plans |= {
        name: always("rule", values[end]) for name, end in _SCALED_RANGE.items() if end in values
    }
    for name in ("Fmsy lower", "Fmsy upper", "Fpa", "Flim"):
        plans |= {name: always("f", values[name])} if name in values else {}
    for name in [name for name in ("Blim", "Bpa", "MSY Btrigger") if name in values]:
        plans[f"SSB = {name}"] = always(*_SAME_F) | {years[0]: ("next_ssb", values[name])}
    if settings.tac is not None:
        for change in settings.tac_changes:
            label = f"TAC {change:+g}%" if change else "TAC unchanged"
            plans[label] = always("catch", settings.tac * (1 + change / 100))
    return plans


def _within_patience(searches: int, projection: Projection) -> None:
    """A catch or an SSB is met by a search, which takes most of the time."""
    case, draws = projection.history.case, len(projection.history.chosen)
    size = (len(case.classes) + 4) * case.traits.steps_per_year
    within_limit("simulated values", searches * draws * size, "Settings 'years' and 'simulations'")


def _risk(projection: Projection, aims: list[Aim], marks: Benchmarks) -> float:
    """Of SSB below Blim after the last aim. A quota is riskier than the F that it came from."""
    limits = marks.values["Blim"], marks.values["MSY Btrigger"]
    *_, last = follow(projection, [*aims, _SAME_F], *limits)
    return float(np.mean(~(last.ssb >= marks.blim)))


def _row(
    projection: Projection, number: int, step: Step, next_ssb: NDArray, blim: NDArray | float
) -> Record:
    if step.aim[0] == "next_ssb":  # Whatever the next year's own target takes before spawning.
        next_ssb = ssb_after(projection, number, step.stock, step.fbar)
    achieved, note = attainment(projection, step, next_ssb)
    row = {"target": step.aim[0], "requested": step.aim[1], "achieved": achieved}
    row["fbar"] = projection.middle(step.fbar)
    for name, draws in {"catch": step.catch, "next_ssb": next_ssb}.items():
        columns = (name, f"{name}_lower", f"{name}_upper")
        row |= dict(zip(columns, projection.bounds(draws), strict=True))
    # The catch is split by the median share, so that landings and discards add up to it.
    landed, catch = projection.landings(step.stock, step.fbar), projection.middle(step.catch)
    share = min(np.median(landed / np.where(step.catch > 0, step.catch, 1.0)), 1.0)
    share = 1.0 if share > 1 - 1e-9 else share
    return (
        row
        | {"p_below_blim": np.mean(~(next_ssb >= blim)), "note": note}
        | {"landings": share * catch, "discards": (1 - share) * catch}
        | {"ssb": projection.middle(step.ssb)}
        | projection.by_fleet(step.stock, step.fbar)
    )


def _idle(
    fit: Fit, settings: ForecastSettings, projection: Projection, between: range
) -> dict[str, str]:
    idle, start = dict[str, str](), projection.start
    if "MSY" in fit.posterior["posterior"]:
        why = "this model has its own Fmsy, and no values per recruit"
        idle |= dict.fromkeys(("reference_years", "spr_percent"), why)
    if not isinstance(start, StructuredFuture):
        why = "this model has no recruits, ages or weights"
        idle |= dict.fromkeys(("recruitment", "recruitment_years", "average_years"), why)
    elif start.pool is None:
        idle["recruitment_years"] = "recruitment follows the model, unless recruitment=resample"
    if not between:
        why = "no year lies between the last catch and the advice year"
        idle |= dict.fromkeys(("intermediate_catch", "intermediate_f"), why)
    return idle | ({"tac_changes": "'tac' is not set"} if settings.tac is None else {})


def _zero_weights(fit: Fit, settings: ForecastSettings, idle: dict[str, str]) -> list[str]:
    """Of those weights that count: a class that is not fished needs none in the catch."""
    if "average_years" in idle:
        return []
    window = max(settings.average_years, settings.reference_years)
    fished = point_estimates(fit, "f")[-window:].any(axis=0)
    counted = {name: table[-window:] for name, table in fit.data.weights.items()}
    counted |= {name: table[:, fished] for name, table in counted.items() if name == "catch_weight"}
    return [
        f"{zeros} values of {name.replace('_', ' ')} in the last {window} years are zero, and lower"
        " the means used here."
        for name, table in counted.items()
        if (zeros := int((table == 0).sum()))
    ]
