"""What every selector does with units, degenerate columns and bad input."""

import numpy as np
import pandas as pd
import pytest
import references
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from sklearn.utils.estimator_checks import parametrize_with_checks

from bagnb import (
    AdaptiveLasso,
    BaggedRegressor,
    BestSubset,
    FastFSR,
    LassoBIC,
    LeastSquares,
    SignificanceTest,
    Stepwise,
)
from bagnb.exceptions import AliasedColumnWarning

SELECTORS = [
    FastFSR(),
    AdaptiveLasso(),
    LeastSquares(),
    BestSubset("bic"),
    BestSubset(nested=True),
    SignificanceTest(),
    LassoBIC(),
    Stepwise(direction="both"),
]
each_selector = pytest.mark.parametrize("selector", SELECTORS, ids=repr)


def refused_checks(selector):
    refused = {"check_sample_weight_equivalence_on_dense_data": "a weight is not a number of repeats: n counts rows"}
    if isinstance(selector, BestSubset | SignificanceTest | LassoBIC):
        refused["check_regressor_multioutput"] = "11 rows and 10 predictors leave no error variance"
    return refused


@parametrize_with_checks(SELECTORS, expected_failed_checks=refused_checks)
def test_check_estimator(estimator, check):
    check(estimator)


@each_selector
@pytest.mark.filterwarnings("ignore::bagnb.exceptions.BagnbWarning")
@given(st.integers(0, 999), st.integers(0, 20), st.sampled_from([(1e-6, 0), (1e9, 0), (1, 1e6), (-1e100, 0)]))
def test_units_change_nothing_else(selector, seed, column, change):
    X, y = references.problem(seed)
    table, (scale, shift) = np.column_stack([y, X]), change
    column %= table.shape[1]
    offset = shift * table[:, column].std()
    table[:, column] = scale * table[:, column] + offset
    before = BaggedRegressor(selector, 8, random_state=0).fit(X, y)
    after = BaggedRegressor(selector, 8, random_state=0).fit(table[:, 1:], table[:, 0])
    unit, origin = (scale, offset) if column == 0 else (1, 0)
    assert_allclose(after.selection_frequency_, before.selection_frequency_)
    assert_allclose((after.predict(table[:, 1:]) - origin) / unit, before.predict(X), atol=1e-6 * y.std())
    for method in "vod", "ij":
        ours = after.standard_error(table[:, 1:], method) / abs(unit)
        assert_allclose(ours, before.standard_error(X, method), rtol=1e-5)


@each_selector
def test_constant_and_duplicate_columns_get_zero_and_change_nothing(selector, data):
    X, y = data
    wider = np.column_stack([np.full(60, 0.1), X, X[:, 0], 32 - 1.8 * X[:, 1]])
    expected = np.r_[0, selector.fit(X, y).coef_, 0, 0]
    assert_allclose(selector.fit(wider, y).coef_, expected, atol=1e-12)


@each_selector
def test_a_perfect_fit_is_recovered(selector, data):
    X, _ = data
    model = BaggedRegressor(selector, 50, random_state=0).fit(X, 3 + 2 * X[:, 0] - X[:, 1])
    assert_allclose(model.coef_, [2, -1, 0, 0, 0, 0], atol=1e-8)
    assert model.standard_error(X, "vod").max() < 1e-7


@each_selector
def test_constant_response_or_no_usable_column_gives_the_mean(selector, data):
    X, y = data
    assert_allclose(selector.fit(X, np.full(60, 7.0)).predict(X), 7)
    assert_allclose(selector.fit(np.ones((60, 2)), y).predict(np.ones((1, 2))), y.mean())


@each_selector
def test_one_strong_predictor(selector, data):
    X, y = data
    assert selector.fit(X[:, :1], y).coef_ == pytest.approx(np.polyfit(X[:, 0], y, 1)[0])


@each_selector
def test_exact_ties_in_an_orthogonal_design(selector):
    X = np.array([[(i >> j & 1) - 0.5 for j in range(5)] for i in range(32)])
    y = X[:, :3].sum(axis=1) + 0.3 * X.prod(axis=1)
    assert_allclose(selector.fit(X, y).coef_, [1, 1, 1, 0, 0], atol=1e-8)


@each_selector
def test_a_rare_dummy_is_counted_and_the_run_goes_on(selector, data):
    X, y = data
    rare = np.arange(60) < 2
    with pytest.warns(AliasedColumnWarning, match="rare category"):
        model = BaggedRegressor(selector, 200, random_state=0).fit(np.column_stack([rare, X]), y + 9 * rare)
    missed = model.counts_[:, :2].sum(axis=1) == 0
    assert model.n_aliased_ == missed.sum() > 0
    assert np.all(model.replicates()[missed, 0] == 0)
    assert np.isfinite(model.standard_error()).all()


def test_an_outlier_does_not_make_its_column_look_constant(data):
    X, y = data
    X[0, 0] = 1e9
    model = BaggedRegressor(LeastSquares(), 30, random_state=0).fit(X, y)
    for coef, counts in zip(model.replicates(), model.counts_, strict=True):
        if counts[0] == 0:
            assert_allclose(coef, references.least_squares(X.repeat(counts, 0), y.repeat(counts), range(6))[0][1:])


def test_the_dummy_trap_loses_only_its_last_column(rng):
    group, y = np.arange(30) % 3, rng.normal(size=30)
    model = LeastSquares().fit(np.eye(3)[group], y)
    assert model.coef_[2] == 0
    assert_allclose(model.predict(np.eye(3)), [y[group == g].mean() for g in range(3)])


def test_more_predictors_than_rows(rng):
    X = rng.normal(size=(40, 200))
    y = 5 * X[:, 7] + 0.3 * rng.normal(size=40)
    assert FastFSR().fit(X, y).coef_[7] == pytest.approx(5, abs=0.3)
    assert_allclose(LeastSquares().fit(X, y).predict(X), y, atol=1e-8)
    with pytest.raises(ValueError, match="at least 202 rows for 200 predictors"):
        AdaptiveLasso().fit(X, y)


@each_selector
@pytest.mark.parametrize(("value", "word"), [(np.nan, "NaN"), (np.inf, "infinity")])
def test_missing_values_are_named(selector, data, value, word):
    X, y = pd.DataFrame(data[0], columns=list("abcdef")), data[1]
    with pytest.raises(ValueError, match=word):
        selector.fit(X, np.r_[value, y[1:]])
    X.loc[4, "c"] = value
    with pytest.raises(ValueError, match=f"{word} in column 'c', row 4"):
        selector.fit(X, y)


@pytest.mark.parametrize("gamma", [0, 1, "0.05", None])
def test_bad_gamma(gamma, data):
    with pytest.raises(ValueError, match="gamma must be a number between 0 and 1"):
        FastFSR(gamma).fit(*data)
