"""From when can a continuous observer's estimate be trusted?"""

from typing import Any

import numpy as np

from fishassim.families.case import Case
from fishassim.families.trust import FORGOTTEN, given_model
from fishassim.models.estimate import Estimator
from fishassim.observers import HighGainObserver


def continuous_trust(case: Case, estimator: Estimator) -> tuple[dict[str, Any], list[str]]:
    model = given_model(case.problem)
    sentences = [
        f"Assumption {a.name} of El Mazoudi et al. is broken: it asks that {a.meaning}."
        for a in model.assumptions()
        if not a.holds
    ]
    if not isinstance(estimator, HighGainObserver):
        return {"sentences": sentences}, []
    rate = estimator.growth_rate(model)
    if not rate < 0:
        return {"sentences": sentences}, [
            f"Small errors grow at the rate {rate:.3g} near the equilibrium. Raise theta."
        ]
    trusted = float(model.times[0]) + np.log(FORGOTTEN) / rate
    sentences.insert(
        0,
        f"Near the equilibrium, errors fall to {FORGOTTEN:.0%} by about time {trusted:.3g}, after a"
        " first peak.",
    )
    return {"trusted_from": trusted, "sentences": sentences}, []
