"""How a response varies around its mean: the link, and how new responses are drawn around a fit."""

from dataclasses import dataclass

import numpy as np

from bagnb._types import Array


@dataclass(frozen=True)
class Family:
    name: str

    def residuals(self, y: Array, fitted: Array, share_fitted: Array) -> Array:
        """Residuals (B, n, p), enlarged for the share (B, p) of the errors' variance that each fit absorbed."""
        residuals = y - fitted
        residuals /= np.sqrt(1 - share_fitted)[:, None, :]
        return residuals


GAUSSIAN = Family("gaussian")
