import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy import interpolate

from bagnb.data import datasets
from bagnb.smoothers import matrices
from bagnb.smoothers.curves import loess_curve
from bagnb.smoothers.linear_smoother import LinearSmoother, f_test

KNOTS = np.array([3.0, 6.0])


@pytest.fixture
def curve(rng):
    x = np.sort(rng.uniform(0, 10, 50))
    return x, np.sin(x) + 0.5 * rng.normal(size=50)


@pytest.mark.parametrize("span", [0.3, 2 / 3, 1.0])
@pytest.mark.parametrize("ties", [False, True])
def test_loess_matches_statsmodels_lowess(curve, span, ties):
    x, y = np.round(curve[0], 1 if ties else 12), curve[1]
    assert_allclose(
        matrices.loess(x, span) @ y, sm.nonparametric.lowess(y, x, span, it=0, return_sorted=False), atol=1e-8
    )


def test_quadratic_loess_is_weighted_least_squares(curve):
    x, y = curve
    u = np.abs(x - 4) / np.sort(np.abs(x - 4))[24]
    expected = np.polyfit(x - 4, y, 2, w=np.sqrt(np.clip(1 - u**3, 0, None) ** 3))[-1]
    assert (matrices.loess(x, 0.5, 2, np.array([4.0])) @ y)[0] == pytest.approx(expected)


def test_regression_spline_matches_fitpack(curve):
    x, y = curve
    assert_allclose(matrices.regression_spline(x, KNOTS) @ y, interpolate.LSQUnivariateSpline(x, y, KNOTS)(x))


def test_smoothing_spline_solves_the_penalised_problem_with_ties(curve):
    x, y = np.round(curve[0]), curve[1]
    S = matrices.smoothing_spline(x, 5)
    assert np.trace(S) == pytest.approx(5)
    # At the optimum, each knot's residuals sum to one multiple of the jump in the third derivative.
    knots, first = np.unique(x, return_index=True)
    third = 6 * interpolate.CubicSpline(knots, (S @ y)[first], bc_type="natural").c[0]
    ratios = np.add.reduceat(y - S @ y, first) / np.diff(np.r_[0, third, 0])
    assert_allclose(ratios, abs(ratios[0]), rtol=1e-6)


def test_projections_match_statsmodels_errors_and_the_exact_f_test(curve):
    x, y = curve
    basis = np.column_stack([np.vander(x, 4), np.clip(x[:, None] - KNOTS, 0, None) ** 3])
    small, large = sm.OLS(y, np.vander(x, 2)).fit(), sm.OLS(y, basis).fit()
    line, spline = LinearSmoother(matrices.line(x)), LinearSmoother(matrices.regression_spline(x, KNOTS))
    assert_allclose(spline.standard_errors(y), large.get_prediction().se_mean)
    assert_allclose(f_test(y, line, spline), large.compare_f_test(small)[:2])
    assert spline.rank == 6
    assert spline.distance(y, x / 10) == pytest.approx(6 * large.f_test((np.eye(6), [0, 0, 0.1, 0, 0, 0])).fvalue)
    assert line.distance(y, x**2) == np.inf
    with pytest.raises(ValueError, match="more degrees of freedom"):
        f_test(y, spline, line)


def test_a_full_rank_smoother_has_unbiased_variance_and_a_calibrated_bootstrap(rng):
    x = np.linspace(0, 1, 60)
    smoother, y = LinearSmoother(matrices.smoothing_spline(x, 6)), x + rng.normal(size=(4000, 60))
    true = smoother.distance(y, x)
    assert np.mean(smoother.sigma(y) ** 2) == pytest.approx(1, abs=0.01)
    assert_allclose(true, np.sum((y - x) ** 2, axis=1) / smoother.sigma(y) ** 2, rtol=1e-6)
    resampled = smoother.distance(*smoother.resample(y[0], 4000, rng))
    assert_allclose(np.quantile(resampled, 0.95), np.quantile(true, 0.95), rtol=0.03)


def test_table_8_1_line(real_data):
    x, y = real_data(datasets.cholost).to_numpy().T
    assert list(np.round(matrices.line(x, np.array([60, 80, 100])) @ y)) == [33, 44, 56]


def test_impossible_settings(curve):
    with pytest.raises(ValueError, match="takes 2 of 50 points"):
        matrices.loess(curve[0], 0.05)
    with pytest.raises(ValueError, match="df must be above 2"):
        matrices.smoothing_spline(curve[0], 2)


def test_loess_curve_matches_r():
    """R: x <- (1:30)^1.5; y <- sin(x / 20) + cos(1:30 * 7); predict(loess(y ~ x), c(5, 50, 150, 200))"""
    k, at = np.arange(1, 31), np.array([5, 50, 150, 200])
    x, y, in_r = k**1.5, np.sin(k**1.5 / 20) + np.cos(7 * k), [0.23688418406, 0.52722529344, 0.65382838278, np.nan]
    assert_allclose(loess_curve(x, y, at=at), in_r, atol=1e-9)
    assert_allclose(matrices.r_loess(x, at=at) @ y, in_r, atol=1e-9)


def test_table_8_1_loess(real_data):
    x, y = real_data(datasets.cholost).to_numpy().T
    assert_allclose(loess_curve(x, y, at=np.array([60, 80, 100])), [28.12, 35.47, 65.51], atol=0.005)


@pytest.mark.parametrize(
    ("x", "options", "message"),
    [
        (np.ones(30), {}, "only 1 distinct"),
        (np.r_[np.zeros(25), 1:6], {}, "only 1 distinct"),
        (np.arange(30), {"span": 0.01}, "only 0 distinct"),
        (np.arange(30), {"span": 1.5}, "at most 1"),
        (np.arange(30), {"degree": 3}, "1 or 2"),
        (np.r_[np.nan, 1:30], {}, "no missing"),
        (np.arange(29), {}, "one length"),
    ],
)
def test_loess_curve_refuses_degenerate_data(x, options, message):
    with pytest.raises(ValueError, match=message):
        loess_curve(x, np.arange(30), **options)


def test_distances_match_their_definitions(curve):
    x, y = curve
    smoother = LinearSmoother(matrices.r_loess(x))
    found, smoothed = smoother.distances(y, np.sin(x)), smoother.fit(np.sin(x))
    assert found.nu == pytest.approx(smoother.distance(y, smoothed))
    assert found.largest_t == pytest.approx(smoother.largest_t(y, smoothed))


def test_the_notes_law_is_exact_for_the_total_distance_of_a_projection(curve, rng):
    x = curve[0]
    spline = LinearSmoother(matrices.regression_spline(x, KNOTS))
    total, levels = spline.distances(x + rng.normal(size=(20_000, 50)), x).total, np.array([0.1, 0.5, 0.95])
    assert_allclose(np.mean(total[:, None] <= spline.total_quantile(levels), axis=0), levels, atol=0.012)
