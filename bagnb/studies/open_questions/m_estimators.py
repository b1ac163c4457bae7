"""A bagged Huber fit of two responses, with Zhao's smoothed covariance, under outliers and heavy tails.

The aim is the pair of means at one target row. *Risk* is the mean squared error of its estimate.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import stats

from bagnb import variance
from bagnb._types import Array
from bagnb.simulation import measures

_TUNING = 1.345  # residuals beyond this many scales are downweighted, which is 95% efficient for normal errors
_TARGET = np.array([1.0, 1.0, -1.0, 0.5])  # the intercept's 1, and three predictors
_LEAST_SQUARES = "least squares"
_ONCE = "Huber, once"
_BAGGED = "bagged Huber"


@dataclass(frozen=True)
class Errors:
    """A setting of the simulation, named for the distribution of its errors."""

    name: str
    n: int = 60
    n_resamples: int = 600

    def draw(self, rng: np.random.Generator) -> Array:
        """Draw the errors (n, 2). An outlying row is so in both responses."""
        normal = rng.normal(size=(self.n, 2)) @ np.linalg.cholesky([[1, 0.5], [0.5, 1]]).T
        is_outlier = rng.random((self.n, 1)) < 0.1
        by_name = {
            "normal": normal,
            "heavy tails (t₃)": normal / np.sqrt(rng.chisquare(3, (self.n, 1)) / 3),
            "a tenth have 10 times the sd": np.where(is_outlier, 10 * normal, normal),
            "a tenth are 10 too high": np.where(is_outlier, normal + 10, normal),
        }
        return by_name[self.name]


SCENARIOS = [
    Errors(name) for name in ("normal", "heavy tails (t₃)", "a tenth have 10 times the sd", "a tenth are 10 too high")
]


def huber(X: Array, y: Array, steps: int = 12) -> Array:
    """Huber's coefficients (B, m) for B data sets X (B, n, m) and y (B, n), by iteratively reweighted least squares.

    At each step the scale is the median absolute residual, over that of a standard normal variable.
    """
    n = y.shape[1]
    middle = slice((n - 1) // 2, n // 2 + 1)  # the one or two sorted values whose mean is the median
    weights = np.ones_like(y)
    for _ in range(steps):
        weighted = X.mT * weights[:, None]
        coef = np.linalg.solve(weighted @ X, weighted @ y[:, :, None])
        sizes = np.abs(y - (X @ coef)[:, :, 0])
        median_size = np.sort(sizes, axis=1)[:, middle].mean(axis=1, keepdims=True)
        threshold = _TUNING * median_size / stats.norm.ppf(0.75)
        weights = np.minimum(1, threshold / np.maximum(sizes, 1e-300))  # the floor avoids dividing by 0
    return coef[:, :, 0]


def bagged_huber(cell: Errors, rng: np.random.Generator) -> dict[str, Array]:
    """Fit least squares, Huber's estimator and its bagged version to a new data set, and give each one's `_scores`."""
    X = np.column_stack([np.ones(cell.n), rng.normal(size=(cell.n, 3))])
    Y = cell.draw(rng)  # each fit is equivariant, so the coefficients can be 0, and an estimate is its own error
    resamples = rng.integers(cell.n, size=(cell.n_resamples, cell.n))
    counts = np.array([np.bincount(resample, minlength=cell.n) for resample in resamples])

    # The original data are fitted along with the resamples, as the first of them.
    rows = np.vstack([np.arange(cell.n), resamples])
    estimates = np.column_stack([huber(X[rows], y[rows]) @ _TARGET for y in Y.T])
    single_fit = estimates[0]
    replicates = estimates[1:]

    coef = np.linalg.lstsq(X, Y)[0]
    error_covariance = np.cov((Y - X @ coef).T, ddof=X.shape[1])
    leverage = _TARGET @ np.linalg.solve(X.T @ X, _TARGET)
    return {
        _LEAST_SQUARES: _scores(_TARGET @ coef, error_covariance * leverage),
        _ONCE: _scores(single_fit, np.cov(replicates.T)),
        _BAGGED: _scores(replicates.mean(axis=0), variance.ij(replicates, counts, covariance=True)),
    }


def _scores(error: Array, covariance: Array) -> Array:
    """An estimate's squared error, whether its 95% region covers the truth, and that region's area up to a factor."""
    covers = error @ np.linalg.solve(covariance, error) <= stats.chi2.ppf(0.95, 2)
    return np.array([error @ error, covers, np.linalg.det(covariance) ** 0.5])


def table(results: Mapping[Errors, Array]) -> pd.DataFrame:
    """Summarise `bagged_huber` by distribution and method, with Monte Carlo errors.

    Risk and area are relative to least squares, and `over_one_fit` is the risk relative to one Huber fit.
    """
    rows = {}
    for cell, records in results.items():
        least_squares_errors, _, least_squares_areas = records[_LEAST_SQUARES].T
        single_fit_errors, _, _ = records[_ONCE].T
        for method in _LEAST_SQUARES, _ONCE, _BAGGED:
            squared_errors, covered, areas = records[method].T
            rows[cell.name, method] = measures.columns(
                risk=measures.ratio(squared_errors, least_squares_errors),
                over_one_fit=measures.ratio(squared_errors, single_fit_errors),
                coverage=measures.mean(covered),
                area=measures.ratio(areas, least_squares_areas),
            )
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis(["errors", "method"])
