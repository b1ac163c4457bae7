"""The estimators of chapter 14, against independent implementations."""

import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from sklearn.datasets import load_diabetes

from bagnb import BaggedRegressor, BestSubset, LassoBIC
from bagnb.data.datasets import published
from bagnb.exceptions import AssumptionWarning
from bagnb.simulation import measures
from bagnb.studies.open_questions import m_estimators, model_averaging, prediction, scad


def test_scad_matches_skglm():
    expected, (X, y) = published("scad_skglm").set_index("penalty"), load_diabetes(return_X_y=True, as_frame=True)
    gram, products = X[expected.columns].corr(), X[expected.columns].corrwith(y) * y.std(ddof=0)
    found = scad.descend(
        np.tile(gram, (4, 1, 1)), np.tile(products, (4, 1)), expected.index.values, np.zeros((4, 6)), 1e-10
    )
    assert_allclose(found, expected, atol=1e-6)


def test_scad_with_large_effects_is_least_squares_on_the_right_columns(rng):
    X, counts = rng.normal(size=(400, 5)), rng.multinomial(400, np.full(400, 1 / 400), 1)
    y = 2 + X[:, :2] @ [30, -20] + rng.normal(size=400)
    expected = sm.WLS(y, sm.add_constant(X[:, :2]), counts[0]).fit().params
    assert_allclose(scad.tuned_by_bic(X, y, counts)[0], [*expected, 0, 0, 0], atol=1e-3)


def test_huber_matches_statsmodels(rng):
    X = sm.add_constant(rng.normal(size=(60, 3)))
    y = X.sum(axis=1) + rng.standard_t(2, 60)
    assert_allclose(m_estimators.huber(X[None], y[None])[0], sm.RLM(y, X).fit().params, atol=1e-3)


def test_the_submodels_are_those_of_best_subset_and_statsmodels(rng):
    X = rng.normal(size=(80, 5))
    Y, target = X[:, [0, 2]] + rng.normal(size=(80, 2)), model_averaging._TARGET
    estimates, variances, deviances, sizes = model_averaging.submodels(X, Y)
    chosen = BestSubset("aic", keep=[0]).fit(X, Y)
    assert estimates[np.argmin(deviances + 2 * sizes)] == pytest.approx(chosen.predict(target)[0, 0])
    full = sm.OLS(Y[:, 0], sm.add_constant(X)).fit().get_prediction(np.c_[1, target])
    assert variances[-1] == pytest.approx(full.se_mean[0] ** 2)


def test_the_error_of_a_ratio_is_its_spread_over_repeats(rng):
    shared = rng.exponential(size=(500, 200))
    values, errors = np.transpose([measures.ratio(each + rng.exponential(size=200), each) for each in shared])
    assert errors.mean() == pytest.approx(values.std(), rel=0.1)


def test_bagging_the_lasso_with_two_rows_per_predictor_warns(rng):
    X, y, *_ = prediction.Task("", 80, 40, 5).sample(rng)
    with pytest.warns(AssumptionWarning, match="too few rows for bagging"):
        BaggedRegressor(LassoBIC(), 50, random_state=0).fit(X, y)
