"""Catch at age."""
