"""The table of families."""

import dataclasses
import logging

from fishassim import runtime
from fishassim.errors import InputError, suggest
from fishassim.families.case import Case
from fishassim.families.catch_at_age.family import CatchAtAgeFamily
from fishassim.families.continuous.family import ContinuousFamily
from fishassim.families.custom.family import CustomFamily
from fishassim.families.estimators import require_applies
from fishassim.families.family import Family, Settings
from fishassim.families.production.family import ProductionFamily
from fishassim.families.request import AnyRequest, Data
from fishassim.families.stages.family import StageFamily
from fishassim.settings.schema import Parametric

# Where the user names no model, the first family that offers one for the data takes them.
FAMILIES: tuple[Family, ...] = (
    CatchAtAgeFamily(),
    ContinuousFamily(),
    ProductionFamily(),
    StageFamily(),
    CustomFamily(),
)


def family_of(command: str, model: object) -> Family:
    serving = {name: family for family in FAMILIES for name in family.schemas.get(command, ())}
    if str(model) not in serving:
        raise InputError(f"`{command}` has no model '{model}'. {suggest(str(model), serving)}")
    return serving[str(model)]


def schema_for(command: str, model: object) -> type[Parametric]:
    return family_of(command, model).schemas[command][str(model)]


def default_model(command: str, data: Data, given: Settings) -> str:
    offers = (f.default_model(command, data, given) for f in FAMILIES if command in f.schemas)
    return next(model for model in offers if model)


def build_case(request: AnyRequest) -> Case:
    faults, warnings = request.doubts
    for fault in faults:  # At once, since the fit may be long, or find nothing that suits a slip.
        logging.getLogger(__name__).warning(fault)
    runtime.start()
    case = family_of(request.command, request.settings.model).case(request)
    for setting in ("estimator", "backbone"):
        require_applies(getattr(case.settings, setting, None), case.problem)
    ignored = [
        f"Setting '{name}' has no effect: {reason}."
        for name, reason in (request.settings.idle() | case.idle).items()
        if name in request.given
    ]
    return dataclasses.replace(
        case,
        warnings=[*warnings, *ignored, *case.warnings],
        review=lambda point: [*faults, *case.review(point)],
    )
