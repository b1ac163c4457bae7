"""Weights of rows: their checks, and the unit that they are measured in."""

from typing import Any

import numpy as np

from bagnb._types import Array
from bagnb.design.families import Family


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


def in_own_unit(weights: Array | None, n: int, family: Family) -> tuple[Array, float]:
    """The weights that fits use, and their unit. Only ratios matter, unless they are exposures."""
    unit = 1.0 if weights is None or family.is_rate else weights.mean()
    return np.ones(n) if weights is None else weights / unit, unit


def for_new_rows(sample_weight: Any, n: int, fitted: Array | None, family: Family) -> Array | None:
    """In the unit of the `fitted` rows' weights."""
    if (weights := check_weights(sample_weight, n)) is None:
        return None
    if fitted is None or not weights.all():
        raise ValueError("sample_weight must be above zero here, and needs a model that was fitted with weights.")
    return weights / in_own_unit(fitted, n, family)[1]
