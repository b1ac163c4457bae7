"""BestSubset, SignificanceTest and LassoBIC against brute force, statsmodels and scikit-learn."""

import itertools

import numpy as np
import pytest
import references
import statsmodels.api as sm
from numpy.testing import assert_allclose
from sklearn.linear_model import LassoLarsIC
from statsmodels.multivariate.manova import MANOVA

from bagnb import AdaptiveLasso, BaggedRegressor, BestSubset, FastFSR, LassoBIC, SignificanceTest
from bagnb.data import datasets

CLOSE = {"rtol": 1e-8, "atol": 1e-8}


def problem(seed):
    rng = np.random.default_rng(seed)
    n, m, p = rng.integers(25, 70), rng.integers(1, 7), rng.integers(1, 4)
    X = (rng.normal(size=(n, m)) + rng.choice([0, 2]) * rng.normal(size=(n, 1))) * rng.uniform(0.5, 2, m)
    beta = 0.5 * rng.normal(size=(m, p)) * (rng.random((m, 1)) < 0.5)
    return X, (X @ beta + rng.normal(size=(n, p)) + rng.normal(size=(n, 1))) * rng.uniform(0.5, 3, p)


def coefficients(model):
    return np.vstack([model.intercept_, model.coef_.T])


def best_subset(X, Y, criterion, nested, sigma, min_size):
    (n, m), p = X.shape, Y.shape[1]

    def covariance(columns):
        residuals = references.least_squares(X, Y, list(columns))[1]
        return residuals.T @ residuals / n

    def score(columns):
        if sigma:
            fit = n * covariance(columns)[0, 0] / sigma**2
        elif criterion == "cp":
            fit = n * np.trace(np.linalg.solve(covariance(range(m)), covariance(columns)))
        else:
            fit = n * np.linalg.slogdet(covariance(columns))[1]
        return fit + p * len(columns) * (np.log(n) if criterion == "bic" else 2)

    sizes = range(min_size, m + 1)
    candidates = map(range, sizes) if nested else (c for k in sizes for c in itertools.combinations(range(m), k))
    return references.least_squares(X, Y, list(min(candidates, key=score)))[0]


@pytest.mark.parametrize("criterion", ["cp", "aic", "bic"])
@pytest.mark.parametrize("nested", [False, True])
def test_best_subset_matches_brute_force(criterion, nested):
    for seed in range(80):
        X, Y = problem(seed)
        settings = (criterion, nested, 2.0 if Y.shape[1] == 1 and seed % 3 else None, seed % 2)
        assert_allclose(coefficients(BestSubset(*settings).fit(X, Y)), best_subset(X, Y, *settings), **CLOSE)


@pytest.mark.parametrize(
    ("test", "row"),
    [("pillai", "Pillai's trace"), ("wilks", "Wilks' lambda"), ("hotelling-lawley", "Hotelling-Lawley trace")],
)
def test_significance_tests_match_statsmodels(test, row):
    for seed in range(25):
        X, Y = problem(seed)
        model = SignificanceTest(test).fit(X, Y)
        if Y.shape[1] == 1:
            p_values = sm.OLS(Y, sm.add_constant(X)).fit().pvalues[1:]
        else:
            results = list(MANOVA(Y, sm.add_constant(X)).mv_test().results.values())[1:]
            values, p_values = np.array([r["stat"].loc[row, ["Value", "Pr > F"]] for r in results], dtype=float).T
            assert_allclose(model.statistics_, values, **CLOSE)
        assert_allclose(model.p_values_, p_values, **CLOSE)
        assert_allclose(
            coefficients(model), references.least_squares(X, Y, np.flatnonzero(p_values < 0.05))[0], **CLOSE
        )


def test_lasso_bic_matches_scikit_learn_for_one_response():
    for seed in range(150):
        X, y = references.problem(seed)
        expected = LassoLarsIC("bic").fit(X / X.std(axis=0), y).coef_ / X.std(axis=0)
        assert_allclose(LassoBIC().fit(X, y).coef_, expected, **CLOSE, err_msg=f"seed {seed}")


def test_lasso_bic_shares_one_lambda_among_responses():
    for seed in range(150):
        X, Y = problem(seed)
        (n, m), Z = X.shape, (X - X.mean(axis=0)) / X.std(axis=0)
        variances = np.sum(references.least_squares(X, Y, range(m))[1] ** 2, axis=0) / (n - m - 1)
        paths = [references.lasso_knots(Z, y) for y in Y.T]
        candidates = [
            np.array([[np.interp(-lam, -knots, column) for column in path.T] for knots, path in paths])
            for lam in np.concatenate([knots for knots, _ in paths])
        ]
        errors = [np.sum((Y - Y.mean(axis=0) - Z @ coef.T) ** 2 / variances) for coef in candidates]
        best = candidates[np.argmin(errors + np.log(n) * np.count_nonzero(candidates, axis=(1, 2)))]
        assert_allclose(LassoBIC().fit(X, Y).coef_, best / X.std(axis=0), **CLOSE, err_msg=f"seed {seed}")


@pytest.mark.parametrize("selector", [BestSubset("aic"), BestSubset(), SignificanceTest(), LassoBIC()], ids=repr)
def test_a_batch_matches_fits_to_copied_rows(selector, data):
    X, y = data
    Y = np.column_stack([y, X[:, 3] + y[::-1]])
    model = BaggedRegressor(selector, 20, random_state=0).fit(X, Y)
    for coef, counts in zip(model.replicates(), model.counts_, strict=True):
        assert_allclose(coef, selector.fit(X.repeat(counts, axis=0), Y.repeat(counts, axis=0)).coef_, **CLOSE)


@pytest.mark.parametrize("selector", [BestSubset("bic"), BestSubset(), SignificanceTest(), LassoBIC()], ids=repr)
def test_a_repeated_or_constant_response_does_no_harm(selector, data):
    X, y = data
    coef = selector.fit(X, np.column_stack([y, y, np.ones(60)])).coef_
    assert_allclose(coef[:, :2], [[2, -1], [2, -1], [0, 0]], atol=0.4)


@pytest.mark.parametrize(
    ("loader", "analysis", "estimate"), [(datasets.cholesterol, "efron", 2.71), (datasets.cholost, "kwon", 1.43)]
)
def test_cholesterol_estimates_and_selection_shares(loader, analysis, estimate, real_data):
    x, y = real_data(loader).to_numpy().T
    X, selector = np.polynomial.legendre.legvander((x - x.mean()) / np.ptp(x), 6)[:, 1:], BestSubset("cp", True, 22.0)
    assert selector.fit(X, y).predict(X[:1])[0] == pytest.approx(estimate, abs=0.005)
    degrees = np.count_nonzero(BaggedRegressor(selector, 40_000, random_state=0).fit(X, y).replicates(), axis=1)
    shares = datasets.published("efron_models").query("analysis == @analysis")["selected_percent"].to_numpy() / 100
    allowed = 0.005 + 3 * np.sqrt(shares * (1 - shares) * (1 / 4000 + 1 / 40_000))
    assert np.all(np.abs(np.bincount(degrees)[1:] / 40_000 - shares) < allowed)


@pytest.mark.parametrize(
    ("selector", "shape", "message"),
    [
        (FastFSR(), (3, 2), "FastFSR takes one response, but y has 2"),
        (BaggedRegressor(AdaptiveLasso()), (3, 2), "AdaptiveLasso takes one response"),
        (BestSubset(), (41, 1), "at most 40 terms, and X has 41"),
        (BestSubset("aicc"), (3, 1), "Did you mean 'aic'"),
        (BestSubset(sigma=1.0), (3, 2), "sigma describes one response"),
        (BestSubset(sigma=-1), (3, 1), "positive"),
        (BestSubset(min_size=4), (3, 1), "only 3 columns"),
        (SignificanceTest("roy"), (3, 2), "Unknown test"),
        (SignificanceTest(), (28, 2), "at least 31 rows"),
        (LassoBIC(), (40, 1), "FastFSR works"),
    ],
)
def test_refusals(selector, shape, message, rng):
    with pytest.raises(ValueError, match=message):
        selector.fit(rng.normal(size=(30, shape[0])), rng.normal(size=(30, shape[1])))
