"""The textbook standard errors that the bootstrap methods are compared with."""

import numpy as np

from bagnb._types import Array
from bagnb.library.design.full_model import LinearFit


def naive_standard_error(X: Array, y: Array, support: Array, X_new: Array | None) -> Array:
    """Least squares on the selected columns, as if they had been chosen in advance.

    For predictions at X_new, or for None the coefficients; one that was left out gets 0.
    """
    fit, weights = _least_squares(X, y, support, X_new)
    return np.sqrt(np.square(weights).sum(axis=1) * np.square(fit.residuals).sum() / fit.df)


def robust_standard_error(X: Array, y: Array, X_new: Array | None) -> Array:
    """The full model's HC3 sandwich standard error, which allows unequal error variances."""
    fit, weights = _least_squares(X, y, np.ones(X.shape[1], bool), X_new)
    return np.sqrt(np.square(weights) @ np.square(fit.residuals[:, 0] / (1 - fit.leverage)))


def _least_squares(X: Array, y: Array, support: Array, X_new: Array | None) -> tuple[LinearFit, Array]:
    """The fit, and each estimate's weights on y."""
    fit = LinearFit(X - X.mean(axis=0), y[:, None], np.flatnonzero(support))
    rows = np.eye(1 + len(support))[1:] if X_new is None else np.insert(X_new - X.mean(axis=0), 0, 1.0, axis=1)
    return fit, fit.weights(rows)
