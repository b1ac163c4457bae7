"""`prediction_interval`, `performance` and `stability`, against their definitions."""

import warnings

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from sklearn.metrics import r2_score, root_mean_squared_error
from sklearn.tree import DecisionTreeRegressor

from bagnb import BaggedRegressor, BestSubset, FastFSR, LeastSquares, SignificanceTest, Stepwise
from bagnb.exceptions import AssumptionWarning

pytestmark = pytest.mark.filterwarnings("ignore::bagnb.exceptions.BagnbWarning")


def bagged(estimator=None, n_resamples=60):
    return BaggedRegressor(estimator, n_resamples, random_state=0)


def without_each_row(model, X):
    unseen = model.counts_.T == 0
    return unseen @ model.replicates(X) / unseen.sum(axis=1, keepdims=True)


@pytest.mark.parametrize("estimator", [FastFSR(), DecisionTreeRegressor()], ids=repr)
def test_the_prediction_interval_is_the_jackknife_plus(estimator, data, rng):
    (X, y), new = data, rng.normal(size=(3, 6))
    model = bagged(estimator).fit(X, y)
    errors, centres = np.abs(y - np.diag(without_each_row(model, X)))[:, None], without_each_row(model, new)
    expected = np.sort(centres - errors, axis=0)[5], np.sort(centres + errors, axis=0)[54]  # ceil(0.9 * 61) = 55
    assert_allclose(model.prediction_interval(new, 0.9), expected)
    with pytest.raises(ValueError, match="at least 99 rows.*there are 60"):
        model.prediction_interval(new, 0.99)


def test_a_new_observations_weight_sets_its_interval(rng):
    X, weights = rng.normal(size=(6000, 1)), rng.choice([1.0, 100.0], 6000)
    model = bagged().fit(X, X[:, 0] + rng.normal(size=6000) / np.sqrt(weights), weights)
    assert_allclose(model.prediction_interval([[0], [0]], sample_weight=[1, 100])[1], [1.96, 0.196], rtol=0.05)


def test_performance_matches_scikit_learns_measures(data):
    X, y = data
    table = bagged().fit(X, y).performance()
    for prefix, model in ("", bagged().fit(X, y)), ("full_", bagged(LeastSquares()).fit(X, y)):
        for column, found in ("apparent", model.predict(X)), ("out_of_bag", np.diag(without_each_row(model, X))):
            assert_allclose(
                table[prefix + column][["r2", "rmse"]], [r2_score(y, found), root_mean_squared_error(y, found)]
            )
    both = bagged(LeastSquares()).fit(X, pd.DataFrame({"a": -3 * y, "b": y})).performance()
    assert_allclose(both.loc["b", "out_of_bag"], table["full_out_of_bag"])


def test_out_of_bag_means_out_of_cluster(rng):
    groups = np.repeat(np.arange(40), 5)
    X, y = rng.normal(size=(40, 3))[groups], rng.normal(size=40)[groups]
    found = [bagged(DecisionTreeRegressor()).fit(X, y, groups=labels).performance() for labels in (None, groups)]
    assert found[0].at["r2", "out_of_bag"] > 0.9 and found[1].at["r2", "out_of_bag"] < 0.2


def test_selection_that_stalls_warns_and_names_stepwise():
    frame = sm.datasets.macrodata.load_pandas().data
    X, y = frame.drop(columns="unemp"), frame["unemp"]
    with pytest.warns(AssumptionWarning, match="far worse than the full model.*Stepwise"):
        model = bagged(FastFSR(), 300).fit(X, y)
    with pytest.warns(AssumptionWarning, match="far worse"):
        model.performance()
    with warnings.catch_warnings():
        warnings.filterwarnings("error", "Selection predicts")
        cured = bagged(Stepwise(), 300).fit(X, y)
    assert np.median(np.abs(y - cured.oob_prediction_)) < 0.7 * np.median(np.abs(y - model.oob_prediction_))


def test_half_samples_select_noise_at_the_tests_level_and_the_bootstrap_overstates_it(rng):
    found = [bagged(SignificanceTest()).fit(rng.normal(size=(200, 10)), rng.normal(size=200)) for _ in range(60)]
    shares = pd.concat([model.stability().variables for model in found]).mean()
    assert shares["selected"] == pytest.approx(0.05, abs=0.012)
    assert shares["bootstrap_selected"] == pytest.approx(0.166, abs=0.03)  # P(|z| > 1.96 / sqrt(2))


def test_stability_matches_its_definitions(data):
    X, y = pd.DataFrame(data[0], columns=list("abcdef")), data[1]
    model, full = bagged(Stepwise(), 200).fit(X, y), sm.OLS(y, sm.add_constant(X)).fit()
    found, t, beta = model.stability(), model.replicates(), full.params[1:].to_numpy()
    assert found.chosen == tuple(X.columns[Stepwise().fit(X, y).support_])
    assert_allclose(found.variables["rmsd_ratio"], np.sqrt(np.mean((t - beta) ** 2, axis=0)) / full.bse[1:])
    assert_allclose(found.variables["conditional_bias"], t.mean(axis=0) / (beta * (t != 0).mean(axis=0)) - 1)
    assert found.models["share"].is_monotonic_decreasing and found.models["cumulative"].iloc[-1] == pytest.approx(1)
    assert found.models.loc[found.models["chosen"], "terms"].item() == found.chosen

    def share(*names):
        return sum(row.share for row in found.models.itertuples() if {*names} <= {*row.terms})

    assert_allclose(found.variables["selected"], [share(name) for name in X])
    assert_allclose(found.pairs.loc["c", "e"], [share("c", "e"), share("c") * share("e")])


def test_stability_says_when_it_has_nothing_to_go_on(data, rng):
    with pytest.raises(ValueError, match="no coefficients"):
        bagged(DecisionTreeRegressor(), 3).fit(*data).stability()
    with pytest.raises(ValueError, match="at least 8 rows.*a half-sample has 7"):
        bagged(BestSubset()).fit(data[0][:14], data[1][:14]).stability()
    wide = bagged().fit(rng.normal(size=(30, 200)), rng.normal(size=30))
    assert wide.stability().variables["rmsd_ratio"].isna().all() and wide.performance()["full_apparent"].isna().all()
