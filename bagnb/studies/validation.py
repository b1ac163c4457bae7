"""Simulations of cross-validation: how well it estimates an error, and how well it picks a subset.

`estimate_error` and `pick_subset` are tasks for the runner. Each simulates one data set from a `Regression`, which the
runner calls a cell, and returns what it found by name.
"""

import itertools
from dataclasses import dataclass
from typing import Any

import numpy as np

from bagnb._types import Array
from bagnb.classic.prediction_error import blend_632_plus, held_out_errors, k_fold, least_squares, press

_N_SPLITS = 60  # random splits that stand for all the ways of leaving out so many rows
_N_RESAMPLES = 30  # for the .632+ estimate


@dataclass(frozen=True)
class Regression:
    """A linear model with n rows and m predictors, of which the first two have coefficient 1 and the others 0.

    The predictors and the errors are independent and standard normal.
    """

    n: int
    m: int

    def sample(self, rng: np.random.Generator) -> tuple[Array, Array]:
        """Draw X (n, m) and y (n,)."""
        X = rng.normal(size=(self.n, self.m))
        y = X[:, :2].sum(axis=1) + rng.normal(size=self.n)
        return X, y


def error_estimates(X: Array, y: Array, rng: np.random.Generator) -> dict[str, float]:
    """The true mean squared error of least squares on new rows, and each estimate of it.

    X holds the leading columns of a `Regression` sample, or all of them.
    """
    n, m = X.shape
    fitted = least_squares(X, y, rows=np.arange(n))
    all_but_five = _training_sets(n, size=n - 5, rng=rng)
    resamples = rng.integers(n, size=(_N_RESAMPLES, n))
    resampled_fits = np.array([least_squares(X, y, rows) for rows in resamples])
    return {
        "true": true_error(X, y),
        "apparent": float(np.mean((y - fitted) ** 2)),
        "leave-one-out": press(X, y),
        "10-fold": k_fold(X, y, k=10),
        "3-fold": k_fold(X, y, k=3),
        "leave-5-out": held_out_errors(X, y, all_but_five, subsets=[list(range(m))])[0],
        ".632+": blend_632_plus(y, fitted, resampled_fits, resamples),
    }


def true_error(X: Array, y: Array) -> float:
    """The mean squared error on new rows of least squares, fitted to the leading columns of a `Regression` sample.

    The predictors are independent, with mean 0 and variance 1. So that error is the noise's variance, 1, plus the sum
    of the squared gaps between the fitted and the true coefficients, with the intercept.
    """
    coefficients = np.linalg.lstsq(np.column_stack([np.ones(len(y)), X]), y)[0]
    gaps = np.pad(coefficients, (0, 2))  # if X lacks one of the two true predictors, its coefficient is fitted as 0
    gaps[1:3] -= 1
    return float(1 + gaps @ gaps)


def estimate_error(cell: Regression, rng: np.random.Generator) -> dict[str, Any]:
    """Simulate a data set, and return its `error_estimates`."""
    X, y = cell.sample(rng)
    return error_estimates(X, y, rng)


def pick_subset(cell: Regression, rng: np.random.Generator) -> dict[str, Any]:
    """Whether each kind of cross-validation picks exactly the two predictors that matter (Shao 1993).

    Each picks the subset with the lowest estimated error. "Nearly all out" fits to n^(3/4) rows.
    """
    X, y = cell.sample(rng)
    subsets = _nonempty_subsets(cell.m)
    half_of_the_rows = _training_sets(cell.n, size=cell.n // 2, rng=rng)
    few_rows = _training_sets(cell.n, size=round(cell.n**0.75), rng=rng)
    errors_by_method = {
        "leave one out": np.array([press(X[:, columns], y) for columns in subsets]),
        "leave half out": held_out_errors(X, y, half_of_the_rows, subsets),
        "leave nearly all out": held_out_errors(X, y, few_rows, subsets),
    }
    right_subset = [0, 1]
    return {method: subsets[np.argmin(errors)] == right_subset for method, errors in errors_by_method.items()}


def _nonempty_subsets(m: int) -> list[list[int]]:
    """Every subset of the columns 0 to m - 1 but the empty one, the smallest first."""
    subsets: list[list[int]] = []
    for size in range(1, m + 1):
        subsets.extend(list(columns) for columns in itertools.combinations(range(m), size))
    return subsets


def _training_sets(n: int, size: int, rng: np.random.Generator) -> Array:
    """For each random split, `size` of the n rows, drawn without replacement. The shape is (splits, size)."""
    shuffled_rows = rng.permuted(np.tile(np.arange(n), (_N_SPLITS, 1)), axis=1)
    return shuffled_rows[:, :size]
