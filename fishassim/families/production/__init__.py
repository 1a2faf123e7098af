"""Surplus production."""
