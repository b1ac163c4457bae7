"""Warnings that bagnb issues. Filter them by class."""

__all__ = [
    "AliasedColumnWarning",
    "AssumptionWarning",
    "BagnbWarning",
    "NegativeVarianceWarning",
    "WildReplicatesWarning",
]


class BagnbWarning(UserWarning):
    """The base of all of them."""


class NegativeVarianceWarning(BagnbWarning):
    """A variance that is estimated as a difference came out below zero."""


class AliasedColumnWarning(BagnbWarning):
    """Some resamples could not estimate every coefficient."""


class WildReplicatesWarning(BagnbWarning):
    """A few extreme resamples make up much of a variance."""


class AssumptionWarning(BagnbWarning):
    """The data contradict something that the variance method assumes."""
