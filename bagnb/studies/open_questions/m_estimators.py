"""A bagged Huber fit of two responses, with Zhao's smoothed covariance, under outliers and heavy tails."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import stats

from bagnb import variance
from bagnb._types import Array
from bagnb.simulation import measures

_TUNING = 1.345  # 95% efficient for normal errors
_TARGET = np.array([1.0, 1.0, -1.0, 0.5])
_METHODS = ("least squares", "Huber, once", "bagged Huber")


@dataclass(frozen=True)
class Errors:
    name: str
    n: int = 60
    n_resamples: int = 600

    def draw(self, rng: np.random.Generator) -> Array:
        normal = rng.normal(size=(self.n, 2)) @ np.linalg.cholesky([[1, 0.5], [0.5, 1]]).T
        outlier = rng.random((self.n, 1)) < 0.1
        return {
            "normal": normal,
            "heavy tails (t₃)": normal / np.sqrt(rng.chisquare(3, (self.n, 1)) / 3),
            "a tenth have 10 times the sd": normal * np.where(outlier, 10, 1),
            "a tenth are 10 too high": normal + 10 * outlier,
        }[self.name]


SCENARIOS = [
    Errors(name) for name in ("normal", "heavy tails (t₃)", "a tenth have 10 times the sd", "a tenth are 10 too high")
]


def huber(X: Array, y: Array, steps: int = 12) -> Array:
    """Coefficients (B, m) for X (B, n, m) and y (B, n), by reweighting. The scale is the median absolute residual's."""
    weights = np.ones_like(y)
    for _ in range(steps):
        weighted = X.mT * weights[:, None]
        coef = np.linalg.solve(weighted @ X, weighted @ y[:, :, None])
        sizes = np.abs(y - (X @ coef)[:, :, 0])
        middle = np.sort(sizes, axis=1)[:, (y.shape[1] - 1) // 2 : y.shape[1] // 2 + 1].mean(axis=1, keepdims=True)
        weights = np.minimum(1, _TUNING * middle / stats.norm.ppf(0.75) / np.maximum(sizes, 1e-300))
    return coef[:, :, 0]


def bagged_huber(cell: Errors, rng: np.random.Generator) -> dict[str, Array]:
    """For each method: its squared error for the two means, whether its 95% region covers them, and its area."""
    X = np.column_stack([np.ones(cell.n), rng.normal(size=(cell.n, 3))])
    Y, drawn = (
        cell.draw(rng),
        rng.integers(cell.n, size=(cell.n_resamples, cell.n)),
    )  # each fit is equivariant, so β is 0
    rows = np.vstack([np.arange(cell.n), drawn])
    fits = np.column_stack([huber(X[rows], y[rows]) @ _TARGET for y in Y.T])
    counts, coef = np.array([np.bincount(each, minlength=cell.n) for each in drawn]), np.linalg.lstsq(X, Y)[0]
    classical = np.cov((Y - X @ coef).T, ddof=X.shape[1]) * (_TARGET @ np.linalg.solve(X.T @ X, _TARGET))
    smoothed = variance.ij(fits[1:], counts, covariance=True)
    found = [(_TARGET @ coef, classical), (fits[0], np.cov(fits[1:].T)), (fits[1:].mean(axis=0), smoothed)]
    return {
        name: np.array(
            [gap @ gap, gap @ np.linalg.solve(spread, gap) <= stats.chi2.ppf(0.95, 2), np.linalg.det(spread) ** 0.5]
        )
        for name, (gap, spread) in zip(_METHODS, found, strict=True)
    }


def table(results: Mapping[Errors, Array]) -> pd.DataFrame:
    rows = {
        (cell.name, name): measures.columns(
            risk=measures.ratio(records[name][:, 0], records[_METHODS[0]][:, 0]),
            over_one_fit=measures.ratio(records[name][:, 0], records[_METHODS[1]][:, 0]),
            coverage=measures.mean(records[name][:, 1]),
            area=measures.ratio(records[name][:, 2], records[_METHODS[0]][:, 2]),
        )
        for cell, records in results.items()
        for name in _METHODS
    }
    return pd.DataFrame.from_dict(rows, "index").rename_axis(["errors", "method"])
