"""Weights of rows: their checks, and the unit that they are measured in.

Fits divide the weights by that unit, the weight of one observation, so that only their ratios matter.

There are n rows.
"""

from typing import Any

import numpy as np

from bagnb._types import Array
from bagnb.library.design.families import Family


def check_weights(sample_weight: Any, n: int) -> Array | None:
    """Return the user's weights as a new array (n,), or None if there are none. One number stands for every row."""
    if sample_weight is None:
        return None
    try:
        weights = np.array(np.asarray(sample_weight), dtype=float)
    except (TypeError, ValueError) as error:
        raise ValueError(f"sample_weight must hold numbers, with none missing: {error}") from None
    if weights.ndim == 0:
        weights = np.full(n, weights)
    if weights.shape != (n,):
        raise ValueError(f"sample_weight must have one value for each of the {n} rows, not shape {weights.shape}.")

    faults = {"missing (NaN)": np.isnan(weights), "negative": weights < 0, "infinite": weights == np.inf}
    for fault, has_fault in faults.items():
        if has_fault.any():
            row = has_fault.argmax()
            raise ValueError(f"sample_weight is {fault} in row {row} (from 0). Correct it, or drop the row.")
    if not weights.any():
        raise ValueError("sample_weight is zero in every row, so there is nothing to fit.")
    return weights


def unit_of(weights: Array | None, y: Array, family: Family) -> float:
    """Return the weight of one observation, which fits divide the weights by.

    Without weights it is 1, except in the Poisson family, where it depends on the unit that the response is counted in.
    """
    if weights is None:
        if not family.is_rate:
            return 1.0
        weights = np.ones(len(y))
    return float(family.weight_unit(y.ravel(), weights))


def for_new_rows(sample_weight: Any, n: int, unit: float | None) -> Array | None:
    """Check the weights of n rows to predict at, and return them on the scale that the fit used.

    `unit` is that of the fitted rows' weights, or None if they had none.
    """
    weights = check_weights(sample_weight, n)
    if weights is None:
        return None
    if unit is None or not weights.all():
        raise ValueError("sample_weight must be above zero here, and needs a model that was fitted with weights.")
    return weights / unit
