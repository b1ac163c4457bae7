"""The difference between the mean responses of two cases."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.special import ndtri
from sklearn.utils import _safe_indexing

from bagnb._messages import warn
from bagnb._types import Array
from bagnb.exceptions import AssumptionWarning
from bagnb.library.design.resampling import blocks
from bagnb.library.fitting.bag import Bag
from bagnb.library.inference.reference import reference_of
from bagnb.library.inference.stein import estimate_of, value_of

_PAIRS_AT_ONCE = 200  # their covariance is a matrix


def between(bag: Bag, X: Any, X_reference: Any, level: float, method: str) -> dict[str, Array]:
    """`estimate`, `standard_error`, `lower` and `upper`, each (q, p). One row of `X_reference` serves for all."""
    count, given = np.shape(X)[0], np.shape(X_reference)[0]
    if given not in (1, count):
        raise ValueError(f"X_reference must have one row, or one for each of the {count} rows of X, not {given}.")
    X_reference = _safe_indexing(X_reference, np.arange(count) % given)
    X, X_reference = _without_shared_gaps(bag, X, X_reference)
    estimate = value_of(bag, X) - value_of(bag, X_reference)
    parts = [np.array(some) for some in blocks(count, 1, _PAIRS_AT_ONCE)]
    error = np.vstack(
        [_error(bag, _safe_indexing(X, rows), _safe_indexing(X_reference, rows), method) for rows in parts]
    )
    if (reference := reference_of(bag)) is not None and reference.df > 0:
        centre, margin = reference.differences(X, X_reference, level)
    else:
        finding = "There is no full model to compare with, so the intervals for differences make no allowance for bias."
        warn(AssumptionWarning, "no_full_model", finding + " They can cover weak effects too seldom.")
        centre, margin = estimate, ndtri((1 + level) / 2) * error
    most = 1.0 if bag.engine.family.is_binary else np.inf
    lower, upper = np.clip([np.minimum(centre - margin, estimate), np.maximum(centre + margin, estimate)], -most, most)
    return {"estimate": estimate, "standard_error": error, "lower": lower, "upper": upper}


def _without_shared_gaps(bag: Bag, X: Any, X_reference: Any) -> tuple[Any, Any]:
    """A value that both rows lack is taken to be the same. In an additive linear model it then cancels."""
    if not bag.has_gaps(X) or not (shared := np.isnan(X) & np.isnan(X_reference)).any():
        return X, X_reference
    engine = bag.engine
    if not (engine.traits.compiled and engine.family.is_linear) or engine.terms.parents:
        row, column = np.argwhere(shared)[0]
        raise ValueError(
            f"Row {row} (from 0) and its reference both lack {engine.terms.columns[column]!r}, and in this model their "
            "difference depends on it. Give both a value."
        )
    filled = bag.filled(X_reference)
    return np.where(shared, filled, X), np.where(shared, filled, X_reference)


def _error(bag: Bag, X: Any, X_reference: Any, method: str) -> Array:
    covariance = estimate_of(bag, _stacked(X, X_reference)).variance(method, covariance=True)[0]
    half, own = len(covariance) // 2, np.diag(covariance)
    return np.sqrt(np.maximum(own[:half] + own[half:] - 2 * np.diag(covariance, half), 0)).reshape(-1, bag.p)


def _stacked(first: Any, second: Any) -> Any:
    if isinstance(first, pd.DataFrame):
        return pd.concat([first, second], ignore_index=True)
    if sparse.issparse(first):
        return sparse.vstack([first, second], "csr")
    return first.vstack(second) if hasattr(first, "vstack") else np.vstack([first, second])
