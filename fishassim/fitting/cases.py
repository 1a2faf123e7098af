"""Which model family serves a request."""

from fishassim import runtime
from fishassim.families.case import Case
from fishassim.families.catch_at_age.case import age_case
from fishassim.families.continuous.case import continuous_case
from fishassim.families.production.case import production_case
from fishassim.families.request import Request
from fishassim.families.stages.case import stage_case

_BUILDERS = {"stages": stage_case, "continuous": continuous_case, "catch-at-age": age_case}


def build_case(request: Request) -> Case:
    runtime.start()
    return _BUILDERS.get(request.settings.model, production_case)(request)
