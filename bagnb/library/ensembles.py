"""Replicates and counts from an ensemble that scikit-learn has already fitted."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import chdtri
from sklearn.base import is_classifier
from sklearn.utils.validation import check_is_fitted, validate_data

from bagnb._types import Array
from bagnb.library.design.resampling import count_rows


def ensemble_replicates(ensemble: Any, X: ArrayLike) -> tuple[Array, Array]:
    """What `bagnb.variance` needs, from a random forest or a scikit-learn bagging ensemble.

    Parameters
    ----------
    ensemble
        Fitted with `bootstrap=True`, on resamples as large as the data. A classifier gives probabilities.
    X
        Rows to predict at, in any form that the ensemble takes.

    Returns
    -------
    replicates
        Each member's predictions: (B, q), with a further axis for several responses or for the classes.
    counts
        (B, n): how often each fitted row is in each member's resample.

    Examples
    --------
    >>> from sklearn.datasets import load_diabetes
    >>> from sklearn.ensemble import RandomForestRegressor
    >>> from bagnb import ensemble_replicates
    >>> X, y = load_diabetes(return_X_y=True)
    >>> replicates, counts = ensemble_replicates(RandomForestRegressor(20).fit(X, y), X[:3])
    >>> replicates.shape, counts.shape
    ((20, 3), (20, 442))
    """
    check_is_fitted(ensemble)
    if not (getattr(ensemble, "bootstrap", False) and hasattr(type(ensemble), "estimators_samples_")):
        raise ValueError("The ensemble must be a forest or a bagging ensemble that was fitted with bootstrap=True.")
    if is_classifier(ensemble) and getattr(ensemble, "n_outputs_", 1) > 1:
        raise ValueError("A classifier must have one response, so that its probabilities form one array.")
    counts = _counts(ensemble)
    values = validate_data(ensemble, X, reset=False, dtype=None, accept_sparse=["csr", "csc"], ensure_all_finite=False)
    columns = getattr(ensemble, "estimators_features_", [None] * len(counts))
    replicates = [
        _predictions(ensemble, member, values if used is None else values[:, used])
        for member, used in zip(ensemble.estimators_, columns, strict=True)
    ]
    return np.array(replicates), counts


def _counts(ensemble: Any) -> Array:
    n, members = ensemble._n_samples, ensemble.estimators_  # no public attribute has the number of fitted rows
    rows = np.array(ensemble.estimators_samples_)
    if rows.shape[1] != n:
        raise ValueError(
            f"The formulas need resamples as large as the data, but these drew {rows.shape[1]} of {n} rows. Fit "
            f"again with max_samples={n}. (With sample weights, the default size follows the weights' sum.)"
        )
    counts = count_rows(rows, n)
    if getattr(ensemble, "class_weight", None) is not None and _are_drawn_unequally(counts):
        raise ValueError(
            "The formulas need every row to have the same chance of being drawn, but this scikit-learn draws rows by "
            "their class weights. Fit again without class_weight."
        )
    # The rows are rebuilt from seeds and the latest fit, so a warm start can leave them missing or wrong.
    if len(counts) != len(members) or (
        getattr(ensemble, "warm_start", False)
        and not hasattr(ensemble, "estimators_features_")
        and any(
            tree.tree_.n_node_samples[0] != np.count_nonzero(own) for tree, own in zip(members, counts, strict=True)
        )
    ):
        raise ValueError(
            "This ensemble was grown by warm_start, and scikit-learn no longer knows the rows of its earlier members. "
            "Fit it again in one call."
        )
    return counts


def _are_drawn_unequally(counts: Array) -> bool:
    """With equal chances, the rows' total counts are multinomial, and this is a chi-squared statistic."""
    members, n = counts.shape
    return bool(np.square(counts.sum(axis=0) - members).sum() / members > chdtri(n - 1, 1e-9))


def _predictions(ensemble: Any, member: Any, X: Any) -> Array:
    if not is_classifier(ensemble):
        return member.predict(X)
    # Members see the classes as 0, 1, ..., and a resample may lack one.
    probabilities = np.zeros((X.shape[0], len(ensemble.classes_)))
    if hasattr(member, "predict_proba"):
        probabilities[:, member.classes_.astype(int)] = member.predict_proba(X)
    else:
        probabilities[np.arange(X.shape[0]), member.predict(X).astype(int)] = 1.0
    return probabilities
