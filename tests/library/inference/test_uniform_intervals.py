"""Intervals for coefficients that hold at every effect size, against statsmodels, closed forms and simulation."""

import warnings

import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy import stats
from sklearn.linear_model import HuberRegressor, Lasso

from bagnb import AdaptiveLasso, BaggedRegressor, FastFSR, LeastSquares
from bagnb.exceptions import AssumptionWarning

pytestmark = pytest.mark.filterwarnings("ignore::bagnb.exceptions.BagnbWarning")


def bagged(estimator, X, y, n_resamples=40):
    return BaggedRegressor(estimator, n_resamples, random_state=0).fit(X, y)


def test_the_interval_is_the_full_models_and_lies_between_hc2_and_hc3(rng):
    X = rng.normal(size=(200, 10))
    y = X[:, 0] + (np.abs(X[:, 1]) + 0.2) * rng.normal(size=200)
    full, model = sm.OLS(y, sm.add_constant(X)).fit(), bagged(LeastSquares(), X, y)
    lower, upper = model.confidence_interval()
    t = stats.t.ppf(0.975, full.df_resid)
    assert_allclose((lower + upper) / 2, full.params[1:])
    assert np.all((upper - lower) / 2 >= t * full.HC2_se[1:])
    assert np.all((upper - lower) / 2 <= t * full.HC3_se[1:] * (1 + 1e-9))
    assert_allclose(np.mean(model.confidence_interval(X[:5], kind="uniform"), axis=0), full.fittedvalues[:5])


@pytest.mark.parametrize("estimator", [FastFSR(), AdaptiveLasso(), Lasso(0.8)], ids=repr)
def test_it_is_the_default_for_coefficients_and_holds_the_bagged_estimate(estimator, data):
    model = bagged(estimator, *data)
    table = model.summary()
    assert_allclose(table[["lower", "upper"]].T, model.confidence_interval(kind="uniform"))
    assert_allclose(model.confidence_interval(), model.confidence_interval(kind="uniform"))
    assert table["coefficient"].between(table["lower"], table["upper"]).all()
    assert "for each quantity" in table.attrs["intervals"]
    assert "on average" in model.summary(kind="bias_aware").attrs["intervals"]


def test_several_responses_get_the_intervals_of_each_alone(data, rng):
    X, Y = data[0], np.column_stack([data[1], 50 * rng.normal(size=60)])
    together = np.array(bagged(LeastSquares(), X, Y).confidence_interval())
    for r in range(2):
        assert_allclose(together[:, r], bagged(LeastSquares(), X, Y[:, r]).confidence_interval())


@pytest.mark.parametrize("selector", [FastFSR(), AdaptiveLasso()], ids=repr)
def test_a_weak_effect_among_correlated_predictors_is_covered(selector, rng):
    covered = []
    for _ in range(400):
        X = rng.normal(size=(90, 12)) + 1.5 * rng.normal(size=(90, 1))
        model = bagged(selector, X, 0.17 * X[:, 0] + X[:, 1] + rng.normal(size=90))
        ends = [model.confidence_interval(kind=kind) for kind in ("uniform", "smoothed")]
        covered.append([lower[0] < 0.17 < upper[0] for lower, upper in ends])
    uniform, smoothed = np.mean(covered, axis=0)
    assert uniform >= 0.93 and smoothed < 0.8


def test_with_more_predictors_than_rows_double_selection_covers_and_says_what_it_assumes(rng):
    beta, covered = np.r_[1, 0.2, 0, 0.3, 0, 0.4, np.zeros(64)], []
    for _ in range(60):
        X = rng.normal(size=(60, 71))
        X = X[:, 1:] + 0.5 * X[:, :-1]
        with pytest.warns(AssumptionWarning, match="double selection"):
            lower, upper = bagged(FastFSR(), X, X @ beta + rng.normal(size=60), 20).confidence_interval()
        covered.append((lower < beta) & (beta < upper))
    assert np.mean(covered, axis=0)[[1, 3, 5]].mean() >= 0.88
    assert np.median(upper - lower) < 0.8


def test_naming_a_method_keeps_its_interval_but_warns(data):
    model = bagged(FastFSR(), *data)
    with pytest.warns(AssumptionWarning, match="kind='uniform'"):
        default = model.confidence_interval(method="vod_wild")
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert_allclose(default, model.confidence_interval(method="vod_wild", kind="smoothed"))


def test_a_robust_fit_is_not_compared_with_least_squares(data):
    model = bagged(HuberRegressor(), *data, 10)
    assert_allclose(model.confidence_interval(), model.confidence_interval(kind="smoothed"))
    with pytest.raises(ValueError, match="compares with the full linear model"):
        model.confidence_interval(kind="uniform")
