"""Probabilistic data assimilation for fish stocks."""

from fishassim import runtime

__version__ = "0.1.0"

runtime.prepare()
