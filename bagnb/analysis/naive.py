"""What ordinary regression prints after one selection, as if the predictors had been fixed in advance."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import stdtrit

from bagnb import robust
from bagnb._types import Array
from bagnb.coding import Coding
from bagnb.full_model import LinearFit
from bagnb.resampling import Units
from bagnb.selectors.design import Design
from bagnb.terms import Terms


def naive_table(
    X: pd.DataFrame, y: ArrayLike, support: Array, weights: Array | None = None, level: float = 0.95
) -> pd.DataFrame:
    """The intercept and the selected columns, refitted: `estimate`, `standard_error`, `lower` and `upper`."""
    coding = Coding.of(X, X.columns)
    names = [name for name, selected in zip(coding.columns, support, strict=True) if selected]
    design = Design(coding.apply(X)[:, support], np.asarray(y, dtype=float), Terms.of(Coding.of(None, names)), weights)
    fit = LinearFit(design.predictors, design.y, range(design.m), design.weights)
    estimate, error = design.evaluate(fit.coef[None], None)[0, :, 0], np.full(1 + len(names), np.nan)
    if fit.df > 0:
        error = np.sqrt(np.diag(robust.covariance(fit, Units(design.n), design.contrasts(None))[0])) * design.y_scale
    margin = stdtrit(fit.df, (1 + level) / 2) * error
    columns = {"estimate": estimate, "standard_error": error, "lower": estimate - margin, "upper": estimate + margin}
    return pd.DataFrame(columns, pd.Index(["(intercept)", *names], name="variable"))
