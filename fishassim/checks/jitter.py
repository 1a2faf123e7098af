"""Do scattered starts return to the same mode?"""

import numpy as np

from fishassim import runtime
from fishassim.checks.refits import Finding, Refitter, graded
from fishassim.inference.mode import descend, evaluate

SAME_VALUE = 0.02


def jitter(refitter: Refitter) -> Finding:
    random, mode, starts = np.random.default_rng(refitter.seed), refitter.mode, []
    for _ in range(refitter.settings.jitters):
        for spread in 0.5 * 0.7 ** np.arange(20):
            moved = mode.position + spread * random.standard_normal(len(mode.position))
            if (start := evaluate(refitter.problem, moved, mode.path)).finite:
                break
        starts.append(start)
    ends = runtime.on_threads(lambda start: descend(refitter.problem, start).value, starts)
    gaps = np.array(ends) - mode.value
    elsewhere = int((~(np.abs(gaps) < SAME_VALUE)).sum())
    sentence = f"{len(gaps) - elsewhere} of {len(gaps)} scattered starts return to the same mode."
    if better := bool((gaps < -SAME_VALUE).any()):
        sentence += (
            f" One finds a better fit, by {-np.nanmin(gaps):.3g} in log density: this is not the"
            " best mode."
        )
    rival = bool(((gaps > SAME_VALUE) & (gaps < 2)).any())
    return Finding(
        graded(better, rival or elsewhere > len(gaps) / 2), sentence, {"differences": gaps}
    )
