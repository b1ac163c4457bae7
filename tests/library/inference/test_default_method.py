"""The default method, its interval, and the checks on assumptions."""

import warnings

import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from sklearn.linear_model import PoissonRegressor, Ridge
from sklearn.tree import DecisionTreeRegressor

from bagnb import BaggedRegressor, FastFSR, LeastSquares, bootstrap_standard_error
from bagnb.exceptions import AssumptionWarning

pytestmark = pytest.mark.filterwarnings("ignore::bagnb.exceptions.BagnbWarning")


@pytest.mark.parametrize(
    ("estimator", "method"), [(FastFSR(), "blend"), (Ridge(), "blend"), (DecisionTreeRegressor(), "ij_corrected")]
)
def test_what_none_stands_for(estimator, method, data):
    model = BaggedRegressor(estimator, 30, random_state=0).fit(*data)
    assert_allclose(model.standard_error(data[0]), model.standard_error(data[0], method))


def test_the_blend_stays_right_when_rows_far_outnumber_resamples(rng):
    X = rng.normal(size=(20_000, 8))
    y = X[:, 0] * rng.normal(size=20_000)
    model, sandwich = (
        BaggedRegressor(LeastSquares(), 100, random_state=0).fit(X, y),
        sm.OLS(y, sm.add_constant(X)).fit().HC0_se,
    )
    assert_allclose(model.standard_error(), sandwich[1:], rtol=0.25)  # 3.5 times the noise of an sd of 100 values
    assert np.abs(model.standard_error(method="ij_corrected") / sandwich[1:] - 1).max() > 0.5


def test_the_bias_aware_interval_against_statsmodels(data):
    X, y = data
    model, full = BaggedRegressor(random_state=0).fit(X, y), sm.OLS(y, sm.add_constant(X)).fit()
    t = (full.conf_int(0.1)[0, 1] - full.params[0]) / full.bse[0]
    margin = t * np.hypot(model.standard_error(X), model.predict(X) - full.fittedvalues)
    assert_allclose(model.confidence_interval(X, 0.9), [model.predict(X) - margin, model.predict(X) + margin])
    assert_allclose(
        model.summary(level=0.9, kind="bias_aware")["upper"],
        model.coef_ + t * np.hypot(model.standard_error(), model.coef_ - full.params[1:]),
    )


def test_without_a_full_model_the_interval_warns_that_it_ignores_bias(rng):
    X, y = rng.normal(size=(20, 40)), rng.normal(size=20)
    model = BaggedRegressor(n_resamples=50, random_state=0).fit(X, y)
    with pytest.warns(AssumptionWarning, match="no allowance for the bias"):
        assert_allclose(model.confidence_interval(X), model.confidence_interval(X, kind="smoothed"))


def warns(X, y, method):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        BaggedRegressor(n_resamples=20, random_state=0).fit(X, y).standard_error(method=method)
    return any("equal error variances" in str(warning.message) for warning in caught)


def test_only_methods_that_pool_residuals_warn_of_unequal_variances(rng):
    X = rng.normal(size=(150, 10))
    y = X[:, 1] + (np.abs(X[:, 0]) + 0.2) * rng.normal(size=150)
    assert [warns(X, y, method) for method in ("vod", "bab", "dov", None, "vod_wild", "ij")] == [True] * 3 + [False] * 3
    false_alarms = np.mean([warns(X, X[:, 1] + rng.standard_t(3, 150), "vod") for _ in range(200)])
    assert false_alarms < 0.05 + 3 * np.sqrt(0.05 * 0.95 / 200)


def test_a_poisson_model_gets_a_default_that_keeps_its_responses_valid(data, rng):
    model = BaggedRegressor(PoissonRegressor(), 20, random_state=0).fit(data[0], rng.poisson(1, 60))
    assert_allclose(model.standard_error(), model.standard_error(method="ij_corrected"))


def test_residuals_that_vanish_by_overfitting_are_never_silent(data, rng):
    with pytest.warns(AssumptionWarning, match="bootstrap='pairs'"):
        bootstrap_standard_error(DecisionTreeRegressor(), *data, data[0][:2], bootstrap="residual", n_resamples=10)
    with pytest.warns(AssumptionWarning, match="much too small"):
        BaggedRegressor(LeastSquares(), random_state=0).fit(rng.normal(size=(30, 24)), data[1][:30]).standard_error(
            method="vod"
        )
