"""`groups` and `sample_weight`, against statsmodels, R and fits to copied rows."""

import pickle

import numpy as np
import pandas as pd
import pytest
import sklearn
import statsmodels.api as sm
from numpy.testing import assert_allclose
from sklearn.linear_model import LinearRegression, RidgeCV
from sklearn.model_selection import GroupKFold, cross_validate
from sklearn.neighbors import KNeighborsRegressor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from bagnb import BaggedRegressor, FastFSR, LeastSquares, bootstrap_standard_error, variance
from bagnb.exceptions import AliasedColumnWarning, AssumptionWarning
from bagnb.library.inference.methods import METHODS

pytestmark = pytest.mark.filterwarnings("ignore::bagnb.exceptions.BagnbWarning")
FOR_CLUSTERS = ["blend", "vod_wild", "jab", "jab_corrected", "ij", "ij_corrected"]


def bagged(estimator=None, n_resamples=40, **options):
    return BaggedRegressor(estimator, n_resamples, random_state=0, **options)


def clustered(rng, count):
    groups = rng.permutation(np.repeat(np.arange(count), rng.integers(2, 12, count)))
    X = rng.normal(size=(len(groups), 3)) * [0, 1, 1] + rng.normal(size=(count, 3))[groups] * [1, 1, 0]
    return X, X[:, 0] + rng.normal(size=count)[groups] + rng.normal(size=len(groups)), groups


@pytest.mark.parametrize("method", ["blend", "vod_wild", "ij_corrected", "jab_corrected"])
def test_least_squares_has_the_cluster_robust_errors(method, rng):
    X, y, groups = clustered(rng, 100)
    fit = sm.OLS(y, sm.add_constant(X)).fit(cov_type="cluster", cov_kwds={"groups": groups})
    model = bagged(LeastSquares(), 2000).fit(X, y, groups=groups)
    assert_allclose(model.standard_error(method=method), fit.bse[1:], rtol=0.1)
    assert model.counts_.shape == (2000, 100)
    assert_allclose(variance.ij(model.replicates(), model.counts_), model.standard_error(method="ij") ** 2)
    unbagged = bootstrap_standard_error(LeastSquares(), X, y, n_resamples=2000, random_state=0, groups=groups)
    assert_allclose(unbagged, fit.bse[1:], rtol=0.1)


def test_the_uniform_interval_for_equal_clusters_is_the_t_interval_of_their_means(rng):
    groups = np.repeat(np.arange(12), 5)
    treated, y = groups % 2, rng.normal(size=12)[groups] + rng.normal(size=60)
    means = sm.OLS(y.reshape(12, 5).mean(axis=1), sm.add_constant(np.arange(12) % 2)).fit()
    with pytest.warns(AssumptionWarning, match="only 12 clusters"):
        model = bagged(LeastSquares()).fit(treated[:, None], y, groups=groups)
    assert_allclose(np.ravel(model.confidence_interval()), means.conf_int()[1])


def test_clusters_of_one_row_are_rows(data):
    plain, grouped = bagged().fit(*data), bagged().fit(*data, groups=[f"id{i}" for i in range(60)])
    for method in FOR_CLUSTERS:
        assert_allclose(grouped.standard_error(data[0], method), plain.standard_error(data[0], method))


def test_both_engines_agree_with_clusters_and_weights(rng):
    X, y, groups = clustered(rng, 30)
    weights = rng.uniform(0.5, 3, len(y))
    for labels, methods in (groups, FOR_CLUSTERS), (None, [name for name in METHODS if name != "delta"]):
        fast, slow = (
            bagged(estimator, 30, n_outer=4, n_inner=3).fit(X, y, weights, labels)
            for estimator in (FastFSR(), make_pipeline(FastFSR()))
        )
        for method in methods:
            assert_allclose(fast.standard_error(X[:3], method), slow.standard_error(X[:3], method), rtol=1e-6)
        assert_allclose(fast.prediction_interval(X[:3], 0.8), slow.prediction_interval(X[:3], 0.8))
    assert_allclose(pickle.loads(pickle.dumps(fast)).summary(), fast.summary())


def test_methods_that_break_up_clusters_are_refused(rng):
    X, y, groups = clustered(rng, 30)
    model = bagged().fit(X, y, groups=groups)
    for method in sorted(set(METHODS) - {*FOR_CLUSTERS, "delta"}):
        with pytest.raises(ValueError, match="break up the clusters.*Use: blend, vod_wild"):
            model.standard_error(method=method)
    with pytest.raises(ValueError, match="ignores the clusters"):
        bagged(bootstrap="parametric").fit(X, y, groups=groups)
    with pytest.raises(ValueError, match="ignores the clusters"):
        bootstrap_standard_error(FastFSR(), X, y, bootstrap="residual", groups=groups)


def test_a_treatment_given_to_two_clusters_is_named(rng):
    X, y, groups = clustered(rng, 40)
    with pytest.warns(AliasedColumnWarning, match=r"'treated' \(2 clusters\)"):
        bagged().fit(pd.DataFrame({"x": X[:, 1], "treated": groups < 2}), y, groups=groups)


def test_an_inner_cross_validation_keeps_clusters_whole(rng):
    groups = np.tile(np.arange(20), 6)
    X, y = rng.normal(size=(20, 30))[groups], rng.normal(size=20)[groups]  # only copies could predict
    for labels, least, most in (None, 1, 1), (groups, 0, 0.5):
        overfits = np.abs(bagged(RidgeCV([1e-3, 1e7]), 10).fit(X, y, groups=labels).replicates()).max(axis=1) > 1e-3
        assert least <= overfits.mean() <= most


@pytest.mark.parametrize("method", ["blend", "vod", "bab_corrected", "ij_corrected", "delta"])
def test_precision_weights_give_the_errors_of_weighted_least_squares(method, rng):
    X, weights = rng.normal(size=(600, 2)), rng.choice([1.0, 25.0], 600)
    y = X[:, 0] + rng.choice([-1, 1], 600) / np.sqrt(weights)
    fit = sm.WLS(y, sm.add_constant(X), weights).fit()
    model = bagged(LeastSquares(), 3000, bootstrap=METHODS[method].bootstrap, n_outer=600, n_inner=8).fit(X, y, weights)
    assert_allclose(model.standard_error(method=method), fit.bse[1:], rtol=0.1)
    assert_allclose(model.confidence_interval(), fit.conf_int()[1:].T, atol=0.1 * fit.bse[1])


@pytest.mark.parametrize("estimator", [FastFSR(), LinearRegression()], ids=repr)
def test_the_scale_of_the_weights_is_nothing_and_weight_zero_is_no_row(estimator, data, rng):
    (X, y), weights = data, rng.uniform(1, 3, 60) * (np.arange(60) >= 5)
    assert_allclose(
        bagged(estimator).fit(X, y, 1e6 * weights).summary(), bagged(estimator).fit(X[5:], y[5:], weights[5:]).summary()
    )


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"sample_weight": np.r_[1, -1, np.ones(58)]}, "negative in row 1"),
        ({"sample_weight": [None] + [1] * 59}, "missing"),
        ({"sample_weight": np.r_[np.inf, np.ones(59)]}, "infinite"),
        ({"sample_weight": np.zeros(60)}, "zero in every row"),
        ({"sample_weight": np.ones(59)}, "each of the 60 rows"),
        ({"groups": np.ones(60)}, "only one cluster"),
        ({"groups": np.arange(59)}, "each of the 60 rows"),
        ({"groups": ["a", "b", None] * 20}, "missing.*row 2"),
    ],
)
def test_bad_weights_and_groups(arguments, message, data):
    with pytest.raises(ValueError, match=message):
        bagged().fit(*data, **arguments)


def test_an_estimator_without_weights_says_so(data):
    with pytest.raises(ValueError, match="KNeighborsRegressor.fit takes no sample_weight"):
        bagged(make_pipeline(StandardScaler(), KNeighborsRegressor())).fit(*data, np.ones(60))


def test_metadata_routing_delivers_groups_and_weights(rng):
    X, y, groups = clustered(rng, 40)
    given = {"groups": groups, "sample_weight": rng.uniform(1, 2, len(y))}
    with sklearn.config_context(enable_metadata_routing=True):
        model = bagged().set_fit_request(groups=True, sample_weight=True).set_score_request(sample_weight=False)
        found = cross_validate(model, X, y, cv=GroupKFold(2), params=given, return_estimator=True, return_indices=True)
    train = found["indices"]["train"][0]
    expected = bagged().fit(X[train], y[train], **{name: values[train] for name, values in given.items()})
    assert_allclose(found["estimator"][0].coef_, expected.coef_)
