"""Filters and smoothers. Each is an `Estimator` for any `StateSpaceModel`."""

from fishassim.filters.ensemble import EnsembleKalmanFilter
from fishassim.filters.extended import ExtendedKalmanFilter
from fishassim.filters.kalman import KalmanFilter
from fishassim.filters.particle import ParticleFilter
from fishassim.filters.smoother import Smoother
from fishassim.filters.unscented import UnscentedKalmanFilter

__all__ = [
    "EnsembleKalmanFilter",
    "ExtendedKalmanFilter",
    "KalmanFilter",
    "ParticleFilter",
    "Smoother",
    "UnscentedKalmanFilter",
]
