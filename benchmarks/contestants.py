"""The data and the fits that the benchmarks time."""

import itertools
from collections.abc import Callable

import numpy as np
from joblib import Parallel, delayed
from numpy.typing import NDArray
from sklearn.ensemble import BaggingRegressor
from sklearn.linear_model import LassoLarsIC, lars_path

from bagnb import AdaptiveLasso, BaggedRegressor, FastFSR

Array = NDArray[np.float64]
SEEDS = itertools.count()  # with one seed, bagnb would remember its draws from the round before


def regression(n: int, m: int, rho: float = 0.6) -> tuple[Array, Array]:
    """Like Duan's: neighbouring predictors have correlation rho, and eight of them matter."""
    rng = np.random.default_rng(0)
    X = rng.normal(size=(n, m)) @ np.linalg.cholesky(rho ** np.abs(np.subtract.outer(range(m), range(m)))).T
    return X, 1 + 0.5 * X[:, :8].sum(axis=1) + 3 * rng.normal(size=n)


def bagged(selector: object, X: Array, y: Array, count: int, jobs: int = 1) -> object:
    return BaggedRegressor(selector, count, n_jobs=jobs, random_state=next(SEEDS), progress=False).fit(X, y)


def counts(n: int, resamples: int) -> Array:
    return np.random.default_rng(0).multinomial(n, np.full(n, 1 / n), resamples).astype(float)


def lasso_paths(algorithm: int, X: Array, y: Array, weights: Array) -> None:
    """glmnet's Fortran routine itself, with its usual settings and a resample's counts as weights."""
    from glmnet._glmnet import elnet

    (n, m), bounds = X.shape, np.asfortranarray(np.outer([-np.inf, np.inf], np.ones(X.shape[1])))
    for w in weights:
        data = X.copy("F"), y.copy(), w.copy()
        elnet(
            algorithm, 1.0, *data, 0, np.ones(m), bounds.copy("F"), m + 1, 1e-4 if n > m else 1e-2, None, 1e-7, m, 100
        )


def adaptive_lasso_by_lars(X: Array, y: Array) -> Array:
    """The same estimator as `AdaptiveLasso`, written plainly with scikit-learn."""
    (n, m), X, y = X.shape, X - X.mean(axis=0), y - y.mean()
    full = np.linalg.lstsq(X, y)[0]
    weights, variance = np.abs(full), np.sum((y - X @ full) ** 2) / (n - m - 1)
    path = lars_path(X * weights, y, Gram="auto", method="lasso", max_iter=8 * m)[2].T * weights
    bic = np.sum((y - path @ X.T) ** 2, axis=1) / variance + np.log(n) * np.sum(np.abs(path) > 1e-12, axis=1)
    return path[bic.argmin()]


def fits(X: Array, y: Array, ours: int, theirs: int, jobs: int) -> dict[str, Callable[[], object]]:
    """bagnb's two fits with `ours` resamples, and the two peers with `theirs`."""
    rows = np.random.default_rng(0).integers(len(y), size=(theirs, len(y)))

    return {
        "FastFSR": lambda: bagged(FastFSR(), X, y, ours, jobs),
        "AdaptiveLasso": lambda: bagged(AdaptiveLasso(), X, y, ours, jobs),
        "LassoLarsIC": lambda: BaggingRegressor(LassoLarsIC("bic"), theirs, n_jobs=jobs, random_state=0).fit(X, y),
        "lars_path": lambda: Parallel(jobs)(delayed(adaptive_lasso_by_lars)(X[drawn], y[drawn]) for drawn in rows),
    }
