"""Weights of rows: their checks, and the unit that they are measured in."""

from typing import Any

import numpy as np

from bagnb._types import Array
from bagnb.library.design.families import Family


def check_weights(sample_weight: Any, n: int) -> Array | None:
    if sample_weight is None:
        return None
    try:
        weights = np.array(np.asarray(sample_weight), dtype=float)
    except (TypeError, ValueError) as error:
        raise ValueError(f"sample_weight must hold numbers, with none missing: {error}") from None
    weights = np.full(n, weights) if weights.ndim == 0 else weights
    if weights.shape != (n,):
        raise ValueError(f"sample_weight must have one value for each of the {n} rows, not shape {weights.shape}.")
    for fault, wrong in (
        ("missing (NaN)", np.isnan(weights)),
        ("negative", weights < 0),
        ("infinite", weights == np.inf),
    ):
        if wrong.any():
            raise ValueError(f"sample_weight is {fault} in row {wrong.argmax()} (from 0). Correct it, or drop the row.")
    if not weights.any():
        raise ValueError("sample_weight is zero in every row, so there is nothing to fit.")
    return weights


def unit_of(weights: Array | None, y: Array, family: Family) -> float:
    """Fits use the weights divided by this. A response that is not a count has one too, in the Poisson family."""
    if weights is None and not family.is_rate:
        return 1.0
    return float(family.weight_unit(y.ravel(), np.ones(len(y)) if weights is None else weights))


def for_new_rows(sample_weight: Any, n: int, unit: float | None) -> Array | None:
    """`unit` is that of the fitted rows' weights, if they had any."""
    if (weights := check_weights(sample_weight, n)) is None:
        return None
    if unit is None or not weights.all():
        raise ValueError("sample_weight must be above zero here, and needs a model that was fitted with weights.")
    return weights / unit
