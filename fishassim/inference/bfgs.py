"""BFGS for an objective that is dear to evaluate and has holes.

SciPy's line searches give up at a hole, its L-BFGS-B took several times the evaluations on
ill-conditioned assessments, and importing it takes as long as a whole fit.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

_MOST_STEPS, _MOST_TRIALS = 1000, 25
# The weak Wolfe conditions.
_DECREASE, _FLATTENING = 1e-4, 0.9


class Trial(NamedTuple):
    point: NDArray
    value: float
    gradient: NDArray


def minimise(
    function: Callable[[NDArray], Trial], start: Trial, tolerance: float, longest: float
) -> Trial:
    """Go on until no slope is above `tolerance`, or nothing more is gained.

    A curvature near 1 suits it best. A step's first trial moves no coordinate more than `longest`.
    In a hole the function's value is infinite.
    """
    now, inverse, learnt = start, np.eye(len(start.point)), False
    for _ in range(_MOST_STEPS):
        if np.abs(now.gradient).max() <= tolerance:
            break
        direction = -inverse @ now.gradient
        found = _along(function, now, direction, min(1.0, longest / np.abs(direction).max()))
        if found is now or now.value - found.value < 1e-14 * abs(now.value):
            if not learnt:
                return found
            now, inverse, learnt = found, np.eye(len(inverse)), False
            continue
        step, change = found.point - now.point, found.gradient - now.gradient
        if (curvature := step @ change) > 0:
            # BFGS is slow to mend steps that are too short, so it is scaled up.
            inverse *= np.clip(curvature / (change @ inverse @ change), 1, 2)
            pulled = inverse @ change
            inverse += (1 + change @ pulled / curvature) / curvature * np.outer(step, step)
            inverse -= (np.outer(pulled, step) + np.outer(step, pulled)) / curvature
            learnt = True
        now = found
    return now


def _along(
    function: Callable[[NDArray], Trial], start: Trial, direction: NDArray, length: float
) -> Trial:
    """A lower point at which the slope has eased, by bracketing; failing that, the lowest."""
    slope, best, short, long = start.gradient @ direction, start, 0.0, np.inf
    rounding = 1e-12 * (1 + abs(start.value))
    for _ in range(_MOST_TRIALS):
        tried = function(start.point + length * direction)
        rise = tried.value - start.value
        if not rise <= _DECREASE * length * slope + rounding:
            long = length
            parabola = -slope * length / (2 * (rise - slope * length))
            length = (short + long) / 2 if short else long * np.clip(parabola, 0.1, 0.5)
        elif tried.gradient @ direction < _FLATTENING * slope:
            best, short = tried, length
            length = min(4 * short, (short + long) / 2)
        else:
            return tried
        if long - short < 0.05 * short or -slope * long < rounding:
            break
    return best
