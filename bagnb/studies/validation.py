"""Simulations of cross-validation: how well it estimates an error, and how well it picks a subset."""

import itertools
from dataclasses import dataclass
from typing import Any

import numpy as np

from bagnb._types import Array
from bagnb.classic.prediction_error import blend_632_plus, held_out_errors, k_fold, least_squares, press


@dataclass(frozen=True)
class Regression:
    """Independent standard normal predictors and errors. The first two predictors have coefficient 1."""

    n: int
    m: int

    def sample(self, rng: np.random.Generator) -> tuple[Array, Array]:
        X = rng.normal(size=(self.n, self.m))
        return X, X[:, :2].sum(axis=1) + rng.normal(size=self.n)


def error_estimates(X: Array, y: Array, rng: np.random.Generator) -> dict[str, float]:
    """Every estimate of least squares' prediction error on some leading columns of a sample, and the truth."""
    n, fitted = len(y), least_squares(X, y, np.arange(len(y)))
    errors = {"true": true_error(X, y), "apparent": float(np.mean((y - fitted) ** 2)), "leave-one-out": press(X, y)}
    errors |= {f"{k}-fold": k_fold(X, y, k) for k in (10, 3)}
    errors["leave-5-out"] = held_out_errors(X, y, _training_sets(n, n - 5, rng), [list(range(X.shape[1]))])[0]
    resamples = rng.integers(n, size=(30, n))
    predictions = np.array([least_squares(X, y, rows) for rows in resamples])
    return errors | {".632+": blend_632_plus(y, fitted, predictions, resamples)}


def true_error(X: Array, y: Array) -> float:
    """The mean squared error on new rows of least squares, fitted to some leading columns of a `Regression` sample."""
    gaps = np.pad(np.linalg.lstsq(np.column_stack([np.ones(len(y)), X]), y)[0], (0, 2))
    gaps[1:3] -= 1
    return float(1 + gaps @ gaps)


def estimate_error(cell: Regression, rng: np.random.Generator) -> dict[str, Any]:
    return error_estimates(*cell.sample(rng), rng)


def pick_subset(cell: Regression, rng: np.random.Generator) -> dict[str, Any]:
    """Whether each kind of cross-validation picks exactly the two predictors that matter (Shao 1993)."""
    X, y = cell.sample(rng)
    subsets = [list(c) for size in range(1, cell.m + 1) for c in itertools.combinations(range(cell.m), size)]
    half, few = (_training_sets(cell.n, size, rng) for size in (cell.n // 2, round(cell.n**0.75)))
    scores = {
        "leave one out": np.array([press(X[:, columns], y) for columns in subsets]),
        "leave half out": held_out_errors(X, y, half, subsets),
        "leave nearly all out": held_out_errors(X, y, few, subsets),
    }
    return {name: subsets[np.argmin(values)] == [0, 1] for name, values in scores.items()}


def _training_sets(n: int, size: int, rng: np.random.Generator, splits: int = 60) -> Array:
    return rng.permuted(np.tile(np.arange(n), (splits, 1)), axis=1)[:, :size]
