"""Priors, likelihoods, modes and NUTS, for fitting a model of your own."""

from fishassim.inference.custom import sample
from fishassim.inference.parameters import Parameters
from fishassim.inference.problem import CustomProblem

__all__ = ["CustomProblem", "Parameters", "sample"]
