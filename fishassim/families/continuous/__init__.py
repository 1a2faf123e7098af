"""Continuous stages."""
