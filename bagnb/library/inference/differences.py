"""The difference between the mean responses of two cases: a row of X, less a row of `X_reference`.

There are q such pairs of rows, and p responses. A *gap* is a missing value. X may be an array, a sparse matrix or a
data frame.

A *bag* holds the resamples of one data set and the fits to them, which its *engine* makes and reads. The *full model*
has every column, with no selection. `reference_of` gives it, and has nothing to do with `X_reference`.

`warn` takes a class, a kind that code can test, templates of a finding and any remedy, and *figures*: the keyword
arguments that fill the templates in.
"""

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
from bagnb.library.inference.intervals import stretched_to_hold
from bagnb.library.inference.reference import reference_of
from bagnb.library.inference.stein import estimate_of, value_of

_PAIRS_AT_ONCE = 200  # their whole covariance matrix is computed, and that grows as the square


def between(bag: Bag, X: Any, X_reference: Any, level: float, method: str) -> dict[str, Array]:
    """Return the differences' `estimate`, `standard_error`, `lower` and `upper`, each (q, p).

    The interval is the full model's, which selection does not bias, stretched to hold the bagged estimate. `method`
    names the variance method of the standard error. A single row of `X_reference` serves for all the rows of X.
    """
    X_reference = _one_for_each_row(X_reference, n_rows=np.shape(X)[0])
    X, X_reference = _fill_shared_gaps(bag, X, X_reference)
    estimate = value_of(bag, X) - value_of(bag, X_reference)
    error = _standard_errors(bag, X, X_reference, method)

    full_model = reference_of(bag)
    if full_model is not None and full_model.df > 0:
        centre, margin = full_model.differences(X, X_reference, level)
    else:
        warn(
            AssumptionWarning,
            "no_full_model",
            "There is no full model to compare with, so the intervals for differences make no allowance for bias. "
            "They can cover weak effects too seldom.",
        )
        centre = estimate
        margin = ndtri((1 + level) / 2) * error
    lower, upper = stretched_to_hold((centre - margin, centre + margin), estimate)
    if bag.engine.family.is_binary:  # two probabilities differ by at most 1
        lower, upper = np.clip([lower, upper], -1.0, 1.0)
    return {"estimate": estimate, "standard_error": error, "lower": lower, "upper": upper}


def _one_for_each_row(X_reference: Any, n_rows: int) -> Any:
    """Return `X_reference` with `n_rows` rows, by repeating its row if it has only one."""
    given = np.shape(X_reference)[0]
    if given not in (1, n_rows):
        raise ValueError(f"X_reference must have one row, or one for each of the {n_rows} rows of X, not {given}.")
    return _safe_indexing(X_reference, np.arange(n_rows) % given)


def _fill_shared_gaps(bag: Bag, X: Any, X_reference: Any) -> tuple[Any, Any]:
    """Return both sets of rows, with one value filled in wherever a row and its reference both have a gap.

    Such a value is taken to be the same in both, so in an additive linear model it cancels. Other models are refused.
    """
    if not bag.has_gaps(X):
        return X, X_reference
    is_shared = np.isnan(X) & np.isnan(X_reference)
    if not is_shared.any():
        return X, X_reference
    engine = bag.engine
    has_interactions = bool(engine.terms.parents)
    is_additive = engine.traits.compiled and engine.family.is_linear and not has_interactions
    if not is_additive:
        row, column = np.argwhere(is_shared)[0]
        raise ValueError(
            f"Row {row} (from 0) and its reference both lack {engine.terms.columns[column]!r}, and in this model their "
            "difference depends on it. Give both a value."
        )
    filled = bag.filled(X_reference)
    return np.where(is_shared, filled, X), np.where(is_shared, filled, X_reference)


def _standard_errors(bag: Bag, X: Any, X_reference: Any, method: str) -> Array:
    """Return the standard errors of the bagged differences, (q, p), by Var(a - b) = Var(a) + Var(b) - 2 Cov(a, b)."""
    errors = []
    for block in blocks(np.shape(X)[0], 1, _PAIRS_AT_ONCE):
        rows = np.array(block)
        both = _stacked(_safe_indexing(X, rows), _safe_indexing(X_reference, rows))
        covariance = estimate_of(bag, both).variance(method, covariance=True).values
        # The first half of the matrix's rows are those of X, and the second half those of their references.
        half = len(covariance) // 2
        variances = np.diag(covariance)
        within_pairs = np.diag(covariance, k=half)
        of_differences = variances[:half] + variances[half:] - 2 * within_pairs
        errors.append(np.sqrt(np.maximum(of_differences, 0)).reshape(-1, bag.p))
    return np.vstack(errors)


def _stacked(first: Any, second: Any) -> Any:
    """Return the rows of `first` and then those of `second`, in the same kind of container."""
    if isinstance(first, pd.DataFrame):
        return pd.concat([first, second], ignore_index=True)
    if sparse.issparse(first):
        return sparse.vstack([first, second], format="csr")
    if hasattr(first, "vstack"):  # a Polars data frame
        return first.vstack(second)
    return np.vstack([first, second])
