import pickle
import subprocess
import sys
import tracemalloc

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import BaseEstimator, RegressorMixin, clone
from sklearn.compose import make_column_transformer
from sklearn.impute import SimpleImputer
from sklearn.linear_model import LinearRegression, LogisticRegression, Ridge
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder
from sklearn.tree import DecisionTreeRegressor
from sklearn.utils.estimator_checks import parametrize_with_checks

from bagnb import AdaptiveLasso, BaggedRegressor, FastFSR, LeastSquares, bootstrap_standard_error, variance
from bagnb.exceptions import AssumptionWarning, NegativeVarianceWarning
from bagnb.library.inference.methods import METHODS

PAIRS = [name for name, method in METHODS.items() if method.bootstrap == "pairs"]
pytestmark = pytest.mark.filterwarnings("ignore::bagnb.exceptions.BagnbWarning")


def bagged(estimator=None, n_resamples=60, **options):
    return BaggedRegressor(estimator, n_resamples, random_state=0, **options)


def weights_are_not_repeats(estimator):
    reason = "a weight stays with its row, while repeated rows are resampled one by one"
    return {f"check_sample_weight_equivalence_on_{kind}_data": reason for kind in ("dense", "sparse")}


@parametrize_with_checks(
    [bagged(None, 10), bagged(LeastSquares(), 10), bagged(Ridge(), 4)], expected_failed_checks=weights_are_not_repeats
)
def test_check_estimator(estimator, check):
    check(estimator)


@pytest.mark.parametrize("method", sorted(set(PAIRS) - {"bab"}))
def test_least_squares_approaches_the_textbook_error(method, rng):
    X = rng.normal(size=(300, 2))
    y = X[:, 0] + rng.choice([-1, 1], 300)  # errors of one size: the sandwich and the textbook agree
    model = bagged(LeastSquares(), 12_000, n_outer=1500, n_inner=8).fit(X, y)
    expected = sm.OLS(y, sm.add_constant(X)).fit().bse[1:]
    assert_allclose(model.standard_error(method=method), expected, rtol=0.06)


def test_bab_carries_the_noise_of_its_inner_resamples(rng):
    X, y = rng.normal(size=(300, 1)), rng.normal(size=300)
    model = bagged(LeastSquares(), n_outer=3000, n_inner=2).fit(X, y)
    expected = sm.OLS(y, sm.add_constant(X)).fit().bse[1] * np.sqrt(1 + 1 / 2)
    assert model.standard_error(method="bab")[0] == pytest.approx(expected, rel=0.05)


def test_unequal_variances_wild_follows_the_sandwich_and_vod_the_textbook(rng):
    X = rng.normal(size=(500, 1))
    y = X[:, 0] + X[:, 0] * rng.normal(size=500)
    fit, model = sm.OLS(y, sm.add_constant(X)).fit(), bagged(LeastSquares(), 4000).fit(X, y)
    assert fit.HC0_se[1] > 1.4 * fit.bse[1]
    for method, scheme, expected in [("vod_wild", "pairs", fit.HC0_se[1]), ("vod", "residual", fit.bse[1])]:
        assert model.standard_error(method=method)[0] == pytest.approx(expected, rel=0.05)
        unbagged = bootstrap_standard_error(LeastSquares(), X, y, bootstrap=scheme, n_resamples=4000, random_state=0)
        assert unbagged[0] == pytest.approx(expected, rel=0.05)


@pytest.mark.parametrize(
    ("compiled", "general", "responses"),
    [(FastFSR(), make_pipeline(FastFSR()), 1), (LeastSquares(), LinearRegression(), 2)],
)
def test_compiled_and_general_paths_agree_on_every_method(compiled, general, responses, data):
    X, y = data
    y = y if responses == 1 else np.column_stack([y, 100 * y[::-1]])
    fast, slow = (bagged(estimator, 25, n_outer=5, n_inner=3).fit(X, y) for estimator in (compiled, general))
    assert_allclose(fast.predict(X), slow.predict(X))
    for method in PAIRS:
        assert_allclose(fast.covariance(X[:2], method), slow.covariance(X[:2], method), rtol=1e-6, err_msg=method)
        assert_allclose(np.diag(fast.covariance(X[:2], method)), fast.standard_error(X[:2], method).ravel() ** 2)


def test_errors_on_raw_powers_match_those_on_an_orthogonal_basis(rng):
    x, y = rng.uniform(0, 100, 300), rng.normal(size=300)
    bases = np.vander(x, 12)[:, :-1], np.polynomial.legendre.legvander(x / 50 - 1, 11)[:, 1:]
    assert_allclose(*(bagged(LeastSquares()).fit(X, y).standard_error(X) for X in bases), rtol=1e-5)


def test_public_formulas_give_the_estimators_answers(data):
    X, y = data
    model = bagged(n_resamples=2000).fit(X, y)
    for name in "ij", "ij_corrected", "jab", "jab_corrected":
        expected = getattr(variance, name)(model.replicates(X[:3]), model.counts_)
        assert_allclose(model.standard_error(X[:3], name) ** 2, expected)


@pytest.mark.parametrize("estimator", [AdaptiveLasso(), DecisionTreeRegressor(max_features=2, max_depth=2)], ids=repr)
def test_a_seed_fixes_results_whatever_the_workers_order_or_batch(estimator, data):
    X, y = data
    size = 2500 if isinstance(estimator, AdaptiveLasso) else 30  # enough for several blocks
    one, two = (bagged(estimator, size, n_jobs=jobs, n_outer=4, n_inner=3).fit(X, y) for jobs in (1, 2))
    backwards = {method: two.standard_error(X, method) for method in reversed(PAIRS)}
    for method in PAIRS:
        assert_array_equal(one.standard_error(X, method), backwards[method])
        assert_allclose(one.standard_error(X[7:8], method), backwards[method][7:8], rtol=1e-9)


class Counting(RegressorMixin, BaseEstimator):
    fits = 0

    def fit(self, X, y):
        Counting.fits += 1
        self.mean_ = np.mean(y)
        return self

    def predict(self, X):
        return np.full(len(X), self.mean_)


def test_second_level_fits_are_made_on_first_need_and_kept(data):
    X, y = data
    Counting.fits = 0
    model = bagged(Counting(), 20).fit(X, y)
    model.standard_error(X, "ij")
    assert Counting.fits == 20
    model.standard_error(X, "vod"), model.covariance(X[:2], "vod")
    assert Counting.fits == 41  # with the one unbagged fit whose residuals are checked


@pytest.mark.parametrize("estimator", [FastFSR(), Ridge()], ids=repr)
def test_pickle_clone_and_later_changes_to_the_data(estimator, data):
    X, y = data
    model, X_new = BaggedRegressor(estimator, 20).fit(X, y), X[:3].copy()
    restored = pickle.loads(pickle.dumps(model))
    assert not hasattr(clone(model), "coef_")
    X[:], y[:] = 0, 0
    assert_array_equal(restored.standard_error(X_new), model.standard_error(X_new))


def test_summary_keeps_column_names_and_a_never_selected_variable_is_zero(data):
    X = pd.DataFrame(data[0], columns=list("abcdef")).assign(constant=1.0)
    model = bagged().fit(X, data[1])
    table = model.summary("vod")
    assert list(table.index) == list(X.columns)
    assert_allclose(table["upper"] - table["coefficient"], 1.959964 * model.standard_error(method="vod"), rtol=1e-6)
    assert_allclose(table["selected"], (model.replicates() != 0).mean(axis=0))
    assert list(table.loc["constant"]) == [0, 0, 0, 0, 0]
    assert model.monte_carlo_error()[-1] == 0
    at_origin = model.standard_error(0 * X[:1], "vod")[0]
    assert model.summary("vod", intercept=True)["standard_error"].iloc[0] == pytest.approx(at_origin)
    with pytest.raises(ValueError, match="feature names"):
        model.standard_error(X[X.columns[::-1]])


def test_a_pipeline_takes_text_columns_and_missing_values(data):
    X = pd.DataFrame({"x": data[0][:, 0], "group": list("abc") * 20}, index=range(100, 160))
    X.loc[103, "x"] = np.nan
    steps = make_column_transformer((SimpleImputer(), ["x"]), (OneHotEncoder(drop="first"), ["group"]))
    model = bagged(make_pipeline(steps, LinearRegression()), 40).fit(X, data[1])
    unbagged = make_pipeline(steps, LinearRegression()).fit(X, data[1])
    assert np.all(np.abs(model.predict(X) - unbagged.predict(X)) < model.standard_error(X, "vod"))
    with pytest.raises(ValueError, match="ColumnTransformer changes what the columns mean"):
        model.summary()


def test_residual_methods_warn_about_an_estimator_that_interpolates(data):
    with pytest.warns(AssumptionWarning, match="ij_corrected"):
        bagged(DecisionTreeRegressor(), 10).fit(*data).standard_error(data[0], "vod")


def test_a_negative_corrected_variance_falls_back_with_a_warning(data):
    X, y = data
    model = bagged(n_resamples=5).fit(X, y)
    negative = variance.ij_corrected(model.replicates(X), model.counts_) < 0
    with pytest.warns(NegativeVarianceWarning, match=f"{negative.sum()} of 60.*uncorrected.*about 240") as caught:
        errors = model.standard_error(X, "ij_corrected")
    assert caught[0].filename == __file__
    assert_allclose(errors[negative], model.standard_error(X, "ij")[negative])


@pytest.mark.parametrize("method", ["vod", "bab", "ij_corrected"])
def test_monte_carlo_error_predicts_the_spread_over_seeds(method, data):
    X, y = data
    models = [BaggedRegressor(random_state=seed).fit(X, y) for seed in range(150)]
    errors = np.array([model.standard_error(X[:1], method) for model in models])
    claimed = np.mean([model.monte_carlo_error(X[:1], method) for model in models])
    assert claimed == pytest.approx(errors.std() / errors.mean(), rel=0.25)


def test_many_rows_and_many_targets_stay_small(rng):
    X, y = rng.normal(size=(50_000, 3)), rng.normal(size=50_000)
    bagged(n_resamples=2).fit(X, y)  # compiling is not part of the measure
    tracemalloc.start()
    model = bagged(n_resamples=40).fit(X, y)
    model.standard_error(X, "vod"), model.standard_error(X, "ij")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 60e6


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"n_resamples": 1}, "n_resamples must be a whole number of at least 2"),
        ({"n_resamples": 30.0}, "n_resamples"),
        ({"n_outer": 1}, "n_outer"),
        ({"bootstrap": "pair"}, "Did you mean 'pairs'"),
        ({"random_state": -1}, "random_state"),
        ({"estimator": LogisticRegression()}, "must be a regressor"),
    ],
)
def test_bad_settings(options, message, data):
    with pytest.raises(ValueError, match=message):
        BaggedRegressor(**options).fit(*data)


def test_bad_questions(data):
    model = bagged().fit(*data)
    with pytest.raises(ValueError, match="Unknown method 'VoD'. Did you mean 'vod'"):
        model.standard_error(data[0], "VoD")
    with pytest.raises(ValueError, match="level must be a number between 0 and 1, not 95"):
        model.confidence_interval(data[0], 95)


def test_import_loads_no_jupyter_and_no_matplotlib():
    code = "import bagnb, sys; print(sorted({'matplotlib', 'IPython', 'nbformat', 'papermill'} & set(sys.modules)))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[]"
