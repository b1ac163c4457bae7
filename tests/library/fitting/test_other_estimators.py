"""Estimators that are not bagnb's own, and ensembles that scikit-learn has fitted."""

import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import sparse
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.compose import make_column_transformer
from sklearn.cross_decomposition import PLSRegression
from sklearn.ensemble import (
    BaggingClassifier,
    BaggingRegressor,
    HistGradientBoostingRegressor,
    RandomForestClassifier,
    RandomForestRegressor,
)
from sklearn.kernel_ridge import KernelRidge
from sklearn.linear_model import HuberRegressor, LassoCV, LinearRegression, QuantileRegressor, Ridge, RidgeCV
from sklearn.metrics.pairwise import euclidean_distances, rbf_kernel
from sklearn.model_selection import GridSearchCV, KFold, ShuffleSplit
from sklearn.neighbors import KNeighborsClassifier, KNeighborsRegressor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder, StandardScaler
from sklearn.svm import SVR
from sklearn.tree import DecisionTreeRegressor

from bagnb import BaggedRegressor, ensemble_replicates
from bagnb.exceptions import AliasedColumnWarning, AssumptionWarning, MonteCarloWarning

pytestmark = pytest.mark.filterwarnings("ignore::bagnb.exceptions.BagnbWarning")


def bagged(estimator, X, y, n_resamples=10):
    return BaggedRegressor(estimator, n_resamples, random_state=0).fit(X, y)


@pytest.mark.parametrize("estimator", [Ridge(100), PLSRegression(2)], ids=repr)
def test_a_shrunk_fit_with_more_columns_than_rows_gets_its_true_error(estimator, rng):
    rows, found = rng.normal(size=(60, 100)), []
    for _ in range(8):
        X = rng.normal(size=(60, 100))
        model = bagged(estimator, X, X[:, :5].sum(axis=1) + rng.normal(size=60), 100)
        found.append([model.predict(rows), model.standard_error(rows)])
    estimates, errors = np.swapaxes(found, 0, 1)
    assert 0.8 < np.sqrt(np.mean(errors**2) / estimates.var(axis=0, ddof=1).mean()) < 1.25
    assert_allclose(model.intercept_ + rows @ model.coef_, model.predict(rows))


def test_a_linear_fit_that_interpolates_warns(rng):
    model = bagged(Ridge(0.01), rng.normal(size=(40, 100)), rng.normal(size=40))
    with pytest.warns(AssumptionWarning, match="much too small.*stronger penalty"):
        model.standard_error()


def test_outliers_do_not_inflate_a_robust_fits_error(rng):
    X = rng.normal(size=(400, 4))
    y = X[:, 0] + rng.normal(size=400) + 100 * (np.arange(400) < 40)
    median = bagged(QuantileRegressor(alpha=0), X, y, 50).standard_error()
    asymptotic = 0.5 / (0.9 * 0.395) / np.sqrt(400)  # sqrt(1/4) over the density at the median
    assert median.mean() == pytest.approx(asymptotic, rel=0.25)
    assert bagged(HuberRegressor(), X, y, 30).standard_error().mean() < 1.25 * asymptotic


def test_an_upper_quantile_is_not_given_random_signs(data):
    model = bagged(QuantileRegressor(quantile=0.9, alpha=0), *data)
    assert_allclose(model.standard_error(), model.standard_error(method="ij_corrected"))


@pytest.mark.parametrize(
    ("plain", "precomputed", "matrix"),
    [
        (KernelRidge(kernel="rbf"), KernelRidge(kernel="precomputed"), rbf_kernel),
        (KNeighborsRegressor(), make_pipeline(KNeighborsRegressor(metric="precomputed")), euclidean_distances),
    ],
)
def test_a_precomputed_matrix_gives_the_results_of_the_raw_rows(plain, precomputed, matrix, data, rng):
    (X, y), rows = data, rng.normal(size=(4, 6))
    expected, model = bagged(plain, X, y), bagged(precomputed, pd.DataFrame(matrix(X)), y)
    assert_allclose(model.predict(matrix(rows, X)), expected.predict(rows))
    assert_allclose(model.standard_error(matrix(rows, X)), expected.standard_error(rows))
    with pytest.raises(ValueError, match="a column for each of the 60 fitted rows"):
        model.predict(rows)


class SeenBefore(RegressorMixin, BaseEstimator):
    """Fails if it is scored on a row that it was fitted to."""

    def __init__(self, setting=0):
        self.setting = setting

    def fit(self, X, y):
        self.seen_ = set(X[:, 0])
        return self

    def predict(self, X):
        return np.zeros(len(X))

    def score(self, X, y):
        assert not self.seen_ & set(X[:, 0])
        return 0.0


@pytest.mark.parametrize("cv", [None, 3, KFold(4, shuffle=True), ShuffleSplit(2, test_size=0.3)], ids=repr)
def test_copies_of_a_row_stay_in_one_fold(cv, data):
    search = GridSearchCV(SeenBefore(), {"setting": [0, 1]}, cv=cv, error_score="raise")
    with pytest.raises(AssertionError):
        search.fit(np.tile(data[0], (2, 1)), np.tile(data[1], 2))
    assert np.all(bagged(make_pipeline(StandardScaler(), search), *data, 4).predict(data[0]) == 0)


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
def test_tuning_on_pure_noise_chooses_a_strong_penalty(rng):
    X, y = rng.normal(size=(60, 30)), rng.normal(size=60)
    leaky = np.mean([LassoCV(cv=3).fit(X[i], y[i]).coef_ != 0 for i in rng.integers(60, size=(6, 60))])
    assert bagged(LassoCV(cv=3), X, y, 6).selection_frequency_.mean() < leaky / 2
    assert np.abs(bagged(RidgeCV([0.1, 1e6]), X, y, 4).replicates()).max() < 1e-3


@pytest.mark.parametrize(
    ("estimator", "name"),
    [
        (GridSearchCV(RidgeCV(cv=2), {"fit_intercept": [True]}, cv=2), "estimator__cv"),
        (HistGradientBoostingRegressor(early_stopping=True, max_iter=2), "early_stopping"),
    ],
)
def test_a_split_that_cannot_be_reached_warns(estimator, name, data):
    with pytest.warns(AssumptionWarning, match=f"{name}.*overfit"):
        bagged(estimator, *data, 2)


def test_a_one_hot_pipeline_with_a_rare_category(data):
    X = pd.DataFrame({"x": data[0][:, 0], "zone": ["rare"] + ["north", "south"] * 29 + ["north"]})
    coder = make_column_transformer((OneHotEncoder(), ["zone"]), remainder="passthrough")
    with pytest.warns(AliasedColumnWarning, match=r"'zone: rare' \(1 row\)"):
        model = bagged(make_pipeline(coder, LinearRegression()), X, data[1], 30)
    dummies = pd.get_dummies(X, drop_first=True).astype(float)
    expected = bagged(LinearRegression(), dummies, data[1], 30).standard_error(dummies[1:4])
    assert_allclose(model.standard_error(X[1:4]), expected, rtol=0.03)
    with pytest.raises(ValueError, match="a resample can miss a rare category"):
        model.predict(X[:1])


def test_a_linear_svr_on_sparse_rows(data):
    X, y = data
    dense, model = bagged(SVR(kernel="linear"), X, y), bagged(SVR(kernel="linear"), sparse.csr_matrix(X), y)
    assert_allclose(model.summary(), dense.summary(), atol=0.01)


def test_a_jackknife_with_too_few_resamples_says_so(rng):
    X, y = rng.normal(size=(5000, 1)), rng.normal(size=5000)
    with pytest.warns(MonteCarloWarning, match=r"100 resamples are too few.*n_resamples=\d+"):
        bagged(DecisionTreeRegressor(max_depth=1), X, y, 100).standard_error(X[:3])
    with pytest.warns(MonteCarloWarning, match="too high.*'ij_corrected'"):
        bagged(None, X, X[:, 0] + y, 100).standard_error(X[:3], "ij")
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        bagged(None, X[:100], X[:100, 0] + y[:100], 500).standard_error(X[:3], "ij_corrected")


def test_a_grid_search_reaches_the_default_estimator(data):
    search = GridSearchCV(BaggedRegressor(n_resamples=5), {"estimator__gamma": [0.01, 0.2]}).fit(*data)
    assert search.best_estimator_.estimator.gamma in (0.01, 0.2)
    assert BaggedRegressor().estimator is None


@pytest.mark.parametrize("ensemble", [RandomForestRegressor, BaggingRegressor])
def test_a_weighted_ensemble_has_a_count_for_each_row_or_is_refused(ensemble, data):
    weights = np.linspace(1, 9, 60)
    fitted = ensemble(n_estimators=5, max_samples=60, random_state=0).fit(*data, sample_weight=weights)
    replicates, counts = ensemble_replicates(fitted, sparse.csr_matrix(data[0]))
    assert counts.shape == (5, 60)
    assert_allclose(replicates.mean(axis=0), fitted.predict(data[0]))
    fitted = ensemble(n_estimators=5, random_state=0).set_params(max_samples=1.0).fit(*data, sample_weight=weights)
    if len(fitted.estimators_samples_[0]) != 60:  # from scikit-learn 1.8, the size follows the weights
        with pytest.raises(ValueError, match=r"drew \d{3} of 60 rows.*max_samples=60"):
            ensemble_replicates(fitted, data[0])


def test_a_warm_start_is_read_rightly_or_refused(data):
    X, y = data
    forest = RandomForestRegressor(6, warm_start=True, random_state=0).fit(X, y).set_params(n_estimators=9).fit(X, y)
    at_once = RandomForestRegressor(9, random_state=0).fit(X, y)
    assert np.array_equal(ensemble_replicates(forest, X)[1], ensemble_replicates(at_once, X)[1])
    bagging = BaggingRegressor(n_estimators=3, warm_start=True).fit(X, y).set_params(n_estimators=5).fit(X, y)
    for grown in bagging, forest.set_params(n_estimators=12).fit(X[:40], y[:40]):
        with pytest.raises(ValueError, match="warm_start"):
            ensemble_replicates(grown, X)


def test_an_ensemble_of_pipelines_takes_text(data):
    X = pd.DataFrame({"zone": list("abc") * 20})
    member = make_pipeline(OneHotEncoder(), LinearRegression())
    ensemble = BaggingRegressor(member, 4, random_state=0).fit(X, data[1])
    assert_allclose(ensemble_replicates(ensemble, X)[0].mean(axis=0), ensemble.predict(X))


@pytest.mark.parametrize("ensemble", [RandomForestClassifier(8), BaggingClassifier(KNeighborsClassifier(), 8)])
def test_a_classifier_gives_its_probabilities(ensemble, data):
    X, labels = data[0], np.array(["a"] + ["b", "c"] * 29 + ["c"])
    ensemble.set_params(random_state=0).fit(X, labels)
    assert_allclose(ensemble_replicates(ensemble, X)[0].mean(axis=0), ensemble.predict_proba(X))
