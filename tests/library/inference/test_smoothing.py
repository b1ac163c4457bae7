"""Efron's and Zhao's covariances, intervals and regions."""

import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from sklearn.linear_model import LinearRegression

from bagnb import BaggedRegressor, BestSubset, ConfidenceRegion, LeastSquares, variance
from bagnb.exceptions import WildReplicatesWarning
from bagnb.studies import smoothing_theorems as theorems
from bagnb.studies.checks import Check


@pytest.fixture
def two_responses(rng):
    X = rng.normal(size=(400, 2))
    errors = rng.normal(size=(400, 2)) @ [[1, 8], [0, 6]] * (0.3 + np.abs(X[:, :1]))
    return X, X @ [[1, 2], [3, 4]] + errors


def assert_close_covariances(found, expected, within):
    scale = np.sqrt(np.outer(np.diag(expected), np.diag(expected)))
    assert_allclose(found / scale, expected / scale, atol=within)


def test_pairs_covariance_approaches_the_sandwich(two_responses):
    X, Y = two_responses
    design = np.column_stack([np.ones(400), X])
    residuals, weights = Y - design @ np.linalg.pinv(design) @ Y, design[:2] @ np.linalg.pinv(design)
    influence = np.einsum("qi,ir->iqr", weights, residuals).reshape(400, -1)
    model = BaggedRegressor(LeastSquares(), 40_000, random_state=0).fit(X, Y)
    for method in "ij", "ij_corrected", "vod_wild":
        assert_close_covariances(model.covariance(X[:2], method), influence.T @ influence, 0.05)


@pytest.mark.filterwarnings("ignore::bagnb.exceptions.AssumptionWarning")
def test_parametric_covariance_approaches_the_textbook_one(two_responses):
    X, Y = two_responses
    design = np.column_stack([np.ones(400), X])
    residuals, inverse = Y - design @ np.linalg.pinv(design) @ Y, np.linalg.inv(design.T @ design)
    sigma = residuals.T @ residuals / 397
    assert sigma[0, 1] > 0.7 * np.sqrt(sigma[0, 0] * sigma[1, 1])
    model = BaggedRegressor(LeastSquares(), 20_000, "parametric", random_state=0).fit(X, Y)
    assert_close_covariances(model.covariance(X[:2]), np.kron(design[:2] @ inverse @ design[:2].T, sigma), 0.03)
    assert_close_covariances(model.covariance(), np.kron(sigma, inverse[1:, 1:]), 0.03)


def test_parametric_smoothing_uses_the_full_models_coefficients(data):
    X, y = data
    selected, full, general = (
        BaggedRegressor(estimator, 200, "parametric", random_state=0).fit(X, y)
        for estimator in (BestSubset("bic"), LeastSquares(), LinearRegression())
    )
    sufficient = full.replicates(np.vstack([np.zeros(6), np.eye(6)]))
    assert_allclose(selected.standard_error(X) ** 2, variance.delta(selected.replicates(X), sufficient))
    assert_allclose(general.standard_error(X), full.standard_error(X))


def test_shapes_and_names_for_several_responses(two_responses):
    X, Y = pd.DataFrame(two_responses[0], columns=["a", "b"]), pd.DataFrame(two_responses[1], columns=["u", "v"])
    model = BaggedRegressor(BestSubset(), 50, random_state=0).fit(X, Y)
    answers = [model.predict(X[:3]), model.standard_error(X[:3]), model.monte_carlo_error(X[:3])]
    assert {answer.shape for answer in [*answers, *model.confidence_interval(X[:3])]} == {(3, 2)}
    assert model.summary().loc[("v", "a"), "coefficient"] == model.coef_[1, 0] == pytest.approx(2, abs=2)
    assert_allclose(model.summary()["standard_error"], model.standard_error().ravel())


def test_the_three_intervals(data):
    X, y = data
    model, z = BaggedRegressor(BestSubset(), 500, random_state=0).fit(X, y), np.array([[-1.644854], [1.644854]])
    t = model.replicates(X)
    standard = BestSubset().fit(X, y).predict(X) + z * t.std(axis=0, ddof=1)
    smoothed = t.mean(axis=0) + z * np.sqrt(variance.ij(t, model.counts_))
    assert_allclose(model.confidence_interval(X, 0.9, kind="standard"), standard, atol=1e-5)
    assert_allclose(model.confidence_interval(X, 0.9, "ij", kind="smoothed"), smoothed, atol=1e-5)
    assert_allclose(model.confidence_interval(X, 0.9, kind="percentile"), np.percentile(t, [5, 95], axis=0))
    with pytest.raises(ValueError, match="takes no method"):
        model.confidence_interval(X, method="ij", kind="percentile")


def test_a_region_holds_its_level_in_any_units_and_when_flat(rng):
    root = np.array([[1e-6, 1e9, 0, 2e-6], [0, 1e9, 0, 0]])  # rank 2, with a constant and a repeated component
    region = ConfidenceRegion(np.zeros(4), root.T @ root, 0.9)
    z = rng.normal(size=(500, 2))
    assert region.degrees_of_freedom == 2
    assert [point in region for point in z @ root] == list(np.sum(z**2, axis=1) <= stats.chi2.ppf(0.9, 2))
    assert [1e-7, 0, 0, -1e-7] not in region
    with pytest.raises(ValueError, match="not positive semi-definite"):
        ConfidenceRegion(np.zeros(2), np.array([[1.0, 2], [2, 1]]))


def test_a_method_that_does_not_suit_the_bootstrap_is_refused(data):
    with pytest.raises(ValueError, match="'ij' rests on resampled rows.*use: delta"):
        BaggedRegressor(bootstrap="parametric").fit(*data).standard_error(method="ij")
    with pytest.raises(ValueError, match="'delta' needs the sufficient statistics"):
        BaggedRegressor().fit(*data).standard_error(method="delta")


def test_wild_replicates_warn_at_the_edge_of_a_polynomial_but_not_in_its_middle(rng):
    x = np.r_[np.full(4, -1.6), np.linspace(-1, 1, 160)]
    X = np.polynomial.legendre.legvander(x, 6)[:, 1:]
    model = BaggedRegressor(LeastSquares(), 2000, random_state=0).fit(X, rng.normal(size=164))
    with pytest.warns(WildReplicatesWarning, match="At 1 of 2 rows.*at row 1 "):
        model.standard_error(X[[80, 0]], "ij")
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        model.standard_error(X[[80]], "ij")


def test_theorem_2_1_and_the_cosine_by_enumeration(rng):
    t, counts = theorems.ideal_bootstrap(rng)
    derivative = theorems.delta_method_by_differentiation(t, counts)
    assert Check("", variance.ij(t, counts, covariance=True), derivative).holds
    assert not Check("", np.cov(t.T, ddof=0), derivative).holds
    assert_allclose(theorems.cosine(t, counts), np.sqrt(np.diag(derivative)) / t.std(axis=0))


def test_theorems_1_2_and_2_3_and_a_wrong_formula(rng, monkeypatch):
    assert all(check.holds for check in theorems.influence_checks(rng, 500) + theorems.parametric_checks(rng, 30))
    monkeypatch.setattr(variance, "delta", lambda t, _, covariance: variance.bootstrap(t, covariance=covariance))
    assert not any(check.holds for check in theorems.parametric_checks(rng, 30)[::2])
