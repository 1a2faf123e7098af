"""A user's model for their table: its parameters, its labels and its assumptions."""

import logging
import math
import re

import numpy as np
from numpy.typing import NDArray

from fishassim.errors import InputError, listed, suggest
from fishassim.families.case import Case, without_zeros
from fishassim.families.custom.alignment import alignment_warnings
from fishassim.families.custom.inspection import REPORTED, Outline, inspected
from fishassim.families.custom.problem import OwnLogProblem, OwnProblem
from fishassim.families.custom.settings import Custom
from fishassim.families.estimators import ESTIMATORS
from fishassim.families.priors import Slot, resolve
from fishassim.families.request import Request
from fishassim.inference.parameters import REAL
from fishassim.io.tables.cells import heading
from fishassim.io.tables.series import CatchSeries

# The stored draws have variables and axes of these names.
_TAKEN = (*REPORTED, "state", "first_state", "year", "class", "chain", "draw", "MSY", "Bmsy")
_MAY_HANG = (
    "The model calls LAPACK (cholesky, solve or the like), which can hang JAX for ever when it is"
    " mapped over draws. Use fishassim.models.linear_algebra in its place."
)


def custom_case(request: Request[CatchSeries, Custom]) -> Case:
    data, settings, warnings = request.data, request.settings, list[str]()
    _check_parameters(settings.priors)
    priors = resolve(dict.fromkeys(settings.priors, Slot(None, REAL)), settings.priors)
    outline = inspected(settings.build, priors.parameters.names, len(data.years))
    if outline.calls_lapack:
        logging.getLogger(__name__).warning(_MAY_HANG)  # At once, since the fit may never end.
        warnings.append(_MAY_HANG)
    if "build" in request.given:  # A stored run keeps the inputs that it was fitted with.
        warnings += alignment_warnings(data, outline.inputs, outline.reorders)
    settings = _labelled(data, settings, outline)
    series, states = settings.series or [], settings.states or []
    if unused := [name for name in data.columns if name not in series]:
        warnings.append(f"The model does not observe {listed(unused)}.")
    observations = np.column_stack(
        [_observed(data, name, settings.log_observations, warnings) for name in series]
    )
    problem = (OwnLogProblem if settings.log_observations else OwnProblem)(
        priors.parameters, observations, ESTIMATORS[settings.backbone].build(), settings.build
    )
    assumptions = [
        (
            f"The model is your own, {getattr(settings.build, '__name__', 'a function')}. It takes"
            f" one step a row, and observes {'the logs of ' * settings.log_observations}"
            f"{', '.join(series)}, in that order."
        ),
        (
            f"The likelihood is that of the '{settings.backbone}' filter: exact for a linear"
            " Gaussian model, and otherwise an approximation, which the self-test tries."
        ),
    ]
    if not outline.sized:
        assumptions.append(
            f"The model has no summary() of the stock's size, so the checks follow '{states[0]}'."
        )
    units = dict.fromkeys(
        ["state", "first_state", "biomass", "abundance", "catch", "recruitment"], "model units"
    )
    return Case(
        problem,
        priors,
        settings,
        data.years,
        tuple(states),
        tuple((name, "") for name in series),
        units,
        assumptions,
        warnings,
    )


def _check_parameters(priors: dict[str, object]) -> None:
    if not priors:
        raise InputError(
            'The model has no parameters. Give them, as in priors={"r": "Beta(2, 8)"}.'
        )
    for name, prior in priors.items():
        if name in _TAKEN or not re.fullmatch(r"\w+(\[[^\[\]]+\])?", name):
            raise InputError(
                f"A parameter cannot be named '{name}'. Use letters, digits and underscores, and"
                f" none of {', '.join(_TAKEN)}."
            )
        if isinstance(prior, float) and not math.isfinite(prior):
            raise InputError(f"{name} is {prior}. Give it a finite value.")


def _labelled(data: CatchSeries, settings: Custom, outline: Outline) -> Custom:
    """The settings with a name for each observed series and each state."""
    series = [heading(name)[0] for name in settings.series or data.columns]
    for name in [name for name in series if name not in data.columns]:
        raise InputError(
            f"Setting 'series': the table has no column '{name}'. {suggest(name, data.columns)}"
        )
    states = settings.states or [str(number + 1) for number in range(outline.states)]
    for setting, names, count, method in [
        ("series", series, outline.series, "observe()"),
        ("states", states, outline.states, "initial()"),
    ]:
        if not len(names) == len(set(names)) == count:
            raise InputError(
                f"The model's {method} has length {count}, but the {setting} are {listed(names)}."
                f" Set {setting} to one name for each entry, in the model's order."
            )
    return settings.model_copy(update={"series": series, "states": states})


def _observed(data: CatchSeries, name: str, logarithmic: bool, warnings: list[str]) -> NDArray:
    values = data.columns[name]
    if logarithmic and (values < 0).any():
        raise InputError(
            f"'{name}' is negative in {listed(data.years[values < 0].tolist())}, and so has no"
            " logarithm. Write NA for a missing value, or switch off log_observations."
        )
    values = np.log(without_zeros(values, f"'{name}'", warnings)) if logarithmic else values
    if np.isnan(values).all():
        raise InputError(f"'{name}' has no values. Fill it in, or leave it out of the model.")
    return values
