"""What a reader would use instead of bagging. Each is a rival for a `Study`, with 95% intervals for mean responses."""

import warnings
from typing import Any

import numpy as np
import statsmodels.api as sm
from scipy.special import ndtri, softmax
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import LassoCV, lasso_path

from bagnb._types import Array
from bagnb.library.bagging import BaggedRegressor
from bagnb.library.selectors.fast_fsr import FastFSR
from bagnb.library.selectors.least_squares import FullModel

Answer = tuple[Array, Array, Array]  # estimate, lower, upper
Generator = np.random.Generator
_FAMILIES = {"gaussian": sm.families.Gaussian, "binomial": sm.families.Binomial, "poisson": sm.families.Poisson}


def classical(
    X: Array, y: Array, X_new: Array, rng: Generator, family: str, sample_weight: Any = None, groups: Any = None
) -> Answer:
    """The full model with the textbook's errors, which take weights for precisions and know nothing of clusters."""
    weights = np.ones(len(y)) if sample_weight is None else sample_weight / sample_weight.mean()
    model = sm.GLM(y, np.column_stack([np.ones(len(X)), X]), _FAMILIES[family](), var_weights=weights)
    with warnings.catch_warnings(action="ignore"):  # of fitted probabilities near 0 or 1
        fit = model.fit(use_t=family == "gaussian")
        linear = fit.t_test(np.column_stack([np.ones(len(X_new)), X_new]))
        estimate, lower, upper = map(model.family.link.inverse, [linear.effect, *linear.conf_int().T])
    return estimate, lower, upper


def robust(
    X: Array, y: Array, X_new: Array, rng: Generator, family: str, sample_weight: Any = None, groups: Any = None
) -> Answer:
    """The full model with the robust interval that bagnb's own are built on. With nothing to select, the step is 0."""
    model = BaggedRegressor(FullModel(family), 2, random_state=0, progress=False, combine="stein")
    model.fit(X, y, sample_weight, groups)
    return model.predict(X_new), *model.confidence_interval(X_new, kind="uniform")


def splitting(
    X: Array, y: Array, X_new: Array, rng: Generator, family: str, sample_weight: Any = None, groups: Any = None
) -> Answer:
    """Select by fast FSR on a random half of the rows or clusters, and fit that model to the other half."""
    labels = np.arange(len(y)) if groups is None else groups
    units = np.unique(labels)
    selects = np.isin(labels, rng.permutation(units)[: len(units) // 2])

    def half(rows: Array) -> dict[str, Any]:
        given = {"sample_weight": sample_weight, "groups": groups}
        return {name: values[rows] for name, values in given.items() if values is not None}

    chosen = FastFSR(family=family).fit(X[selects], y[selects], **half(selects)).support_
    # A column of zeros drops out of the fit, which may leave the intercept alone.
    return robust(X[~selects] * chosen, y[~selects], X_new * chosen, rng, family, **half(~selects))


def debiased_lasso(X: Array, y: Array, X_new: Array, rng: Generator, nodewise_penalty: float | None = None) -> Answer:
    """A cross-validated lasso, plus a Newton step with an approximate inverse of X'X from a lasso for each column.

    Its variance is robust where the full model has rows to spare, and otherwise comes from the lasso's residuals.
    """
    n, m = X.shape
    centre, scale = X.mean(axis=0), X.std(axis=0)
    Z, centred = (X - centre) / scale, y - y.mean()
    penalties = np.abs(Z.T @ centred).max() / n * np.geomspace(1, 0.003 if n > m else 0.03, 20)
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        coef = LassoCV(alphas=penalties, cv=5, fit_intercept=False).fit(Z, centred).coef_
        inverse = _nodewise_inverse(Z, np.sqrt(np.log(m) / n) / 2 if nodewise_penalty is None else nodewise_penalty)
    residuals, rows = centred - Z @ coef, (X_new - centre) / scale
    weights = rows @ inverse @ Z.T / n  # (q, n): of the correction, on the residuals
    estimate = y.mean() + rows @ coef + weights @ residuals

    df = max(n - 1 - np.count_nonzero(coef), 1)
    variances = np.square(residuals) * n / df if n > 2 * m else np.full(n, residuals @ residuals / df)
    margin = ndtri(0.975) * np.sqrt(np.square(weights + 1 / n) @ variances)
    return estimate, estimate - margin, estimate + margin


def hjort_claeskens(X: Array, y: Array, X_new: Array, rng: Generator) -> Answer:
    """An average with AIC weights, over the nested models in order of the full model's t statistics.

    Their interval is centred on that average less its estimated bias. In a linear model that is the full model's
    estimate, so the interval is the full model's. Here it is the robust one.
    """
    n = len(y)
    order = np.argsort(-np.abs(sm.OLS(y, np.column_stack([np.ones(n), X])).fit().tvalues[1:]), kind="stable")
    basis, root = np.linalg.qr(np.column_stack([np.ones(n), X[:, order]]))
    effects = basis.T @ y
    rows = np.linalg.solve(root.T, np.column_stack([np.ones(len(X_new)), X_new[:, order]]).T).T
    estimates = np.cumsum(rows * effects, axis=1)  # (q, models)
    aic = n * np.log(y @ y - np.cumsum(np.square(effects))) + 2 * np.arange(len(effects))
    _, lower, upper = robust(X, y, X_new, rng, "gaussian")
    return estimates @ softmax(-aic / 2), lower, upper


def _nodewise_inverse(Z: Array, penalty: float) -> Array:
    """Row j is column j's lasso on the others, scaled so that its product with Z'Z / n has 1 at j."""
    n, m = Z.shape
    inverse = np.eye(m)
    for j in range(m):
        others = np.arange(m) != j
        path = lasso_path(
            np.asfortranarray(Z[:, others]), Z[:, j].copy(), alphas=[penalty], check_input=False, precompute=False
        )
        inverse[j, others] = -path[1][:, 0]
        inverse[j] /= Z[:, j] @ (Z @ inverse[j]) / n
    return inverse
