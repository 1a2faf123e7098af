"""Catch-at-age data: Lowestoft folders, long tables and SAM's files."""
