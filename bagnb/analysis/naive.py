"""Ordinary regression on columns that are taken as given: after one selection, or on one variable alone."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import stdtrit

from bagnb._types import Array
from bagnb.library.design.coding import Coding
from bagnb.library.design.full_model import LinearFit, linearised
from bagnb.library.design.inputs import Data
from bagnb.library.design.risk_sets import RiskSets
from bagnb.library.design.units import Units
from bagnb.library.inference import robust
from bagnb.library.inference.cox import CoxFit
from bagnb.library.selectors.base import ORIGINAL, fit_resamples, make_design
from bagnb.library.selectors.least_squares import FullModel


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


def naive_cox_table(X: pd.DataFrame, sets: RiskSets, level: float) -> pd.DataFrame:
    """The same for a censored time, whose model has no intercept. X has only the selected columns."""
    table = cox_table(X.to_numpy(float), sets, np.eye(X.shape[1]), level)
    return table.set_axis(X.columns.rename("variable"))


def cox_table(X: Array, sets: RiskSets, combinations: Array, level: float, groups: Any = None) -> pd.DataFrame:
    """For weighted sums of Cox's coefficients. One that has no finite estimate is left empty."""
    table = pd.DataFrame(np.nan, range(len(combinations)), ["estimate", "standard_error", "lower", "upper"])
    places = LinearFit(X - X.mean(axis=0), X[:, :1], range(X.shape[1])).places[1:] - 1 if X.size else np.zeros(0, int)
    if not len(places):
        return table
    fit = CoxFit(sets, X[:, places], Units(len(X), None if groups is None else pd.factorize(groups)[0]))
    estimate, error = combinations[:, places] @ fit.coef, np.sqrt(fit.variances(combinations[:, places]))
    margin = fit.quantile(level) * error
    is_known = ~np.delete(combinations, places[~fit.is_infinite], axis=1).any(axis=1)
    table[is_known] = np.column_stack([estimate, error, estimate - margin, estimate + margin])[is_known]
    return table
