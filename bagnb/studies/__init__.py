"""Simulation designs, the Monte Carlo runner and performance measures. Internal."""
