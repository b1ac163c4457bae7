"""How a response varies around its mean: the link, and how new responses are drawn around a fit."""

from dataclasses import dataclass

import numpy as np

from bagnb._types import Array

MEASURES = {"r2": "R²", "rmse": "RMSE"}  # as people write them


@dataclass(frozen=True)
class Family:
    name: str

    def residuals(self, y: Array, fitted: Array, share_fitted: Array) -> Array:
        """Residuals (B, n, p), enlarged for the share (B, p) of the errors' variance that each fit absorbed."""
        residuals = y - fitted
        residuals /= np.sqrt(1 - share_fitted)[:, None, :]
        return residuals

    def deviances(self, y: Array, means: Array) -> Array:
        return np.square(y - means)

    def scores(self, y: Array, predicted: Array, weights: Array) -> dict[str, Array]:
        """Measures of prediction, each with a value per response."""
        error = np.average(np.square(y - predicted), 0, weights)
        total = np.average(np.square(y - np.average(y, 0, weights)), 0, weights)
        return {"r2": 1 - error / np.where(total > 0, total, np.nan), "rmse": np.sqrt(error)}


GAUSSIAN = Family("gaussian")
