"""The observers of the five papers, and what can be said about their convergence."""

from fishassim.observers import canonical, convergence, propositions
from fishassim.observers.by_class import ByClassObserver
from fishassim.observers.discrete import UnknownInputObserver, unknown_input
from fishassim.observers.high_gain import HighGainObserver
from fishassim.observers.kalman_form import KalmanForm
from fishassim.observers.kalman_like import KalmanLikeObserver
from fishassim.observers.sampled import SampledObserver

__all__ = [
    "ByClassObserver",
    "HighGainObserver",
    "KalmanForm",
    "KalmanLikeObserver",
    "SampledObserver",
    "UnknownInputObserver",
    "canonical",
    "convergence",
    "propositions",
    "unknown_input",
]
