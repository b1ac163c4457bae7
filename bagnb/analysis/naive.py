"""What ordinary regression prints after one selection, as if the predictors had been fixed in advance."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import stdtrit

from bagnb._types import Array
from bagnb.design.coding import Coding
from bagnb.design.full_model import linearised
from bagnb.design.inputs import Data
from bagnb.selectors.base import ORIGINAL, fit_resamples, make_design
from bagnb.selectors.least_squares import FullModel


def naive_table(
    X: pd.DataFrame, y: ArrayLike, support: Array, weights: Array | None = None, level: float = 0.95,
    family: str = "gaussian",
) -> pd.DataFrame:  # fmt: skip
    """The intercept and the selected columns, refitted: `estimate`, `standard_error`, `lower` and `upper`."""
    coding = Coding.of(X, X.columns)
    names = [name for name, selected in zip(coding.columns, support, strict=True) if selected]
    coded = coding.apply(X) if coding.has_factors else X.to_numpy(float)
    selector, data = FullModel(family), Data.of_arrays(coded[:, support], np.asarray(y, dtype=float), weights)
    design = make_design(selector, data)
    coef = fit_resamples(selector, design, ORIGINAL, 1).coef
    eta = coef[0, :, 0] + design.predictors @ coef[0, :, 1:].T
    fit = linearised(design.family, design.predictors, design.y, range(design.m), design.weights, eta)
    dispersion, df = 1 / design.textbook_unit, np.inf
    if design.family.is_linear:
        dispersion, df = np.square(fit.residuals).sum() / fit.df if fit.df else np.nan, fit.df
    estimate = design.evaluate(coef, None)[0, :, 0]
    error = np.sqrt(dispersion) * np.linalg.norm(fit.coordinates(design.contrasts(None)), axis=1) * design.y_scale
    margin = stdtrit(df, (1 + level) / 2) * error
    columns = {"estimate": estimate, "standard_error": error, "lower": estimate - margin, "upper": estimate + margin}
    return pd.DataFrame(columns, pd.Index(["(intercept)", *names], name="variable"))
