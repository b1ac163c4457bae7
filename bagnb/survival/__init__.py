"""Censored times, by Cox's proportional hazards model."""
