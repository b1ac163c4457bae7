"""Plain, slow versions of the selectors, written from their definitions. They share no code with bagnb."""

import numpy as np
from scipy import stats
from sklearn.linear_model import lars_path


def problem(seed, wide=False):
    """A random regression: any size, correlation up to 0.95, any sparsity and noise."""
    rng = np.random.default_rng(seed)
    m = int(rng.integers(1, 21))
    n = int(rng.integers(8, 20)) if wide else int(rng.integers(2 * m + 8, 120))
    m += n if wide else 0
    correlation = rng.choice([0, 0.5, 0.9, 0.95]) ** np.abs(np.subtract.outer(range(m), range(m)))
    X = rng.normal(size=(n, m)) @ np.linalg.cholesky(correlation).T
    beta = rng.normal(size=m) * (rng.random(m) < rng.random())
    return X * rng.uniform(0.2, 5, m) + rng.normal(size=m), X @ beta + rng.uniform(0.2, 3) * rng.normal(size=n) + 2


def least_squares(X, y, columns):
    """Intercept and all coefficients, and the residuals."""
    design = np.column_stack([np.ones(len(y)), X[:, columns]])
    solution = np.linalg.lstsq(design, y, rcond=None)[0]
    coef = np.zeros((1 + X.shape[1], *y.shape[1:]))
    coef[[0, *(1 + np.array(columns, dtype=int))]] = solution
    return coef, y - design @ solution


def rss(X, y, columns):
    return np.sum(least_squares(X, y, columns)[1] ** 2)


def fast_fsr(X, y, gamma=0.05):
    n, m = X.shape
    order, p = [], []
    for k in range(1, (n - 5 if m >= n else min(m, n - 2)) + 1):
        before = rss(X, y, order)
        order.append(min((j for j in range(m) if j not in order), key=lambda j: rss(X, y, [*order, j])))
        after = rss(X, y, order)
        p.append(stats.f.sf((before - after) / (after / (n - k - 1)), 1, n - k - 1))
    p = np.maximum.accumulate(p)

    def rate(alpha, size):
        return (m - size) * alpha / (1 + size)

    alpha_max = max(p, key=lambda alpha: rate(alpha, np.sum(p < alpha)))
    passing = [alpha for alpha in [0, *p] if alpha < alpha_max and rate(alpha, np.sum(p <= alpha)) <= gamma]
    size = np.sum(p <= max(passing))
    alpha = gamma * (1 + size) / (m - size)
    return least_squares(X, y, order[: np.sum(p <= alpha)])[0], order, p, alpha, alpha_max


def lasso_knots(X, y):
    """Lambda and coefficients at every knot. y is scaled up because lars_path has an absolute tolerance."""
    alphas, _, path = lars_path(X - X.mean(axis=0), 1e8 * (y - y.mean()), method="lasso")
    path[np.abs(path) < 1e-12 * np.abs(path).max()] = 0  # it leaves rounding error where a variable drops
    return alphas * len(y) / 1e8, path.T / 1e8


def adaptive_lasso(X, y):
    n, m = X.shape
    full, residuals = least_squares(X, y, list(range(m)))
    weights, variance = np.abs(full[1:]), residuals @ residuals / (n - m - 1)
    path = lasso_knots(X * weights, y)[1] * weights
    errors = (y - y.mean()) - path @ (X - X.mean(axis=0)).T
    bic = np.sum(errors**2, axis=1) / variance + np.log(n) * np.count_nonzero(path, axis=1)
    best = path[bic.argmin()]
    return np.r_[y.mean() - X.mean(axis=0) @ best, best], path, bic
