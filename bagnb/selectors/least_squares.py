"""The full model."""

import numpy as np

from bagnb._types import Array
from bagnb.kernels.crossproducts import Batch
from bagnb.kernels.sweep import Fitted, fit_least_squares
from bagnb.selectors.base import Selector
from bagnb.selectors.design import Design


class LeastSquares(Selector):
    """Ordinary least squares on every variable, for one response or several.

    A column that earlier columns explain gets the coefficient 0.
    """

    _several_responses = True

    def _run(self, design: Design, batch: Batch, out: Fitted) -> None:
        fit_least_squares(batch, out)

    def _refit_columns(self, design: Design, coef: Array) -> Array:
        return np.arange(design.m)
