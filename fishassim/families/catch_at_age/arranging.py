"""The stock as the settings cut it, and the settings in SAM's files. It loads without JAX."""

import dataclasses
import math
from pathlib import Path

import numpy as np

from fishassim.errors import InputError, listed, suggest
from fishassim.families.catch_at_age.settings import Assess, FleetSettings
from fishassim.io.stocks import cuts
from fishassim.io.stocks.age_groups import parse_group
from fishassim.io.stocks.lowestoft_folder import with_file_used
from fishassim.io.stocks.sam_config import Translation
from fishassim.io.stocks.sam_keys import Config
from fishassim.io.stocks.sam_parameters import natural_values
from fishassim.io.stocks.stock import OF_THE_CATCH, SavedFit, Stock

_LEFT_OUT = "left out"


def arranged(stock: Stock, settings: Assess) -> Stock:
    stock = _cut(stock, settings)
    for name, filled in stock.filled.items():
        role, gaps = name.split()[0], filled.astype(bool)
        # A last year without biology is carried forward, and the reader has said so.
        gaps[-1] &= not gaps[-1].all() or stock.years[-1] <= stock.catch_years[1]
        if role not in (*OF_THE_CATCH, *settings.biology) and gaps.any():
            row, column = np.argwhere(gaps)[0]
            label = role.replace("_", " ")
            source = next(
                (file for file, given in stock.roles.items() if given == label), stock.name
            )
            raise InputError(
                f"{source}: {label} is missing or negative at age {stock.ages[column]} in"
                f" {stock.years[row]}. Fill it in, or give that table a model with the setting"
                " biology."
            )
    return stock


def _cut(stock: Stock, settings: Assess) -> Stock:
    stock = _without_surveys(stock, settings)
    if settings.years:
        years = cuts.run_of(settings.years, stock.years.tolist(), "Setting 'years'", 3)
        stock = cuts.in_years(stock, years)
    surveys, parts = [], settings.partial_indices or []
    for survey in stock.surveys:
        given, place = (
            settings.fleets.get(survey.name, FleetSettings()),
            f"Setting 'fleets.{survey.name}",
        )
        if given.years:
            years = parse_group(given.years, stock.years.tolist(), f"{place}.years'")
            survey = cuts.fleet_in_years(survey, np.isin(stock.years, years))
        if given.ages and not survey.ages:
            raise InputError(f"{place}.ages' has no effect on an index without ages. Remove it.")
        if given.ages:
            ages = cuts.run_of(given.ages, list(survey.ages), f"{place}.ages'", 1)
            plus = bool(given.plus_group) or given.ages.endswith("+")
            still = plus or (survey.plus_group and ages[-1] == survey.ages[-1])
            survey = dataclasses.replace(cuts.fleet_at_ages(survey, ages, plus), plus_group=still)
        timing = survey.timing if given.timing is None else given.timing
        if math.isnan(timing):
            raise InputError(
                f"The survey '{survey.name}' needs a timing, as a fraction of the year. Give it, as"
                f""" in --set 'fleets."{survey.name}".timing=0.5'."""
            )
        survey = dataclasses.replace(survey, timing=timing)
        if survey.name in parts:
            survey = dataclasses.replace(survey, part=parts.index(survey.name) + 1)
        surveys.append(survey)
    stock = dataclasses.replace(stock, surveys=tuple(surveys))
    if settings.ages:
        ages = cuts.run_of(settings.ages, stock.ages.tolist(), "Setting 'ages'", 2)
        stock = cuts.at_ages(stock, ages, settings.plus_group is not False)
    return _catch_in_years(stock, settings)


def _without_surveys(stock: Stock, settings: Assess) -> Stock:
    names = [survey.name for survey in stock.surveys]
    unused = [name for name, given in settings.fleets.items() if given.use is False]
    for name in unused:
        if name not in names and stock.roles.get(name) != _LEFT_OUT:
            raise InputError(
                f"Setting 'fleets.{name}.use': there is no such survey. {suggest(name, names)}"
            )
    surveys = tuple(survey for survey in stock.surveys if survey.name not in unused)
    return dataclasses.replace(
        stock, surveys=surveys, roles=stock.roles | dict.fromkeys(unused, _LEFT_OUT)
    )


def _catch_in_years(stock: Stock, settings: Assess) -> Stock:
    fleets = list(stock.catch_fleets)
    for number, fleet in enumerate(fleets):
        given, place = (
            settings.fleets.get(fleet.name, FleetSettings()),
            f"Setting 'fleets.{fleet.name}",
        )
        if given.ages or given.timing is not None:
            raise InputError(f"{place}': ages and timing are for surveys. Set f_states instead.")
        if given.years:
            kept = np.isin(
                stock.years, parse_group(given.years, stock.years.tolist(), f"{place}.years'")
            )
            fleets[number] = cuts.fleet_in_years(fleet, kept)
            if not stock.fisheries:
                return dataclasses.replace(
                    stock, catch=np.where(kept[:, None], stock.catch, np.nan)
                )
    return dataclasses.replace(stock, fisheries=tuple(fleets)) if stock.fisheries else stock


def _held_on_bounds(
    saved: SavedFit, names: dict[str, list[str]], given: Assess
) -> tuple[dict[str, float], list[str]]:
    """Values that give SAM's mode where it lies on a bound, and notes that say so."""
    reached = {
        theirs: value
        for theirs, value in saved.on_bounds.items()
        if theirs in names
        and theirs not in given.sam_fixed
        and names[theirs][0] not in given.priors
    }
    # One entry of a Cholesky factor is no one of our partial correlations.
    loose = [theirs for theirs in reached if theirs.startswith("sigmaObsParUS")]
    held = natural_values(
        names, {k: value for k, value in reached.items() if k not in loose}, "The saved fit"
    )
    notes = [
        f"In the saved fit, {name} lies on a bound, so it is held there, at {value:.4g}, and"
        " intervals leave out its uncertainty. Give it a prior, such as Flat(), to free it."
        for name, value in held.items()
    ]
    if loose:
        notes.append(
            f"In the saved fit, {listed(loose)} lies on a bound that cannot be applied here, so the"
            " estimates may differ from SAM's."
        )
    return held, notes


def configured(stock: Stock, given: Assess, file: Path | None) -> tuple[Stock, dict[str, object]]:
    """A model.cfg describes the stock as cut; a saved fit's configuration, the stock as saved."""
    saved, fixed, shared = stock.saved, dict[str, float](), list[list[str]]()
    if saved is None and file is None:
        if given.sam_fixed:
            raise InputError("Setting 'sam_fixed' needs --sam-config or a saved fit. Use priors.")
        return stock, {}
    if saved is not None:
        config = Config(f"The saved fit {stock.name}", saved.configuration)
        config.replaced = file is not None
        translation = Translation(config, stock)
        names = translation.names
        # SAM's vectors have entries that the model does not use, and it fixes some itself.
        fixed = natural_values(
            names, {k: v for k, v in saved.fixed.items() if k in names}, config.origin
        )
        held, notes = _held_on_bounds(saved, names, given)
        fixed, stock = fixed | held, dataclasses.replace(stock, notes=(*stock.notes, *notes))
        shared = [[names[k][0] for k in group if k in names] for group in saved.shared]
        if any(k.startswith("sigmaObsParUS") for group in saved.shared for k in group):
            raise InputError(
                f"{config.origin} shares entries of sigmaObsParUS, which is not supported."
            )
    if file is not None:
        stock = with_file_used(_cut(stock, given), file, "configuration")
        config, fleets = Config.read(file), len(stock.catch_fleets) + len(stock.surveys)
        rows = {len(config.rows.get(key, ())) for key in ("keyLogFsta", "keyVarObs", "keyCorObs")}
        if stock.tags is not None and fleets in rows:
            note = f"The tags were not used, since {file.name} has no fleet for them."
            stock = dataclasses.replace(stock, tags=None, notes=(*stock.notes, note))
        translation = Translation(config, stock)
    gone = [name for name, fleet in given.fleets.items() if fleet.use is False]
    present = {
        name
        for names in translation.names.values()
        for name in names
        if not any(f"[{fleet} " in name or f"[{fleet}]" in name for fleet in gone)
    }
    if lost := sorted({*fixed, *(name for group in shared for name in group)} - present):
        note = f"The saved fit fixes or shares {listed(lost)}, which this model does not have."
        stock = dataclasses.replace(stock, notes=(*stock.notes, note))
    fixed = {name: value for name, value in fixed.items() if name in present}
    fixed |= natural_values(translation.names, given.sam_fixed, "Setting 'sam_fixed'")
    same = [
        [name for name in group if name in present]
        for group in (*translation.names.values(), *shared)
    ]
    own = {
        "priors": translation.priors | fixed,
        "same": [group for group in same if len(group) > 1],
    }
    return stock, translation.settings | own
