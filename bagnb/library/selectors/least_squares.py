"""The full model: every variable, and no selection."""

from typing import Any

import numpy as np

from bagnb._docstrings import documented
from bagnb._types import Array
from bagnb.library.design.matrix import Design
from bagnb.library.kernels.crossproducts import Batch
from bagnb.library.kernels.glm import fit_full_glm
from bagnb.library.kernels.sweep import Fitted, fit_least_squares
from bagnb.library.selectors.base import Limits, Selector


@documented
class LeastSquares(Selector):
    """Ordinary least squares on every variable, for one response or several.

    A column that earlier columns explain gets the coefficient 0.

    Parameters
    ----------
    keep
        Accepted so that selectors can be swapped. Of columns that explain one another, these are the last to go.

    $diabetes_example
    >>> model = LeastSquares().fit(X, y)
    >>> print(model.coef_names_[model.support_])
    ['age' 'sex' 'bmi' 'bp' 's1' 's2' 's3' 's4' 's5' 's6']
    """

    def __init__(self, *, keep: Any = None) -> None:
        self.keep = keep

    def _limits(self) -> Limits:
        return Limits(several_responses=self._family.is_linear, selects=False)

    def _run(self, design: Design, batch: Batch, out: Fitted) -> None:
        if design.family.is_linear:
            fit_least_squares(batch, out)
        else:
            fit_full_glm(batch, out, design.likelihood)

    def _refit_columns(self, design: Design, coef: Array) -> Array:
        return np.arange(design.m)


@documented
class FullModel(LeastSquares):
    """Every variable, in any family: least squares, logistic regression or Poisson regression.

    Parameters
    ----------
    $family
    keep
        As in `LeastSquares`.

    Examples
    --------
    >>> from bagnb import FullModel
    >>> model = FullModel("binomial").fit([[0], [0], [0], [1], [1]], ["no", "no", "yes", "no", "yes"])
    >>> print(model.event_, model.predict([[0], [1]]).round(2))
    yes [0.33 0.5 ]
    """

    def __init__(self, family: str = "gaussian", *, keep: Any = None) -> None:
        self.family = family
        self.keep = keep
