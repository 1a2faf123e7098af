"""Fixed parameters that seem to be in per cent."""

import re
from collections.abc import Mapping

from fishassim.io.screening.ranges import AS_A_RATE, HIGH_CV, HIGH_RATE
from fishassim.io.screening.slips import Grade, Slip

_RELATIVE_ERROR = re.compile(r"((catch|index|process)_sd|(survival|process)_cv)(\[.*\])?")


def fixed_mortality_slips(priors: Mapping[str, object]) -> list[Slip]:
    return [
        Slip(
            Grade.INCREDIBLE,
            name,
            f"{name} is {value:g}, so that under 1% would survive the year. {AS_A_RATE}",
        )
        for name, value in priors.items()
        if name.partition("[")[0] == "M" and isinstance(value, float) and value > HIGH_RATE
    ]


def fixed_cv_slips(priors: Mapping[str, object]) -> list[Slip]:
    return [
        Slip(
            Grade.UNLIKELY,
            name,
            f"{name} is {value:g}. It is a relative error, so give 0.2 for 20%.",
        )
        for name, value in priors.items()
        if _RELATIVE_ERROR.fullmatch(name) and isinstance(value, float) and value >= HIGH_CV
    ]
