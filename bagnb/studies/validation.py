"""Simulations of cross-validation: how well it estimates an error, and how well it picks a subset."""

import itertools
from dataclasses import dataclass
from typing import Any

import numpy as np
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import KFold, cross_val_predict

from bagnb._types import Array
from bagnb.classic.prediction_error import held_out_error, point_632_plus, press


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
    n, model = len(y), LinearRegression().fit(X, y)
    coef = np.pad(model.coef_, (0, 2))
    errors = {
        "true": 1 + model.intercept_**2 + np.sum((coef - (np.arange(len(coef)) < 2)) ** 2),
        "apparent": np.mean((y - model.predict(X)) ** 2),
        "leave-one-out": press(X, y),
    }
    for k in 10, 3:
        errors[f"{k}-fold"] = np.mean((y - cross_val_predict(model, X, y, cv=KFold(k))) ** 2)
    errors["leave-5-out"] = held_out_error(X, y, _training_sets(n, n - 5, rng))
    return errors | {".632+": point_632_plus(model, X, y, rng.integers(n, size=(30, n)))}


def estimate_error(cell: Regression, rng: np.random.Generator) -> dict[str, Any]:
    return error_estimates(*cell.sample(rng), rng)


def pick_subset(cell: Regression, rng: np.random.Generator) -> dict[str, Any]:
    """Whether each kind of cross-validation picks exactly the two predictors that matter (Shao 1993)."""
    X, y = cell.sample(rng)
    subsets = [list(c) for size in range(1, cell.m + 1) for c in itertools.combinations(range(cell.m), size)]
    half, few = (_training_sets(cell.n, size, rng) for size in (cell.n // 2, round(cell.n**0.75)))
    scores = {
        "leave one out": [press(X[:, columns], y) for columns in subsets],
        "leave half out": [held_out_error(X[:, columns], y, half) for columns in subsets],
        "leave nearly all out": [held_out_error(X[:, columns], y, few) for columns in subsets],
    }
    return {name: subsets[np.argmin(values)] == [0, 1] for name, values in scores.items()}


def _training_sets(n: int, size: int, rng: np.random.Generator, splits: int = 60) -> Array:
    return rng.permuted(np.tile(np.arange(n), (splits, 1)), axis=1)[:, :size]
