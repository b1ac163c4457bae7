"""The normal linear model from which the parametric bootstrap draws new responses.

The *full model* is the least-squares fit on all the columns, and its *rank* is the number of coefficients that it
estimates. There are B resamples, n rows and p responses.
"""

from typing import NamedTuple

import numpy as np

from bagnb._types import Array
from bagnb.library.design.full_model import LinearFit


class NormalModel(NamedTuple):
    """The full model, with normal errors whose variance is inverse to their row's weight."""

    basis: Array  # (n, rank): orthonormal, of the full model's columns times `root_weights`
    fitted: Array  # (n, p)
    error_root: Array  # (p, p): a triangular R, for which R'R is the covariance of the errors in a row of weight 1
    root_weights: Array  # (n, 1)

    @classmethod
    def of(cls, full: LinearFit | None, y: Array, root_weights: Array) -> "NormalModel":
        """Fit y (n, p) on the columns of the `full` model. Refuse if there is none, or it has too few rows to spare."""
        if full is None:
            raise ValueError("The parametric bootstrap fits a linear model, so X must be numeric and complete.")
        if full.df < y.shape[1]:
            raise ValueError("The parametric bootstrap needs more rows than predictors to estimate the error variance.")
        scaled_y = y * root_weights
        scaled_fitted = full.basis @ (full.basis.T @ scaled_y)
        root = np.linalg.qr(scaled_y - scaled_fitted, mode="r") / np.sqrt(full.df)
        signs = np.copysign(1.0, np.diag(root))  # QR leaves the sign of each row open
        return cls(
            basis=full.basis,
            fitted=scaled_fitted / root_weights,
            error_root=root * signs[:, None],
            root_weights=root_weights,
        )

    def responses(self, normals: Array) -> Array:
        """Turn standard normals (B, n, p) into responses from the model."""
        p = len(self.error_root)
        responses = normals @ self.error_root
        responses /= np.repeat(self.root_weights, p, axis=1)  # broadcasting along a short last axis is slow
        responses += self.fitted
        return responses

    def coefficients(self, responses: Array) -> Array:
        """Fit the full model to each set of `responses` (B, n, p). The result, (B, rank, p), is in the `basis`.

        These are the sufficient statistics on which the delta method regresses the resamples' fits.
        """
        return self.basis.T @ (responses * self.root_weights)
