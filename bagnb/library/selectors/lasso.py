"""Lasso selectors, tuned by BIC on the exact path."""

from typing import Any

import pandas as pd

from bagnb._docstrings import documented
from bagnb.library.design.matrix import Design
from bagnb.library.kernels.crossproducts import Batch
from bagnb.library.kernels.lasso import adaptive_path, fit_adaptive_lasso, fit_lasso
from bagnb.library.kernels.sweep import Fitted
from bagnb.library.selectors.base import ORIGINAL, Limits, Selector


@documented
class AdaptiveLasso(Selector):
    """The adaptive lasso (Zou 2006) at the knot with the least BIC, without a refit.

    Each coefficient is penalised in inverse proportion to its size in the full model, so there must
    be more rows than predictors.
    It chooses columns, so a factor's categories are chosen one by one, and its baseline matters.

    Parameters
    ----------
    keep
        Names or numbers of columns of X that are in every model, without a penalty.
    $design_effect

    Attributes
    ----------
    path_
        A DataFrame of the coefficients at every knot, indexed by lambda.
    bic_
        The BIC at those knots.

    $diabetes_example
    >>> model = AdaptiveLasso().fit(X, y)
    >>> print(model.coef_names_[model.support_])
    ['sex' 'bmi' 'bp' 's1' 's2' 's4' 's5']
    """

    def __init__(self, *, keep: Any = None, design_effect: bool = True) -> None:
        self.keep = keep
        self.design_effect = design_effect

    def _limits(self) -> Limits:
        return Limits(needs_full_model="for its weights and error variance", splits_terms=True)

    def _run(self, design: Design, batch: Batch, out: Fitted) -> None:
        fit_adaptive_lasso(batch, out)

    def _describe(self, design: Design) -> None:
        lam, self.bic_, coef = adaptive_path(design.batch(ORIGINAL))
        index = pd.Index(lam * design.y_scale[0] ** 2 * design.weight_scale, name="lambda")
        slopes = design.evaluate(coef[:, None], None)[:, 1:, 0]
        self.path_ = pd.DataFrame(slopes, index=index, columns=self.coef_names_)


@documented
class LassoBIC(Selector):
    """The lasso on standardised predictors, at the knot with the least BIC, without a refit.

    Several responses share one lambda, in their own units, and each has its own set of variables. The
    BIC takes its error variances from the full model, so there must be more rows than predictors.
    It chooses columns, so a factor's categories are chosen one by one, and its baseline matters.

    Parameters
    ----------
    keep
        Names or numbers of columns of X that are in every model, without a penalty.
    $design_effect

    $diabetes_example
    >>> model = LassoBIC().fit(X, y)
    >>> print(model.coef_names_[model.support_])
    ['sex' 'bmi' 'bp' 's1' 's3' 's5' 's6']
    """

    def __init__(self, *, keep: Any = None, design_effect: bool = True) -> None:
        self.keep = keep
        self.design_effect = design_effect

    def _limits(self) -> Limits:
        return Limits(several_responses=True, needs_full_model="to estimate the error variance", splits_terms=True)

    def _run(self, design: Design, batch: Batch, out: Fitted) -> None:
        fit_lasso(batch, out, design.y_scale / design.y_scale.max())
