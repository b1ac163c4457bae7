"""Lasso selectors, tuned by BIC on the exact path."""

import pandas as pd

from bagnb.kernels.crossproducts import Batch
from bagnb.kernels.lasso import adaptive_path, fit_adaptive_lasso, fit_lasso
from bagnb.kernels.sweep import Fitted
from bagnb.selectors.base import ORIGINAL, Selector, column_names
from bagnb.selectors.design import Design


class AdaptiveLasso(Selector):
    """The adaptive lasso (Zou 2006) at the knot with the least BIC, without a refit.

    Each coefficient is penalised in inverse proportion to its size in the full model, so there must
    be more rows than predictors.

    Attributes
    ----------
    path_
        A DataFrame of the coefficients at every knot, indexed by lambda.
    bic_
        The BIC at those knots.
    """

    def _full_model_purpose(self) -> str:
        return "for its weights and error variance"

    def _run(self, design: Design, batch: Batch, out: Fitted) -> None:
        fit_adaptive_lasso(batch, out)

    def _describe(self, design: Design) -> None:
        lam, self.bic_, coef = adaptive_path(design.batch(ORIGINAL))
        index = pd.Index(lam * design.y_scale[0] ** 2, name="lambda")
        slopes = design.evaluate(coef[:, None], None)[:, 1:, 0]
        self.path_ = pd.DataFrame(slopes, index=index, columns=column_names(self))


class LassoBIC(Selector):
    """The lasso on standardised predictors, at the knot with the least BIC, without a refit.

    Several responses share one lambda, in their own units, and each has its own set of variables. The
    BIC takes its error variances from the full model, so there must be more rows than predictors.
    """

    _several_responses = True

    def _full_model_purpose(self) -> str:
        return "to estimate the error variance"

    def _run(self, design: Design, batch: Batch, out: Fitted) -> None:
        fit_lasso(batch, out, design.y_scale / design.y_scale.max())
