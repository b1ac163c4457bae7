"""Reading one member of a bag of scikit-learn estimators: its predictions, its coefficients and its size.

A *member* is a clone of the user's estimator, fitted to one resample. There are p responses.
"""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from sklearn.cross_decomposition import PLSRegression
from sklearn.utils import _safe_indexing

from bagnb._types import Array
from bagnb.library.fitting.wrappers import dense, fitted_form, trace_columns


class Member(NamedTuple):
    """One fit. For a precomputed kernel or distance, `columns` are the rows of the data that it was fitted to."""

    estimator: Any
    columns: Array | None

    @property
    def regressor(self) -> Any:
        """The fitted regressor inside any pipelines and searches."""
        return fitted_form(self.estimator).regressor

    def predict(self, X: Any, p: int) -> Array:
        """Predict at the rows of X, as floats (rows, p)."""
        try:
            if self.columns is not None:
                X = _safe_indexing(X, self.columns, axis=1)
            return np.reshape(self.estimator.predict(X), (-1, p)).astype(float)
        except ValueError as error:
            if "unknown categor" in str(error):  # scikit-learn's encoders have no error class of their own for this
                error.add_note(
                    "bagnb: a resample can miss a rare category, and then cannot predict at it. Merge it with "
                    "another, or give the encoder handle_unknown='ignore' or the list of all `categories`."
                )
            raise

    def size(self, n: int, p: int) -> Array:
        """Count the coefficients that the fit spent on each response, (p,), the intercept included.

        A kernel machine has a coefficient for each of the n rows. A model without coefficients gets 1, which leaves its
        residuals almost as they are.
        """
        regressor = self.regressor
        if hasattr(regressor, "coef_"):
            return 1 + np.count_nonzero(_slopes(regressor, p), axis=1)
        if hasattr(regressor, "dual_coef_"):
            return np.full(p, n)
        return np.full(p, 1)

    def coefficients(self, n_columns: int, p: int) -> Array:
        """Return the intercept and the slope of each column of X, (1 + n_columns, p), in the user's units.

        Any steps before the regressor must keep the columns: they may rescale, reorder or drop them.
        """
        steps, regressor = fitted_form(self.estimator)
        slopes = _slopes(regressor, p)
        intercepts = np.broadcast_to(_intercept(regressor, slopes.shape[1]), p)
        of_regressor = np.vstack([intercepts, slopes.T])
        if not steps:
            return of_regressor

        # The regressor's k-th column is shifts[k] + scales[k] * X[:, sources[k]].
        sources, shifts, scales = trace_columns(steps)
        of_X = np.zeros((1 + n_columns, p))
        of_X[0] = of_regressor[0] + shifts @ of_regressor[1:]
        np.add.at(of_X, 1 + sources, scales[:, None] * of_regressor[1:])
        return of_X


def _slopes(regressor: Any, p: int) -> Array:
    """Return a linear regressor's `coef_` as a dense array (p, its columns)."""
    return np.reshape(dense(regressor.coef_), (p, -1))


def _intercept(regressor: Any, n_columns: int) -> Array | float:
    """Return a linear regressor's value where all its columns are 0: one number, or one for each response."""
    if not isinstance(regressor, PLSRegression):
        return getattr(regressor, "intercept_", 0.0)
    # The `intercept_` of PLS is for centred X.
    origin = np.zeros((1, n_columns))
    names = getattr(regressor, "feature_names_in_", None)
    return regressor.predict(origin if names is None else pd.DataFrame(origin, columns=names)).ravel()
