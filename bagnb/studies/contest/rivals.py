"""What a reader would use instead of bagging.

Each public method is a rival for a `Study`: it fits X and y, and returns its estimates of the mean responses at X_new,
with the ends of their 95% intervals.
"""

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


def with_intercept(X: Array) -> Array:
    return np.column_stack([np.ones(len(X)), X])


def classical(
    X: Array, y: Array, X_new: Array, rng: Generator, family: str, sample_weight: Any = None, groups: Any = None
) -> Answer:
    """Fit the full model with the textbook's errors, which take weights for precisions and know nothing of clusters."""
    weights = np.ones(len(y)) if sample_weight is None else sample_weight / sample_weight.mean()
    model = sm.GLM(y, with_intercept(X), _FAMILIES[family](), var_weights=weights)
    to_mean = model.family.link.inverse
    with warnings.catch_warnings(action="ignore"):  # of fitted probabilities near 0 or 1
        fit = model.fit(use_t=family == "gaussian")
        on_link = fit.t_test(with_intercept(X_new))
        lower, upper = on_link.conf_int().T
        return to_mean(on_link.effect), to_mean(lower), to_mean(upper)


def robust(
    X: Array, y: Array, X_new: Array, rng: Generator, family: str, sample_weight: Any = None, groups: Any = None
) -> Answer:
    """Fit the full model, with the robust interval that bagnb's own are built on."""
    # With nothing to select the Stein step is 0, so this predicts as the full model does, and two resamples serve.
    model = BaggedRegressor(FullModel(family), n_resamples=2, random_state=0, progress=False, combine="stein")
    model.fit(X, y, sample_weight, groups)
    estimate = model.predict(X_new)
    lower, upper = model.confidence_interval(X_new, kind="uniform")
    return estimate, lower, upper


def splitting(
    X: Array, y: Array, X_new: Array, rng: Generator, family: str, sample_weight: Any = None, groups: Any = None
) -> Answer:
    """Select by fast FSR on a random half of the rows or clusters, and fit that model to the other half."""
    unit_of_row = np.arange(len(y)) if groups is None else groups
    units = np.unique(unit_of_row)
    for_selection = np.isin(unit_of_row, rng.permutation(units)[: len(units) // 2])
    for_fit = ~for_selection

    def weights_and_groups(rows: Array) -> dict[str, Any]:
        given = {"sample_weight": sample_weight, "groups": groups}
        return {name: values[rows] for name, values in given.items() if values is not None}

    selector = FastFSR(family=family).fit(X[for_selection], y[for_selection], **weights_and_groups(for_selection))
    # The other columns are set to zero. Such a column drops out of the fit, which may leave the intercept alone.
    is_chosen = selector.support_
    return robust(X[for_fit] * is_chosen, y[for_fit], X_new * is_chosen, rng, family, **weights_and_groups(for_fit))


def debiased_lasso(X: Array, y: Array, X_new: Array, rng: Generator, nodewise_penalty: float | None = None) -> Answer:
    """Fit a cross-validated lasso, and correct its bias by a Newton step.

    The step uses an approximate inverse of X'X, which comes from a lasso of each column on the others. The variance is
    robust with more than two rows to a predictor, and otherwise pools the lasso's residuals.
    """
    n, m = X.shape
    centre = X.mean(axis=0)
    scale = X.std(axis=0)
    Z = (X - centre) / scale
    Z_new = (X_new - centre) / scale
    centred_y = y - y.mean()

    largest_penalty = np.abs(Z.T @ centred_y).max() / n  # at which every coefficient is 0
    penalties = largest_penalty * np.geomspace(1, 0.003 if n > m else 0.03, 20)
    if nodewise_penalty is None:
        nodewise_penalty = np.sqrt(np.log(m) / n) / 2
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        coef = LassoCV(alphas=penalties, cv=5, fit_intercept=False).fit(Z, centred_y).coef_
        inverse = _nodewise_inverse(Z, nodewise_penalty)

    residuals = centred_y - Z @ coef
    weights = Z_new @ inverse @ Z.T / n  # (q, n): the correction is this weighted sum of the residuals
    estimate = y.mean() + Z_new @ coef + weights @ residuals

    df = max(n - 1 - np.count_nonzero(coef), 1)
    is_robust = n > 2 * m
    row_variances = np.square(residuals) * n / df if is_robust else np.full(n, residuals @ residuals / df)
    margin = ndtri(0.975) * np.sqrt(np.square(weights + 1 / n) @ row_variances)  # 1 / n is a row's weight in the mean
    return estimate, estimate - margin, estimate + margin


def hjort_claeskens(X: Array, y: Array, X_new: Array, rng: Generator) -> Answer:
    """Average nested models with AIC weights. The predictors enter in order of the full model's t statistics.

    Hjort and Claeskens centre their interval on that average less its estimated bias. In a linear model that is the
    full model's estimate, so the interval is the full model's. Here it is the robust one.
    """
    n = len(y)
    t_statistics = sm.OLS(y, with_intercept(X)).fit().tvalues[1:]
    order = np.argsort(-np.abs(t_statistics), kind="stable")

    # In an orthonormal basis of the ordered columns, each model adds one term to the one before.
    Q, R = np.linalg.qr(with_intercept(X[:, order]))
    effects = Q.T @ y
    rows_in_basis = np.linalg.solve(R.T, with_intercept(X_new[:, order]).T).T
    estimates = np.cumsum(rows_in_basis * effects, axis=1)  # (q, models)
    rss = y @ y - np.cumsum(np.square(effects))
    aic = n * np.log(rss) + 2 * np.arange(len(effects))

    _, lower, upper = robust(X, y, X_new, rng, "gaussian")
    return estimates @ softmax(-aic / 2), lower, upper


def _nodewise_inverse(Z: Array, penalty: float) -> Array:
    """Approximate the inverse of Z'Z / n.

    Row j comes from column j's lasso on the others. It is scaled so that its product with Z'Z / n has 1 at j.
    """
    n, m = Z.shape
    inverse = np.eye(m)
    for j in range(m):
        others = np.arange(m) != j
        _, coefs, _ = lasso_path(
            np.asfortranarray(Z[:, others]), Z[:, j].copy(), alphas=[penalty], check_input=False, precompute=False
        )
        inverse[j, others] = -coefs[:, 0]
        inverse[j] /= Z[:, j] @ (Z @ inverse[j]) / n
    return inverse
