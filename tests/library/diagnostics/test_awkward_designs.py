"""Rare categories, redundant columns and too few rows: the right number, or a warning that names the cause."""

import warnings

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy import stats
from sklearn.linear_model import LinearRegression

from bagnb import AdaptiveLasso, BaggedRegressor, FastFSR, LassoBIC, LeastSquares
from bagnb.exceptions import AliasedColumnWarning, AssumptionWarning

pytestmark = pytest.mark.filterwarnings("ignore::bagnb.exceptions.BagnbWarning")


def bagged(estimator, X, y, n_resamples=60):
    return BaggedRegressor(estimator, n_resamples, random_state=0).fit(X, y)


@pytest.mark.parametrize("estimator", [LeastSquares(), LinearRegression()], ids=repr)
@pytest.mark.parametrize("is_baseline", [False, True])
def test_a_category_of_one_row_gets_the_textbook_interval(estimator, is_baseline, data):
    group = np.r_[0, 1 + np.arange(59) % 2]
    X = np.column_stack([np.eye(3)[group][:, [1, 2] if is_baseline else [0, 1]], data[0][:, 0]])
    model, full = bagged(estimator, X, data[1]), sm.OLS(data[1], sm.add_constant(X)).fit()
    assert_allclose(np.array(model.confidence_interval())[:, 0], full.conf_int()[1], atol=0.03 * full.bse[1])
    assert_allclose(np.ravel(model.confidence_interval(X[:1])), full.get_prediction().conf_int()[0])
    assert model.standard_error(X[:1])[0] > 0.5 * np.sqrt(full.scale)
    assert np.diag(model.covariance(X[:2])) == pytest.approx(model.standard_error(X[:2]) ** 2)


def test_a_category_of_six_rows_gets_students_interval(rng):
    rare = np.arange(100) < 6
    y = np.where(rare, rng.normal(size=100) / 3, rng.normal(size=100))
    expected = stats.ttest_1samp(y[rare], 0).confidence_interval()
    assert_allclose(np.ravel(bagged(LeastSquares(), rare[:, None], y).confidence_interval([[1]])), expected)


@pytest.mark.parametrize("rows", [2, 4])
def test_a_rare_dummy_is_covered(rows, rng):
    covered = []
    for _ in range(300):
        X = np.column_stack([np.arange(100) < rows, rng.normal(size=(100, 3))])
        model, row = bagged(LeastSquares(), X, X[:, 0] + rng.normal(size=100), 30), [[1, 0, 0, 0]]
        covered.append([ends[0][0] < 1 < ends[1][0] for ends in map(model.confidence_interval, (None, row))])
    assert np.mean(covered, axis=0).min() >= 0.93


def test_the_warning_names_the_rare_column_and_its_count(data):
    X = pd.DataFrame(data[0], columns=list("abcdef")).assign(twins=np.arange(60) < 2)
    with pytest.warns(AliasedColumnWarning, match=r"'twins' \(2 rows\).*Merge"):
        bagged(FastFSR(), X, data[1])


@pytest.mark.parametrize("selector", [FastFSR(), AdaptiveLasso(), LeastSquares()], ids=repr)
def test_a_redundant_column_is_named_and_inflates_no_interval(selector, data, rng):
    X = pd.DataFrame(data[0][:, :3], columns=list("abc")).assign(total=lambda X: X["a"] + 2 * X["b"] + 5)
    y = 3 * X["total"] + X["c"] + rng.normal(size=60)
    model = bagged(selector, X, y)
    with pytest.warns(AliasedColumnWarning, match="'a', 'b' and 'total'.*not identified"):
        table = model.summary(intercept=True)
    assert list(table["identified"]) == [False, False, False, True, False]
    assert table["lower"].isna().sum() == 1
    assert (table["upper"] - table["lower"])[1:].max() < 1.5
    assert np.nanmax(np.ptp(model.confidence_interval(kind="bias_aware"), axis=0)) < 1.5
    without = bagged(selector, X.drop(columns="b"), y).summary()
    assert_allclose(table.loc["c", ["lower", "upper"]].astype(float), without.loc["c", ["lower", "upper"]])


@pytest.mark.parametrize(
    ("weights", "cause"),
    [([1, -1], "'new' follows from 'a' and 'b'"), ([1.8, 0], "follows from 'a',"), ([0, 0], "is constant")],
)
def test_a_row_that_breaks_a_redundancy_is_pointed_out(weights, cause, data):
    X = pd.DataFrame(data[0][:, :2], columns=list("ab"))
    X["new"] = 32 + X @ weights
    model = bagged(LeastSquares(), X, data[1])
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        model.predict(X), model.standard_error(X)
    for ask in model.predict, model.standard_error:
        with pytest.warns(AssumptionWarning, match=cause):
            ask(X.assign(new=X["new"] + 1))


@pytest.mark.parametrize("estimator", [AdaptiveLasso(), LassoBIC(), LeastSquares(), LinearRegression()], ids=repr)
def test_too_few_distinct_rows_warn_at_fit(estimator, rng):
    X = rng.normal(size=(70, 20))
    y = X[:, 0] + rng.normal(size=70)
    with pytest.warns(AssumptionWarning, match="about 22 distinct rows of the 35.*far worse"):
        bagged(estimator, X[:35], y[:35])
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        bagged(estimator, X, y)
        BaggedRegressor(estimator, 60, "parametric").fit(X[:35], y[:35])  # the cure that it names
