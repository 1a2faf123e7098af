"""Discrete stages or ages."""
