"""The names by which settings know the filters and the continuous observers."""

from typing import Any

from fishassim.filters import (
    EnsembleKalmanFilter,
    ExtendedKalmanFilter,
    KalmanFilter,
    ParticleFilter,
    UnscentedKalmanFilter,
)
from fishassim.observers import HighGainObserver, KalmanLikeObserver

FILTERS: dict[str, Any] = {
    "kalman": KalmanFilter(),
    "extended": ExtendedKalmanFilter(),
    "iterated": ExtendedKalmanFilter(iterations=3),
    "unscented": UnscentedKalmanFilter(),
    "ensemble": EnsembleKalmanFilter(),
    "particle": ParticleFilter(),
}
CONTINUOUS_OBSERVERS: dict[str, Any] = {
    "high-gain": HighGainObserver,
    "kalman-like": KalmanLikeObserver,
}
