"""Zhao's examples, and the readings of his selectors, against direct computation."""

from itertools import combinations

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from sklearn.linear_model import LinearRegression, lasso_path

from bagnb import BaggedRegressor, LeastSquares
from bagnb.simulation.runner import Runner, draw_seed
from bagnb.studies import zhao

pytestmark = pytest.mark.filterwarnings("ignore::bagnb.exceptions.BagnbWarning")
FIRST, SECOND = zhao.Example("pairs", 100), zhao.Example("parametric", 100)


def residual_products(X, y, columns):
    design = np.column_stack([np.ones(len(X)), X[:, list(columns)]])
    residuals = y - design @ np.linalg.lstsq(design, y)[0]
    return residuals.T @ residuals


def least_cp(X, y, penalty):
    inverse = np.linalg.inv(residual_products(X, y, range(5)))
    subsets = [subset for size in range(1, 6) for subset in combinations(range(5), size)]
    return min(subsets, key=lambda s: len(X) * np.trace(inverse @ residual_products(X, y, s)) + penalty * 2 * len(s))


def test_the_doubled_penalty_against_all_31_subsets(rng):
    changed = 0
    for X, y in (SECOND.sample(rng) for _ in range(20)):
        model, best = SECOND.readings()["doubled_cp"].fit(X, y), least_cp(X, y, 4)
        assert tuple(np.flatnonzero(model.support_)) == best
        assert_allclose(model.coef_[:, best], LinearRegression().fit(X[:, best], y).coef_, rtol=1e-6)
        changed += best != least_cp(X, y, 2)
    assert changed


def test_the_doubled_penalty_on_parametric_resamples(rng):
    class OneAtATime(zhao.DoubledPenalty):
        def fit(self, X, y):  # a fit of its own takes it off the compiled path
            return super().fit(X, y)

    X, y = SECOND.sample(rng)
    compiled, general = (
        BaggedRegressor(kind("cp", min_size=1), 20, "parametric", random_state=0).fit(X, y).replicates(X[:2])
        for kind in (zhao.DoubledPenalty, OneAtATime)
    )
    assert_allclose(compiled, general, atol=1e-7)


def test_the_sequential_reading_against_hotellings_test(rng):
    for X, y in (SECOND.sample(rng) for _ in range(5)):
        products = [residual_products(X, y, range(k)) for k in range(6)]
        traces = np.trace(np.linalg.inv(products[5]) @ -np.diff(products, axis=0), axis1=1, axis2=2)
        expected = stats.f.sf(traces * 193 / 2, 2, 193) < 0.05
        assert_array_equal(SECOND.readings()["sequential"].fit(X, y).support_, expected)


def test_the_fixed_reading_is_least_squares_on_covariates_2_3_and_5(rng):
    X, y = SECOND.sample(rng)
    selector, columns = SECOND.readings()["fixed"], [1, 2, 4]
    assert_allclose(selector.fit(X, y).predict(X), LinearRegression().fit(X[:, columns], y).predict(X[:, columns]))
    assert_array_equal(SECOND.fit(selector, X, y, 0).selection_frequency_, [[0, 1, 1, 0, 1]] * 2)


def test_example_1s_lasso_has_the_largest_deviance_ratio_on_scikit_learns_path(rng):
    X, y = FIRST.sample(rng)
    x = (X - X.mean(axis=0)) / X.std(axis=0)
    for response, ours in zip(y.T, FIRST.selectors()["lasso"].fit(X, y).predict(X).T, strict=True):
        fits = response.mean() + (x @ lasso_path(x, response - response.mean(), eps=1e-4, tol=1e-10)[1]).T
        assert_allclose(ours, fits[np.argmin(np.square(fits - response).sum(axis=1))], atol=0.01)


def test_a_fresh_sample_counts_the_replicates_inside_apart_from_the_truth():
    results, rng = zhao.fresh_sample(SECOND, np.random.default_rng(1)), np.random.default_rng(1)
    (X, y), seed, (row, truth) = SECOND.sample(rng), draw_seed(rng), SECOND.targets()
    model = SECOND.fit(SECOND.selectors()["bic"], X, y, seed)
    for estimator, kind in zip(zhao.ESTIMATORS, ["smoothed", "standard"], strict=True):
        region = model.confidence_region(row, kind=kind)
        assert results[f"bic {estimator} replicates inside"] == np.mean([t in region for t in model.replicates(row)])
        assert_allclose(results[f"bic {estimator} sd"] ** 2, np.diag(region.covariance))
        assert results[f"bic {estimator} covered"] == [truth in region]


def test_example_2s_samples_have_the_printed_law(rng):
    X, y = map(np.vstack, zip(*(SECOND.sample(rng) for _ in range(200)), strict=True))
    assert_allclose(np.cov(X.T), zhao.X_COVARIANCE, atol=0.03)
    assert_allclose(np.cov((y - LeastSquares().fit(X, y).predict(X)).T), [[6, 3.6], [3.6, 6]], atol=0.15)


def test_results_are_stacked_by_sample_selector_and_estimator():
    results = Runner(jobs=1).run(zhao.fresh_sample, [SECOND], 2, block_size=2)[SECOND]
    sds = zhao.stacked(results, ["aic", *zhao.READINGS.values()], "sd")
    assert sds.shape == (2, 4, 2, 2)
    assert_array_equal(sds[:, 2, 0], results["sequential bagging sd"])


def test_a_figure_is_outside_only_beyond_the_middle_99_percent_and_its_rounding():
    sampled = np.tile(np.arange(1001.0)[:, None], 4)
    assert list(zhao.outside(np.array([4, 4.6, 995.4, 996]), sampled, 0.5)) == [True, False, False, True]
