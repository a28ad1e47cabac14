"""Uncertainty analysis: Monte Carlo percentiles and tornado charts over the assumed figures."""
