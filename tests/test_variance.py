"""The formulas against their definitions as loops, exact enumeration and forestci."""

import itertools
import tracemalloc

import forestci
import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.ensemble import BaggingRegressor, RandomForestClassifier, RandomForestRegressor

from bagnb import ensemble_replicates, variance
from bagnb.exceptions import NegativeVarianceWarning

pytestmark = pytest.mark.filterwarnings("ignore::bagnb.exceptions.NegativeVarianceWarning")
B, N = 40, 7


@pytest.fixture
def calls(rng):
    """Each formula as a function of a statistic's columns, with its definition for one column."""
    counts = rng.multinomial(N, np.full(N, 1 / N), B)
    t = counts @ rng.normal(size=(N, 3)) + 0.1 * rng.normal(size=(B, 3))
    t2, groups, s = t + 3 * rng.normal(size=t.shape), rng.normal(size=(6, 4, 3)), rng.normal(size=(B, 2))
    a, a2, g = t[:, 0], t2[:, 0], groups[:, :, 0]
    ij = sum(np.cov(counts[:, i], a, ddof=0)[0, 1] ** 2 for i in range(N))
    jab = (N - 1) * np.var([a[counts[:, i] == 0].mean() for i in range(N)])
    vod, bab = np.var(a2 - a, ddof=1), g.mean(axis=1).var(ddof=1)
    dov = N / (N - 1) * a2.var(ddof=1) - (1 - 1 / B) * a.var(ddof=1)
    joint = np.cov(np.column_stack([a, s]).T, ddof=0)
    weight = 0.6 / (1 + 50 * N / B**2)
    return {
        "bootstrap": ([t], [], a.var(ddof=1)),
        "vod": ([t, t2], [], vod),
        "blend": ([t, t2], [counts], (1 - weight) * vod + weight * (ij - N * a.var() / B)),
        "vod_adjusted": ([t, t2], [N], (1 + (N - 1) / (N * B)) * (N / (N - 1)) ** 2 * vod),
        "dov": ([t, t2], [N], dov),
        "dov_adjusted": ([t, t2], [N], dov),
        "bab": ([groups], [], bab),
        "bab_corrected": ([groups], [B], bab - (1 / 4 - 1 / B) * g.var(axis=1, ddof=1).mean()),
        "jab": ([t], [counts], jab),
        "jab_corrected": ([t], [counts], jab - (np.e - 1) * N * a.var() / B),
        "ij": ([t], [counts], ij),
        "ij_corrected": ([t], [counts], ij - N * a.var() / B),
        "delta": ([t], [s], joint[0, 1:] @ np.linalg.solve(joint[1:, 1:], joint[1:, 0])),
    }


@pytest.mark.parametrize("name", sorted(set(variance.__all__) - {"monte_carlo_error"}))
def test_definition_and_matrix_form(name, calls):
    formula, (statistics, others, expected) = getattr(variance, name), calls[name]
    assert formula(*(t[..., 0] for t in statistics), *others) == pytest.approx(expected, rel=1e-10)
    matrix, mix = formula(*statistics, *others, covariance=True), np.array([1.0, -2.0, 0.5])
    assert_allclose(np.diag(matrix), formula(*statistics, *others))
    assert mix @ matrix @ mix == pytest.approx(formula(*(t @ mix for t in statistics), *others))
    assert formula(*(np.full_like(t[..., 0], 0.1) for t in statistics), *others) == 0


def test_ideal_bagged_mean_by_enumeration():
    y = np.array([1.0, 4, 5, 11])
    counts = np.array([np.bincount(rows, minlength=4) for rows in itertools.product(range(4), repeat=4)])
    assert variance.ij(counts @ y / 4, counts) == pytest.approx(y.var() / 4)
    assert variance.jab(counts @ y / 4, counts) == pytest.approx(y.var(ddof=1) / 4)


def test_random_forest_matches_forestci(data):
    X, y = data
    forest = RandomForestRegressor(200, random_state=0).fit(X, y)
    replicates, counts = ensemble_replicates(forest, X[:5])
    assert_allclose(replicates.mean(axis=0), forest.predict(X[:5]))
    expected = forestci.random_forest_error(forest, X.shape, X[:5], calibrate=False)
    plain, corrected = variance.ij(replicates, counts), variance.ij_corrected(replicates, counts)
    # forestci scales the correction by the observed variance of the counts, where the paper has 1.
    assert_allclose(plain - (plain - corrected) * counts.var(axis=0).mean(), expected, atol=1e-9)


def test_ensembles_with_feature_subsets_work_and_subsamples_are_refused(data):
    ensemble = BaggingRegressor(max_features=3, random_state=0).fit(*data)
    assert_allclose(ensemble_replicates(ensemble, data[0])[0].mean(axis=0), ensemble.predict(data[0]))
    for options in {"max_samples": 0.5}, {"bootstrap": False}:
        with pytest.raises(ValueError, match=next(iter(options))):
            ensemble_replicates(RandomForestRegressor(3, **options).fit(*data), data[0])


def test_negative_variances_name_cause_and_cure(rng):
    counts = rng.multinomial(200, np.full(200, 1 / 200), 10)
    with pytest.warns(NegativeVarianceWarning, match="noise of 10 resamples.*about 800"):
        assert variance.ij_corrected(rng.normal(size=(10, 50)), counts).min() < 0
    with pytest.warns(NegativeVarianceWarning, match="VoD is never negative"):
        assert variance.dov([0, 9, -9], [0, 1, -1], 10) == 0


def test_jab_detects_a_row_that_is_in_every_resample():
    with pytest.raises(ValueError, match=r"row 1 is in all 3. Use at least \d+ resamples"):
        variance.jab([1, 2, 3], [[0, 3, 0], [1, 1, 1], [0, 1, 2]])


def test_fifty_thousand_rows_need_nothing_n_by_n(rng):
    counts, t = rng.poisson(1, (100, 50_000)).astype(np.uint8), rng.normal(size=(100, 500))
    tracemalloc.start()
    variance.ij(t, counts), variance.jab(t, counts)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 50e6


def test_monte_carlo_error_of_a_normal_sd_is_one_over_root_2b(rng):
    t = rng.normal(size=(400, 300))
    error = variance.monte_carlo_error(lambda kept: t[kept].std(axis=0), 400)
    assert np.sqrt(np.mean(error**2)) == pytest.approx(1 / np.sqrt(800), rel=0.05)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: variance.ij([1, 2, np.nan], np.ones((3, 3))), "first in resample 2"),
        (lambda: variance.ij([1, 2, 3], np.ones((4, 3))), "counts must have shape"),
        (lambda: variance.ij([1, 2], [[1, -1], [1, 1]]), "negative"),
        (lambda: variance.ij_corrected([1, 2], [[1, 0], [0, 1]]), "each must draw 2 rows"),
        (lambda: variance.vod([1, 2, 3], [1, 2]), "second_level has shape"),
        (lambda: variance.bootstrap([1]), "at least 2"),
        (lambda: variance.bab([1, 2, 3]), "one axis for the outer"),
        (lambda: variance.bab_corrected([[1], [2]], 10), "2 inner"),
        (lambda: variance.delta([1, 2, 3], np.eye(3)), "Use 60 or more"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_a_forest_that_draws_rows_by_class_weight_is_refused(rng):
    X = rng.normal(size=(200, 2))
    forest = RandomForestClassifier(100, class_weight="balanced", random_state=0).fit(X, X[:, 0] > 1.3)
    drawn = np.concatenate(forest.estimators_samples_)
    if np.mean(X[drawn, 0] > 1.3) > 0.3:  # from scikit-learn 1.9
        with pytest.raises(ValueError, match="class weights"):
            ensemble_replicates(forest, X[:1])
    else:
        assert ensemble_replicates(forest, X[:1])[1].shape == (100, 200)
