"""Fixed parameters that seem to be in per cent."""

import re
from collections.abc import Mapping

from fishassim.io.screening.ranges import AS_A_RATE, HIGH_CV, HIGH_RATE
from fishassim.io.screening.slips import Grade, Slip


def fixed_mortality_slips(priors: Mapping[str, object]) -> list[Slip]:
    finding = f", so that under 1% would survive the year. {AS_A_RATE}"
    return _too_high(priors, r"M", HIGH_RATE, Grade.INCREDIBLE, finding)


def fixed_cv_slips(priors: Mapping[str, object]) -> list[Slip]:
    names = r"(catch|index|process)_sd|(survival|process)_cv"
    finding = ". It is a relative error, so give 0.2 for 20%."
    return _too_high(priors, names, HIGH_CV, Grade.UNLIKELY, finding)


def _too_high(
    priors: Mapping[str, object], names: str, limit: float, grade: Grade, finding: str
) -> list[Slip]:
    return [
        Slip(grade, name, f"{name} is {value:g}{finding}")
        for name, value in priors.items()
        if re.fullmatch(names, name.partition("[")[0])
        and isinstance(value, float)
        and value >= limit
    ]
