"""Replicates and counts from an ensemble that scikit-learn has already fitted."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import is_regressor
from sklearn.utils.validation import check_is_fitted, validate_data

from bagnb._types import Array
from bagnb.resampling import count_rows


def ensemble_replicates(ensemble: Any, X: ArrayLike) -> tuple[Array, Array]:
    """(replicates, counts) of a fitted random forest or `BaggingRegressor` at X, for `bagnb.variance`."""
    check_is_fitted(ensemble)
    if not (is_regressor(ensemble) and getattr(ensemble, "bootstrap", False)):
        raise ValueError("The ensemble must be a forest or BaggingRegressor that was fitted with bootstrap=True.")
    if ensemble.max_samples is not None and not (isinstance(ensemble.max_samples, float) and ensemble.max_samples == 1):
        raise ValueError("The formulas need resamples as large as the data, so leave max_samples at its default.")
    values = validate_data(ensemble, X, reset=False, ensure_all_finite=False)
    columns = getattr(ensemble, "estimators_features_", [slice(None)] * len(ensemble.estimators_))
    replicates = [member.predict(values[:, used]) for member, used in zip(ensemble.estimators_, columns, strict=True)]
    rows = np.array(ensemble.estimators_samples_)
    return np.array(replicates), count_rows(rows, rows.shape[1])
