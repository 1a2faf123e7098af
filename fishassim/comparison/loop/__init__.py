"""Closed loops: a stock, its data, an estimator and a harvest rule, year after year."""
