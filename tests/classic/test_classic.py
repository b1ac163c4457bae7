import itertools

import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy import stats
from sklearn.dummy import DummyRegressor
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import LeaveOneOut, LeavePOut, cross_val_score
from sklearn.neighbors import KNeighborsRegressor

from bagnb.classic import censored
from bagnb.classic.intervals import normal_interval, studentized_interval
from bagnb.classic.jackknife import jackknife
from bagnb.classic.prediction_error import blend_632_plus, held_out_errors, press
from bagnb.classic.survey import horvitz_thompson, inclusion_probabilities


def test_horvitz_thompson_is_unbiased_by_enumeration():
    values, p = np.array([3.0, 10, 1, 7]), np.array([0.1, 0.5, 0.15, 0.25])
    samples = np.array(list(itertools.product(range(4), repeat=3)))
    estimates = [horvitz_thompson(values, inclusion_probabilities(p, 3), drawn) for drawn in samples]
    assert p[samples].prod(axis=1) @ estimates == pytest.approx(21)


def test_intervals_under_a_parametric_bootstrap_with_known_answers(rng):
    draws = 2.0 * rng.exponential(size=(200_000, 8)).mean(axis=1)  # 16 mean / truth is chi-squared
    exact = 2.0 * 16 / stats.chi2.ppf([0.95, 0.05], 16)
    assert_allclose(studentized_interval(2.0, 2.0, draws, draws, 0.9), exact, rtol=0.01)
    assert_allclose(normal_interval(1.5, draws, 0.9), stats.norm.interval(0.9, 1.0, 2 / np.sqrt(8)), atol=0.01)


def test_jackknife_closed_forms(rng):
    x = rng.normal(size=(3, 12))
    assert_allclose(jackknife(x, np.mean).pseudovalues, x)
    assert_allclose(jackknife(x, np.mean).variance, stats.sem(x, axis=1) ** 2)
    assert_allclose(jackknife(x, np.var).bias, -x.var(axis=1, ddof=1) / 12)
    assert_allclose(jackknife(x, np.mean, 4).pseudovalues, x.reshape(3, 4, 3).mean(axis=2))
    with pytest.raises(ValueError, match="do not split into 5"):
        jackknife(x, np.mean, 5)


def test_median_survival_matches_statsmodels():
    heart = sm.datasets.heart.load().data
    times, died = heart["survival"].to_numpy(), heart["censors"].to_numpy() == 1
    assert censored.median_survival(times, died) == sm.SurvfuncRight(times, died).quantile(0.5)
    assert censored.median_survival(times, times < 30) == np.inf


@pytest.mark.parametrize("last_died", [True, False])
@pytest.mark.parametrize("scheme", ["case", "model"])
def test_model_based_resampling_is_case_resampling(scheme, last_died, rng):  # Efron (1981)
    times, died = np.array([5.0, 1, 2, 2, 9]), np.array([False, True, False, True, last_died])
    new_times, new_died = censored.resample(times, died, scheme, 20_000, rng)
    shares = [np.mean((new_times == time) & (new_died == death)) for time, death in zip(times, died, strict=True)]
    assert_allclose(shares, 0.2, atol=0.005)


def test_conditional_resampling_by_hand(rng):
    # Lifetimes are 1 (chance 1/3) or 3. Patient 1 is censored at 2 or never, evenly; patient 3 never.
    times, died = censored.resample(np.array([1.0, 2, 3]), np.array([True, False, True]), "conditional", 40_000, rng)
    assert_allclose((~died).mean(axis=0), [1 / 3, 2 / 3, 0], atol=0.01)
    assert set(times[~died]) == {2.0}


def test_press_and_leave_v_out_match_scikit_learn(data):
    X, y = data[0][:14, :3], data[1][:14]
    slow = [
        cross_val_score(LinearRegression(), X, y, cv=cv, scoring="neg_mean_squared_error")
        for cv in (LeaveOneOut(), LeavePOut(2))
    ]
    assert press(X, y) == pytest.approx(-slow[0].mean())
    training = np.array([train for train, _ in LeavePOut(2).split(X)])
    assert held_out_errors(X, y, training, [list(range(X.shape[1]))])[0] == pytest.approx(-slow[1].mean())


def point_632_plus(estimator, X, y, resamples):
    predictions = np.array([estimator.fit(X[rows], y[rows]).predict(X) for rows in resamples])
    return blend_632_plus(y, estimator.fit(X, y).predict(X), predictions, resamples)


def test_632_plus_in_its_two_limits_and_between(rng):
    X, y, resamples = rng.normal(size=(400, 1)), rng.normal(size=400), rng.integers(400, size=(40, 400))
    assert point_632_plus(DummyRegressor(), X, y, resamples) == pytest.approx(y.var(), rel=0.01)
    assert point_632_plus(KNeighborsRegressor(1), X, y, resamples) == pytest.approx(2 * y.var(), rel=0.1)
    # By hand: apparent 0, no-information 28/9, out-of-bag (1 + 4) / 2.
    x, weight = np.array([0.0, 1, 3]), 0.632 / (1 - 0.368 * 2.5 * 9 / 28)
    assert point_632_plus(KNeighborsRegressor(1), x[:, None], x, np.array([[1, 2, 2], [0, 0, 1]])) == pytest.approx(
        2.5 * weight
    )
