"""How time and memory grow with years and ages."""

import numpy as np

from experiments.bench.measure import timed
from experiments.simulated_stock import simulated_stock
from fishassim.families.table import build_case
from fishassim.fitting.request import prepare
from fishassim.inference import mode, objective


def laplace_gradient(years, ages):
    """The seconds and working megabytes of one gradient of the catch-at-age likelihood."""
    case = build_case(
        prepare("assess", simulated_stock(0, years=years, ages=ages)[0], {"method": "mode"})
    )
    path = mode.evaluate(case.problem, case.start).path
    point, seconds = timed(lambda: mode.evaluate(case.problem, case.start + 0.01, path), 30)
    memory = objective._objective.lower(case.problem, case.start, path).compile().memory_analysis()
    return [seconds if np.isfinite(point.value) else np.nan, memory.temp_size_in_bytes / 2**20]
