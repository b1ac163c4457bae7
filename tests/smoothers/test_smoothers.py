import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy import interpolate, stats

from bagnb.data import datasets
from bagnb.smoothers import matrices
from bagnb.smoothers.inference import LinearSmoother, f_test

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
    assert spline.rank == 6 and spline.f_quantile(0.95) == pytest.approx(6 * stats.f.ppf(0.95, 6, 44))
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
    assert_allclose([np.quantile(resampled, 0.95), smoother.f_quantile(0.95)], np.quantile(true, 0.95), rtol=0.03)


def test_table_8_1_line(real_data):
    x, y = real_data(datasets.cholost).to_numpy().T
    assert list(np.round(matrices.line(x, np.array([60, 80, 100])) @ y)) == [33, 44, 56]


def test_impossible_settings(curve):
    with pytest.raises(ValueError, match="takes 2 of 50 points"):
        matrices.loess(curve[0], 0.05)
    with pytest.raises(ValueError, match="df must be above 2"):
        matrices.smoothing_spline(curve[0], 2)
