"""Duan's simulation design (his 4.1): nine patterns of coefficients, each on a fixed matrix of predictors."""

from functools import lru_cache

import numpy as np
import scipy.linalg

from bagnb._types import Array

INTERCEPT = 1.0
SIGMA = 3.0  # the errors' standard deviation
N = 150  # rows
RHOS = [0.2, 0.6]  # the correlations between neighbouring predictors
R2S = [0.3, 0.7]
PATTERNS = {
    "M1": [1] * 6 + [0] * 20,
    "M2": ([1] * 2 + [0] * 10) * 2 + [1] * 2,
    "M3": [1, 0, 0, 0, 0] * 5 + [1],
    "M4": [1] * 12 + [0] * 14,
    "M5": ([1] * 4 + [0] * 7) * 2 + [1] * 4,
    "M6": [1, 0] * 12 + [0] * 2,
    "M7": [1] * 8 + [0] * 40,
    "M8": [1, 0, 0, 0] * 12,
    "M9": ([1] * 6 + [0] * 15) * 2 + [1] * 6,
}


def fixed_design(
    model: str, rho: float, r2: float, n: int = N, seed: int = 0, draw: int = 0
) -> tuple[Array, Array, int]:
    """X, the true means, and the target: the row with the floor(n / 4)-th smallest mean."""
    X = _predictors(model, rho, n, seed, draw)
    means = INTERCEPT + X @ coefficients(model, rho, r2)
    return X, means, int(np.argsort(means)[n // 4 - 1])


def correlation(m: int, rho: float) -> Array:
    return scipy.linalg.toeplitz(rho ** np.arange(m))


def coefficients(model: str, rho: float, r2: float) -> Array:
    """The pattern, scaled so that the signal is the share r2 of the variance of y."""
    pattern = np.array(PATTERNS[model])
    return pattern * SIGMA * np.sqrt(r2 / (1 - r2) / (pattern @ correlation(len(pattern), rho) @ pattern))


@lru_cache(maxsize=256)
def _predictors(model: str, rho: float, n: int, seed: int, draw: int) -> Array:
    """Centred, with X'X = n C exactly."""
    m = len(PATTERNS[model])
    z = np.random.default_rng([int(model[1:]), round(1000 * rho), n, draw, seed]).normal(size=(n, m))
    z -= z.mean(axis=0)
    white = np.linalg.solve(np.linalg.cholesky(z.T @ z / n), z.T).T
    return white @ np.linalg.cholesky(correlation(m, rho)).T
