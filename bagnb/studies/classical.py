"""The textbook standard errors that the bootstrap methods are compared with."""

import numpy as np

from bagnb._types import Array


def naive_standard_error(X: Array, y: Array, support: Array, X_new: Array | None) -> Array:
    """Least squares on the selected columns, as if they had been chosen in advance.

    For predictions at X_new, or for None the coefficients; one that was left out gets 0.
    """
    weights, residuals, leverage = _least_squares(X, y, support, X_new)
    return np.sqrt(np.square(weights).sum(axis=1) * (residuals @ residuals) / (len(y) - leverage.sum()))


def robust_standard_error(X: Array, y: Array, X_new: Array | None) -> Array:
    """The full model's HC3 sandwich standard error, which allows unequal error variances."""
    weights, residuals, leverage = _least_squares(X, y, np.ones(X.shape[1], bool), X_new)
    return np.sqrt(np.square(weights) @ np.square(residuals / (1 - leverage)))


def _least_squares(X: Array, y: Array, support: Array, X_new: Array | None) -> tuple[Array, Array, Array]:
    """Each estimate's weights on y, the residuals, and the leverages."""
    centre, scale = X[:, support].mean(axis=0), X[:, support].std(axis=0)
    scale[scale == 0] = 1.0
    design = np.column_stack([np.ones(len(y)), (X[:, support] - centre) / scale])
    if X_new is None:
        rows = np.column_stack([np.zeros(len(support)), np.eye(len(support))[:, support] / scale])
    else:
        rows = np.column_stack([np.ones(len(X_new)), (X_new[:, support] - centre) / scale])
    inverse = np.linalg.pinv(design)
    return rows @ inverse, y - design @ (inverse @ y), np.einsum("ij,ji->i", design, inverse)
