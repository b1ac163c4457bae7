"""Censored times, as a piecewise exponential model on the Poisson path."""
