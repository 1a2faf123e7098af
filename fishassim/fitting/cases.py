"""Which model family serves a request."""

from fishassim import runtime
from fishassim.fitting.age_case import age_case
from fishassim.fitting.case import Case
from fishassim.fitting.continuous_case import continuous_case
from fishassim.fitting.production_case import production_case
from fishassim.fitting.stage_case import stage_case
from fishassim.io.request import Request

_BUILDERS = {"stages": stage_case, "continuous": continuous_case, "catch-at-age": age_case}


def build_case(request: Request) -> Case:
    runtime.start()
    return _BUILDERS.get(request.settings.model, production_case)(request)
