"""The compiled selectors against slow references, statsmodels and the thesis."""

import numpy as np
import pytest
import references
import statsmodels.api as sm
from numpy.testing import assert_allclose

from bagnb import AdaptiveLasso, BaggedRegressor, FastFSR, LeastSquares
from bagnb.data import datasets

CLOSE = {"rtol": 1e-8, "atol": 1e-8}


def coefficients(model):
    return np.r_[model.intercept_, model.coef_]


@pytest.mark.parametrize(("seeds", "wide"), [(range(300), False), (range(300, 340), True)])
def test_fast_fsr_matches_the_reference(seeds, wide):
    for seed in seeds:
        X, y = references.problem(seed, wide)
        gamma = [0.05, 0.05, 0.2][seed % 3]
        coef, order, p, alpha, alpha_max = references.fast_fsr(X, y, gamma)
        model = FastFSR(gamma).fit(X, y)
        assert_allclose(coefficients(model), coef, **CLOSE, err_msg=f"seed {seed}")
        if not wide:  # a wide path ends in a fit so close that its last steps are rounding error
            assert list(model.path_["variable"]) == [f"x{j}" for j in order]
            assert_allclose([*model.path_["p_value"], model.alpha_, model.alpha_max_], [*p, alpha, alpha_max], **CLOSE)


def test_adaptive_lasso_matches_lars_path_drops_included():
    with_drops = 0
    for seed in range(1500):
        X, y = references.problem(seed)
        coef, path, bic = references.adaptive_lasso(X, y)
        model = AdaptiveLasso().fit(X, y)
        assert_allclose(coefficients(model), coef, **CLOSE, err_msg=f"seed {seed}")
        assert_allclose(model.path_, path, **CLOSE)
        assert_allclose(model.bic_, bic, rtol=1e-8)
        with_drops += len(path) > X.shape[1] + 1
    assert with_drops >= 50


@pytest.mark.parametrize(
    ("selector", "reference"), [(FastFSR(), references.fast_fsr), (AdaptiveLasso(), references.adaptive_lasso)]
)
@pytest.mark.parametrize("shape", [(150, 26), (500, 9)])
def test_a_batch_of_resamples_matches_fits_to_copied_rows(selector, reference, shape, rng):
    X = rng.normal(size=shape) + rng.normal(size=(shape[0], 1))
    y = X[:, :4].sum(axis=1) + 3 * rng.normal(size=shape[0])
    model = BaggedRegressor(selector, 12, random_state=1).fit(X, y)
    for coef, counts in zip(model.replicates(), model.counts_, strict=True):
        assert_allclose(coef, reference(X.repeat(counts, axis=0), y.repeat(counts))[0][1:], **CLOSE)


def test_least_squares_matches_statsmodels_on_longley():
    longley = sm.datasets.longley.load()
    expected = sm.OLS(longley.endog, sm.add_constant(longley.exog)).fit(method="qr").params
    assert_allclose(coefficients(LeastSquares().fit(longley.exog, longley.endog)), expected, rtol=1e-9)


def test_least_squares_falls_back_to_qr_on_raw_powers(rng):
    x, y = rng.uniform(0, 100, 200), rng.normal(size=200)
    powers = np.vander(x, 12, increasing=True)[:, 1:]
    expected = np.polynomial.Legendre.fit(x, y, 11)(x)
    assert_allclose(LeastSquares().fit(powers, y).predict(powers), expected, atol=1e-6)


def test_ncaa_without_nc_state_matches_duan_tables_6_2_and_6_3(real_data):
    X = real_data(datasets.ncaa)
    y, held_out = X.pop("graduation_rate").drop(datasets.NC_STATE), X.loc[[datasets.NC_STATE]]
    table = datasets.published("duan_ch6_coefficients")
    for selector, prediction, column in [
        (LeastSquares, 64.4, None),
        (FastFSR, 60.4, "ffsr"),
        (AdaptiveLasso, 61.5, "alasso"),
    ]:
        model = selector().fit(X.drop(datasets.NC_STATE), y)
        assert model.predict(held_out)[0] == pytest.approx(prediction, abs=0.05)
        if column:
            assert_allclose(model.coef_, table[column], atol=0.01)
