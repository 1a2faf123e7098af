"""From when can a continuous observer's estimate be trusted?"""

import numpy as np

from fishassim.families.case import Case, Trust
from fishassim.families.trust import FORGOTTEN, given_model
from fishassim.models import ContinuousStageModel, Estimate
from fishassim.observers import HighGainObserver


def continuous_trust(case: Case, estimate: Estimate) -> Trust:
    model, estimator = given_model(case.problem), case.estimator
    assert isinstance(model, ContinuousStageModel)
    sentences = [
        f"Assumption {a.name} of El Mazoudi et al. is broken: it asks that {a.meaning}."
        for a in model.assumptions()
        if not a.holds
    ]
    if not isinstance(estimator, HighGainObserver):
        return Trust({"sentences": sentences})
    rate = estimator.growth_rate(model)
    if not rate < 0:
        return Trust(
            {"sentences": sentences},
            [f"Small errors grow at the rate {rate:.3g} near the equilibrium. Raise theta."],
        )
    trusted = float(model.times[0]) + np.log(FORGOTTEN) / rate
    sentences.insert(
        0,
        f"Near the equilibrium, errors fall to {FORGOTTEN:.0%} by about time {trusted:.3g}, after a"
        " first peak.",
    )
    return Trust({"trusted_from": trusted, "sentences": sentences})
