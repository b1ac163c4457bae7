"""Ordinary regression on columns that are taken as given: after one selection, or on one variable alone."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import stdtrit

from bagnb._types import Array
from bagnb.design.coding import Coding
from bagnb.design.full_model import linearised
from bagnb.design.inputs import Data
from bagnb.design.units import Units
from bagnb.inference import robust
from bagnb.selectors.base import ORIGINAL, fit_resamples, make_design
from bagnb.selectors.least_squares import FullModel


class Ordinary:
    """The fit of y on an intercept and the columns of X, by least squares or maximum likelihood."""

    def __init__(self, X: Array, y: ArrayLike, weights: Array | None, family: str) -> None:
        selector = FullModel(family)
        self.design = design = make_design(selector, Data.of_arrays(X, np.asarray(y, dtype=float), weights))
        out = fit_resamples(selector, design, ORIGINAL, 1)
        eta = out.coef[0, :, 0] + design.predictors @ out.coef[0, :, 1:].T
        self.fit = linearised(design.family, design.predictors, design.y, range(design.m), design.weights, eta)
        self.coef, self.separated = design.evaluate(out.coef, None)[0, :, 0], bool(out.separated[0, 0])

    def table(self, combinations: Array, level: float) -> pd.DataFrame:
        """For weighted sums of the intercept and coefficients: `estimate`, `standard_error`, `lower` and `upper`."""
        design, fit = self.design, self.fit
        dispersion, df = 1 / design.textbook_unit, np.inf
        if design.family.is_linear:
            dispersion, df = np.square(fit.residuals).sum() / fit.df if fit.df else np.nan, fit.df
        lengths = np.linalg.norm(fit.coordinates(combinations @ design.contrasts(None)), axis=1)
        estimate, error = combinations @ self.coef, np.sqrt(dispersion) * lengths * design.y_scale
        margin = stdtrit(df, (1 + level) / 2) * error
        columns = {
            "estimate": estimate,
            "standard_error": error,
            "lower": estimate - margin,
            "upper": estimate + margin,
        }
        return pd.DataFrame(columns)

    def robust_table(self, combinations: Array, level: float, groups: Any) -> pd.DataFrame:
        """The same without `standard_error`, with intervals that allow for weights, clusters and overdispersion."""
        design, estimate = self.design, combinations @ self.coef
        units = Units(design.n, None if groups is None else pd.factorize(groups)[0])
        margin = robust.margins(self.fit, units, combinations @ design.contrasts(None), level)[:, 0] * design.y_scale
        return pd.DataFrame({"estimate": estimate, "lower": estimate - margin, "upper": estimate + margin})


def naive_table(
    X: pd.DataFrame, y: ArrayLike, support: Array, weights: Array | None = None, level: float = 0.95,
    family: str = "gaussian",
) -> pd.DataFrame:  # fmt: skip
    """What is printed after one selection, as if the predictors had been fixed in advance.

    For the intercept and the selected columns, refitted: `estimate`, `standard_error`, `lower` and `upper`.
    """
    coding = Coding.of(X, X.columns)
    names = [name for name, selected in zip(coding.columns, support, strict=True) if selected]
    coded = coding.apply(X) if coding.has_factors else X.to_numpy(float)
    table = Ordinary(coded[:, support], y, weights, family).table(np.eye(1 + len(names)), level)
    return table.set_axis(pd.Index(["(intercept)", *names], name="variable"))
