"""Warnings that bagnb issues. Filter them by class."""

from typing import Any

__all__ = [
    "AliasedColumnWarning",
    "AssumptionWarning",
    "BagnbWarning",
    "MonteCarloWarning",
    "NegativeVarianceWarning",
    "SeparationWarning",
    "WildReplicatesWarning",
]


class BagnbWarning(UserWarning):
    """The base of all of them. `kind` names the cause, `figures` holds the facts, and `remedy` is the advice."""

    kind = remedy = ""
    figures: dict[str, Any] = {}


class NegativeVarianceWarning(BagnbWarning):
    """A variance that is estimated as a difference came out below zero."""


class MonteCarloWarning(BagnbWarning):
    """There are too few resamples for the variance method, so its result is largely noise."""


class AliasedColumnWarning(BagnbWarning):
    """Some coefficients cannot be estimated, in the data or in some resamples: redundant columns, rare categories."""


class SeparationWarning(BagnbWarning):
    """A logistic or Poisson fit had no finite estimate, or did not converge, and was given a weak prior."""


class WildReplicatesWarning(BagnbWarning):
    """A few extreme resamples make up much of a variance."""


class AssumptionWarning(BagnbWarning):
    """The data contradict something that the variance method assumes."""
