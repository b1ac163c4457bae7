"""When is bagging worth it? Its prediction error beside that of cross-validated lasso and ridge."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from sklearn.linear_model import LassoCV, LinearRegression, RidgeCV

from bagnb._types import Array
from bagnb.library.bagging import BaggedRegressor
from bagnb.library.selectors.fast_fsr import FastFSR
from bagnb.library.selectors.lasso import LassoBIC
from bagnb.simulation import duan_design, measures
from bagnb.simulation.runner import draw_seed
from bagnb.studies.worst_cases import population

BAGGED = "bagged fast FSR"
RIVALS = ["fast FSR, once", "lasso by CV", "ridge by CV", "full model"]  # the methods that are not bagged
_N_NEW = 300  # rows at which the predictions are scored; fewer if a real data set has not that many to spare
_SIGNAL_VARIANCE = 1.5  # beside errors of variance 1, this makes R² = 0.6


@dataclass(frozen=True)
class Task:
    """A design with `n` rows to fit: simulated, or with m = 0 a sample of the real data set of this name.

    A simulated one has R² = 0.6, and `m` predictors whose correlation is set by `rho`. Of those, `real` have effects,
    of falling size.
    """

    name: str
    n: int
    m: int = 0
    real: int = 0
    rho: float = 0.2

    def sample(self, rng: np.random.Generator) -> tuple[Array, Array, Array, Array]:
        """Draw X and y to fit, and new rows with their true means."""
        if self.m == 0:
            return self._sample_real_data(rng)
        return self._simulate(rng)

    def _sample_real_data(self, rng: np.random.Generator) -> tuple[Array, Array, Array, Array]:
        """Draw rows without replacement. The true means are the least-squares fit to the whole data set."""
        X, y = population(self.name)
        shuffled = rng.permutation(len(y))
        to_fit = shuffled[: self.n]
        new = shuffled[self.n : self.n + _N_NEW]
        X = (X - X[to_fit].mean(axis=0)) / X[to_fit].std(axis=0)
        true_means = LinearRegression().fit(X, y).predict(X[new])
        return X[to_fit], y[to_fit], X[new], true_means

    def _simulate(self, rng: np.random.Generator) -> tuple[Array, Array, Array, Array]:
        """Draw normal predictors and errors. The real effects are evenly spaced among the predictors."""
        correlation = duan_design.correlation(self.m, self.rho)
        beta = np.zeros(self.m)
        spacing = self.m // self.real
        beta[spacing * np.arange(self.real)] = np.linspace(1, 0.4, self.real)
        beta *= np.sqrt(_SIGNAL_VARIANCE / (beta @ correlation @ beta))
        rows = rng.normal(size=(self.n + _N_NEW, self.m)) @ np.linalg.cholesky(correlation).T
        X, X_new = np.split(rows, [self.n])
        y = X @ beta + rng.normal(size=self.n)
        return X, y, X_new, X_new @ beta


SCENARIOS = [
    Task("sparse", n=100, m=20, real=3),
    Task("dense", n=100, m=20, real=20),
    Task("correlated", n=100, m=20, real=5, rho=0.85),
    Task("few rows", n=80, m=40, real=5),
    Task("wide", n=60, m=200, real=4),
    Task("diabetes", n=100),
    Task("anes96", n=100),
    Task("fair", n=200),
]


def prediction_errors(cell: Task, rng: np.random.Generator) -> dict[str, Any]:
    """Fit each method to a new data set, and give its mean squared error for the true means of new rows.

    A method that needs more rows than the design has gets NaN.
    """
    X, y, X_new, true_means = cell.sample(rng)
    errors = {}
    for name, model in _methods(X, y, draw_seed(rng)).items():
        if model is None:
            errors[name] = np.nan
            continue
        with warnings.catch_warnings(action="ignore"):  # coordinate descent is slow at the smallest penalties
            predictions = model.fit(X, y).predict(X_new)
        errors[name] = np.mean((predictions - true_means) ** 2)
    return errors


def _methods(X: Array, y: Array, seed: int) -> dict[str, Any]:
    """The unfitted estimators by name, with None for those that need more rows than X has."""
    n, m = X.shape
    is_tall = n > m + 2
    largest_penalty = np.abs(X.T @ (y - y.mean())).max() / n  # at which the lasso selects nothing
    penalties = largest_penalty * np.geomspace(1, 0.003 if is_tall else 0.03, 30)

    def bagging(selector: Any) -> BaggedRegressor:
        return BaggedRegressor(selector, n_resamples=200, random_state=seed, progress=False)

    return {
        BAGGED: bagging(FastFSR()),
        "bagged lasso by BIC": bagging(LassoBIC()) if is_tall else None,
        "fast FSR, once": FastFSR(),
        "lasso by CV": LassoCV(alphas=penalties, cv=5),
        "ridge by CV": RidgeCV(alphas=np.geomspace(0.01, 1e4, 30)),
        "full model": LinearRegression() if is_tall else None,
    }


def table(results: Mapping[Task, Array]) -> pd.DataFrame:
    """Summarise `prediction_errors` by design: each method's mean error over that of the best of the `RIVALS`."""
    rows = {}
    for cell, records in results.items():
        rival_errors = pd.Series({name: records[name].mean() for name in RIVALS})
        best = str(rival_errors.idxmin())  # which passes over a NaN
        ratios = {name: measures.ratio(records[name], records[best]) for name in records.dtype.names or ()}
        rows[cell.name] = {"rows": cell.n, "best rival": best, **measures.columns(**ratios)}
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("design")
