"""Ordinary regression on columns that are taken as given: after one selection, or on one variable alone.

After a selection its intervals are called *naive*, since they ignore that the same data chose the columns.
A row of `combinations` holds the weights of one weighted sum of coefficients; the identity gives each coefficient.

There are n rows, m columns and q combinations. The *design* is the data as they are fitted: standardised columns,
without constant or repeated ones.
"""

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

_COLUMNS = ["estimate", "standard_error", "lower", "upper"]


class OrdinaryFit:
    """The fit of y (n,) on an intercept and the columns of X (n, m), by least squares or maximum likelihood.

    `coef` is (1 + m,), in the user's units. `separated` is whether the likelihood has no finite maximum.
    """

    def __init__(self, X: Array, y: ArrayLike, weights: Array | None, family: str) -> None:
        selector = FullModel(family)
        design = make_design(selector, Data.of_arrays(X, np.asarray(y, dtype=float), weights))
        fits = fit_resamples(selector, design, ORIGINAL, 1)
        self.coef = design.evaluate(fits.coef, None)[0, :, 0]
        self.separated = bool(fits.separated[0, 0])

        # Variances come from the weighted least squares that the fit is like, near its linear predictor eta.
        eta = fits.coef[0, :, 0] + design.predictors @ fits.coef[0, :, 1:].T
        self._linear_fit = linearised(design.family, design.predictors, design.y, range(design.m), design.weights, eta)
        self._design = design

    @property
    def df(self) -> int:
        """The residual degrees of freedom."""
        return self._linear_fit.df

    def table(self, combinations: Array, level: float) -> pd.DataFrame:
        """Return the textbook `estimate`, `standard_error`, `lower` and `upper` for `combinations`, (q, 1 + m).

        The variance of c'b is the dispersion times c'(X'WX)⁻¹c.
        """
        design = self._design
        dispersion, df = self._dispersion()
        contrasts = combinations @ design.contrasts(None)
        lengths = np.linalg.norm(self._linear_fit.coordinates(contrasts), axis=1)  # the roots of c'(X'WX)⁻¹c
        estimate = combinations @ self.coef
        error = np.sqrt(dispersion) * lengths * design.y_scale
        margin = stdtrit(df, (1 + level) / 2) * error
        return pd.DataFrame(
            {"estimate": estimate, "standard_error": error, "lower": estimate - margin, "upper": estimate + margin}
        )

    def robust_table(self, combinations: Array, level: float, groups: Any) -> pd.DataFrame:
        """Return `estimate`, `lower` and `upper` for `combinations`, allowing for weights, clusters and overdispersion.

        `groups` has each row's cluster, or is None.
        """
        design = self._design
        contrasts = combinations @ design.contrasts(None)
        estimate = combinations @ self.coef
        margin = robust.margins(self._linear_fit, _units(design.n, groups), contrasts, level)[:, 0] * design.y_scale
        return pd.DataFrame({"estimate": estimate, "lower": estimate - margin, "upper": estimate + margin})

    def _dispersion(self) -> tuple[float, float]:
        """Return the dispersion and its degrees of freedom. A linear model estimates it, and other families fix it."""
        if not self._design.family.is_linear:
            return 1 / self._design.textbook_unit, np.inf
        if not self.df:
            return np.nan, self.df
        return np.square(self._linear_fit.residuals).sum() / self.df, self.df


def naive_table(
    X: pd.DataFrame,
    y: ArrayLike,
    support: Array,
    weights: Array | None = None,
    level: float = 0.95,
    family: str = "gaussian",
) -> pd.DataFrame:
    """Return what ordinary regression prints after one selection, as if the predictors had been fixed in advance.

    `support` marks the selected columns of X, once any factors are coded. They are refitted with an intercept, and
    each gets a row with `estimate`, `standard_error`, `lower` and `upper`.
    """
    coding = Coding.of(X, X.columns)
    names = [name for name, is_selected in zip(coding.columns, support, strict=True) if is_selected]
    coded = coding.apply(X) if coding.has_factors else X.to_numpy(float)
    fit = OrdinaryFit(coded[:, support], y, weights, family)
    table = fit.table(np.eye(1 + len(names)), level)
    return table.set_axis(pd.Index(["(intercept)", *names], name="variable"))


def naive_cox_table(X: pd.DataFrame, risk_sets: RiskSets, level: float) -> pd.DataFrame:
    """Return the `naive_table` of Cox's model, which has no intercept. X has only the selected columns."""
    table = cox_table(X.to_numpy(float), risk_sets, np.eye(X.shape[1]), level)
    return table.set_axis(X.columns.rename("variable"))


def cox_table(X: Array, risk_sets: RiskSets, combinations: Array, level: float, groups: Any = None) -> pd.DataFrame:
    """Fit Cox's model to X (n, m), and return `estimate`, `standard_error`, `lower` and `upper` for `combinations`.

    Those are (q, m). One is left NaN if it involves a redundant column, or a coefficient with no finite estimate.
    """
    table = pd.DataFrame(np.nan, index=range(len(combinations)), columns=_COLUMNS)
    columns = _independent_columns(X)
    if not len(columns):
        return table
    fit = CoxFit(risk_sets, X[:, columns], _units(len(X), groups))
    estimate = combinations[:, columns] @ fit.coef
    error = np.sqrt(fit.variances(combinations[:, columns]))
    margin = fit.quantile(level) * error

    estimable_columns = columns[~fit.is_infinite]
    weights_of_others = np.delete(combinations, estimable_columns, axis=1)
    is_estimable = ~weights_of_others.any(axis=1)
    table[is_estimable] = np.column_stack([estimate, error, estimate - margin, estimate + margin])[is_estimable]
    return table


def _independent_columns(X: Array) -> Array:
    """Return the positions of the columns of X that a constant and the earlier columns do not explain."""
    if not X.size:
        return np.zeros(0, int)
    any_response = X[:, :1]  # which columns least squares uses does not depend on the response
    fit = LinearFit(X - X.mean(axis=0), any_response, range(X.shape[1]))
    return fit.places[1:] - 1  # place 0 is the intercept


def _units(n_rows: int, groups: Any) -> Units:
    """Return the independent units: the clusters that `groups` labels, or the rows if it is None."""
    cluster_of_row = None if groups is None else pd.factorize(groups)[0]
    return Units(n_rows, cluster_of_row)
