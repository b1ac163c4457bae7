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

BAGGED, RIVALS = "bagged fast FSR", ["fast FSR, once", "lasso by CV", "ridge by CV", "full model"]


@dataclass(frozen=True)
class Task:
    """Simulated with R² = 0.6 and `real` effects of falling size among m; or, with m = 0, a sample of real data."""

    name: str
    n: int
    m: int = 0
    real: int = 0
    rho: float = 0.2

    def sample(self, rng: np.random.Generator) -> tuple[Array, Array, Array, Array]:
        """X, y, new rows and their true means. For real data those are the whole population's least-squares fit."""
        if not self.m:
            X, y = population(self.name)
            fitted, new = np.split(rng.permutation(len(y))[: self.n + 300], [self.n])
            X = (X - X[fitted].mean(axis=0)) / X[fitted].std(axis=0)
            return X[fitted], y[fitted], X[new], LinearRegression().fit(X, y).predict(X[new])
        correlation, beta = duan_design.correlation(self.m, self.rho), np.zeros(self.m)
        beta[:: self.m // self.real][: self.real] = np.linspace(1, 0.4, self.real)
        beta *= np.sqrt(1.5 / (beta @ correlation @ beta))
        X = rng.normal(size=(self.n + 300, self.m)) @ np.linalg.cholesky(correlation).T
        return X[: self.n], X[: self.n] @ beta + rng.normal(size=self.n), X[self.n :], X[self.n :] @ beta


SCENARIOS = [
    Task("sparse", 100, 20, 3),
    Task("dense", 100, 20, 20),
    Task("correlated", 100, 20, 5, 0.85),
    Task("few rows", 80, 40, 5),
    Task("wide", 60, 200, 4),
    Task("diabetes", 100),
    Task("anes96", 100),
    Task("fair", 200),
]


def prediction_errors(cell: Task, rng: np.random.Generator) -> dict[str, Any]:
    """Each method's mean squared error for the true means of new rows; NaN if it needs more rows."""
    (X, y, new, means), seed = cell.sample(rng), draw_seed(rng)
    largest, tall = np.abs(X.T @ (y - y.mean())).max() / len(y), len(y) > X.shape[1] + 2
    methods = {
        BAGGED: BaggedRegressor(FastFSR(), 200, random_state=seed, progress=False),
        "bagged lasso by BIC": BaggedRegressor(LassoBIC(), 200, random_state=seed, progress=False) if tall else None,
        "fast FSR, once": FastFSR(),
        "lasso by CV": LassoCV(alphas=largest * np.geomspace(1, 0.003 if tall else 0.03, 30), cv=5),
        "ridge by CV": RidgeCV(np.geomspace(0.01, 1e4, 30)),
        "full model": LinearRegression() if tall else None,
    }
    with warnings.catch_warnings(action="ignore"):  # coordinate descent is slow at the smallest penalties
        return {
            name: np.nan if model is None else np.mean((model.fit(X, y).predict(new) - means) ** 2)
            for name, model in methods.items()
        }


def table(results: Mapping[Task, Array]) -> pd.DataFrame:
    """Each method's error over that of the best of the `RIVALS`, none of which is bagged."""
    rows = {}
    for cell, records in results.items():
        best = str(pd.Series({name: records[name].mean() for name in RIVALS}).idxmin())
        ratios = {name: measures.ratio(records[name], records[best]) for name in records.dtype.names or ()}
        rows[cell.name] = {"rows": cell.n, "best rival": best} | measures.columns(**ratios)
    return pd.DataFrame.from_dict(rows, "index").rename_axis("design")
