"""Estimating a population total from a sample with unequal inclusion probabilities."""

import numpy as np

from bagnb._types import Array


def inclusion_probabilities(draw_probabilities: Array, n: int) -> Array:
    """The chance that each unit appears at least once in n draws with replacement."""
    return 1 - (1 - draw_probabilities) ** n


def horvitz_thompson(values: Array, inclusion: Array, drawn: Array) -> float:
    """Horvitz and Thompson's unbiased estimate of the total of `values`, from the units that were `drawn`.

    It is the sum of value / inclusion probability over the distinct ones. `values` and `inclusion` have an entry for
    every unit of the population.
    """
    if np.any(inclusion <= 0):
        raise ValueError("Every unit needs a positive inclusion probability, or the total cannot be estimated.")
    units = np.unique(drawn)
    return float(np.sum(values[units] / inclusion[units]))
