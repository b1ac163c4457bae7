"""The batched forms, against scikit-learn, SciPy and closed forms."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import KFold, cross_val_predict, cross_val_score

from bagnb.classic import censored
from bagnb.classic.prediction_error import held_out_errors, k_fold
from bagnb.studies.validation import Regression, true_error


def test_median_survivals_match_scipys_curve_with_ties(rng):
    times, died = rng.integers(1, 8, (100, 12)).astype(float), rng.random((100, 12)) < 0.5
    expected = [censored.median_survival(*sample) for sample in zip(times, died, strict=True)]
    assert np.isinf(expected).any()
    assert_array_equal(censored.median_survivals(times, died), expected)


@pytest.mark.parametrize("last_died", [False, True])
def test_model_based_draws_give_every_patient_the_same_chance(rng, last_died):
    times, died = np.arange(8.0), np.r_[rng.random(7) < 0.5, last_died]
    drawn = censored.resample(times, died, "model", 5000, rng)[0].astype(int)
    assert_allclose(censored.model_probabilities(times, died), 1 / 8)
    assert_allclose(np.bincount(drawn.ravel()) / drawn.size, 1 / 8, atol=0.01)


def test_k_fold_matches_scikit_learn(rng):
    X, y = Regression(40, 4).sample(rng)
    predicted = cross_val_predict(LinearRegression(), X, y, cv=KFold(3))
    assert k_fold(X, y, 3) == pytest.approx(np.mean((y - predicted) ** 2))


def test_held_out_errors_match_scikit_learn(rng):
    (X, y), subsets = Regression(30, 4).sample(rng), [[2], [0, 1], [0, 1, 3]]
    orders = np.array([rng.permutation(30) for _ in range(4)])
    options = {"cv": [(rows[:12], rows[12:]) for rows in orders], "scoring": "neg_mean_squared_error"}
    expected = [-cross_val_score(LinearRegression(), X[:, columns], y, **options).mean() for columns in subsets]
    assert_allclose(held_out_errors(X, y, orders[:, :12], subsets), expected)


def test_true_error_has_its_closed_form_mean(rng):
    errors = [true_error(*Regression(40, 10).sample(rng)) for _ in range(1000)]
    assert np.mean(errors) == pytest.approx((1 + 1 / 40) * 38 / 28, abs=0.025)
