"""An estimator gives the same answers inside pipelines and searches as outside them."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from scipy.special import expit
from sklearn.compose import make_column_transformer
from sklearn.decomposition import PCA
from sklearn.ensemble import VotingRegressor
from sklearn.feature_selection import SelectKBest, f_regression
from sklearn.impute import SimpleImputer
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import GridSearchCV, RandomizedSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import MinMaxScaler, PolynomialFeatures, StandardScaler

from bagnb import BaggedRegressor, FastFSR, FullModel, Stepwise
from bagnb.exceptions import AssumptionWarning, SeparationWarning

pytestmark = pytest.mark.filterwarnings("ignore::bagnb.exceptions.BagnbWarning")


def searched(estimator):
    """Between two candidates that are the same, so that the winner is known."""
    name, value = next(iter(estimator.get_params(deep=False).items()))
    return GridSearchCV(estimator, {name: [value, value]}, cv=2)


WRAPPERS = {
    "scaler": lambda inner: make_pipeline(StandardScaler(), inner),
    "nested": lambda inner: make_pipeline(
        make_pipeline(SimpleImputer(), "passthrough"), make_pipeline(MinMaxScaler(), inner)
    ),
    "reordered": lambda inner: make_pipeline(
        make_column_transformer((StandardScaler(), ["c"]), remainder="passthrough"), inner
    ),
    "search": searched,
    "search in a pipeline": lambda inner: make_pipeline(StandardScaler(), searched(inner)),
    "pipeline in a search": lambda inner: RandomizedSearchCV(
        make_pipeline(StandardScaler(), inner), {"standardscaler__with_mean": [True, False]}, n_iter=2, cv=2
    ),
}


def sample(rng, family, n=150):
    X = pd.DataFrame(rng.normal(size=(n, 3)) * [1, 0.01, 50] + [0, 7, 1000], columns=list("abc"))
    eta = X["a"].to_numpy() + 0.006 * (X["c"].to_numpy() - 1000)
    if family == "binomial":
        return X, np.where(rng.random(n) < expit(eta), "yes", "no")
    return X, rng.poisson(np.exp(eta)) if family == "poisson" else eta + rng.normal(size=n)


def bagged(estimator, X, y, **arguments):
    return BaggedRegressor(estimator, 20, random_state=0).fit(X, y, **arguments)


def assert_same_predictions(model, rows, bare, bare_rows):
    for kind in None, "uniform":
        assert_allclose(
            model.confidence_interval(rows, kind=kind), bare.confidence_interval(bare_rows, kind=kind), 1e-6
        )
    assert_frame_equal(model.performance(), bare.performance(), rtol=1e-6)


def assert_same(model, bare, rows):
    assert_same_predictions(model, rows, bare, rows)
    assert_frame_equal(model.summary(intercept=True), bare.summary(intercept=True), rtol=1e-5)
    assert_frame_equal(model.stability().variables, bare.stability().variables, rtol=1e-5)


@pytest.mark.parametrize("wrap", WRAPPERS.values(), ids=WRAPPERS)
@pytest.mark.parametrize(
    "estimator", [FastFSR(family="binomial"), Stepwise(family="poisson"), LinearRegression()], ids=repr
)
def test_steps_that_keep_the_columns_change_no_answer(wrap, estimator, rng):
    X, y = sample(rng, getattr(estimator, "family", "gaussian"))
    assert_same(bagged(wrap(estimator), X, y), bagged(estimator, X, y), X[:4])


def test_nor_do_they_with_weights_and_clusters(rng):
    X, y = sample(rng, "gaussian")
    design = {"sample_weight": rng.integers(4, size=150), "groups": np.arange(150) // 3}
    model, bare = (bagged(each, X, y, **design) for each in (WRAPPERS["nested"](FastFSR()), FastFSR()))
    assert_same(model, bare, X[:4])


def test_a_search_codes_factors_as_the_whole_data_does(rng):
    X, y = sample(rng, "gaussian")
    X["zone"] = ["rare"] * 2 + ["north", "south"] * 74
    assert_same(bagged(searched(FastFSR(keep="zone")), X, y), bagged(FastFSR(keep="zone"), X, y), X[:4])


@pytest.mark.parametrize("family", ["gaussian", "binomial"])
def test_a_step_that_makes_new_columns_keeps_the_intervals_and_says_why_there_is_no_summary(family, rng):
    X, y = sample(rng, family, 300)
    X, expand = StandardScaler().fit_transform(X), PolynomialFeatures(include_bias=False)
    model = bagged(make_pipeline(expand, FastFSR(family=family)), X, y)
    bare = bagged(FastFSR(family=family), expand.fit_transform(X), y)
    assert_same_predictions(model, X[:4], bare, expand.transform(X[:4]))
    for question in model.summary, model.stability:
        with pytest.raises(ValueError, match="PolynomialFeatures changes what the columns mean"):
            question()


def test_a_column_that_a_step_drops_gets_the_coefficient_zero(rng):
    X, y = sample(rng, "gaussian")
    model = bagged(make_pipeline(SelectKBest(f_regression, k=1), StandardScaler(), LinearRegression()), X, y)
    assert list(model.selection_frequency_) == [1, 0, 0]
    assert_allclose(model.intercept_ + X @ model.coef_, model.predict(X))


def test_columns_that_are_always_dropped_are_no_part_of_the_full_model(rng):
    X, y = sample(rng, "gaussian")
    extra = X.assign(leak=y, note="text", gap=np.nan)
    model = bagged(make_pipeline(make_column_transformer((StandardScaler(), list(X))), FastFSR()), extra, y)
    bare = bagged(FastFSR(), X, y)
    assert_same_predictions(model, extra[:4], bare, X[:4])
    assert_frame_equal(model.summary().iloc[:3, :5], bare.summary(), rtol=1e-6)
    assert model.summary()["lower"][3:].isna().all()


def test_a_scaler_makes_numbers_of_numbered_categories(rng):
    X, y = sample(rng, "gaussian")
    X["b"] = np.arange(150) % 4
    model = bagged(make_pipeline(StandardScaler(), FullModel()), X.astype({"b": "category"}), y)
    assert_allclose(model.predict(X[:4]), bagged(FullModel(), X, y).predict(X[:4]))


def test_terms_count_in_the_stability_of_a_pipeline(rng):
    steps = SimpleImputer().set_output(transform="pandas"), FastFSR(terms={"both": ["a", "c"]})
    assert list(bagged(make_pipeline(*steps), *sample(rng, "gaussian")).stability().variables.index) == ["both", "b"]


def test_separation_inside_a_wrapper_is_reported_once(rng):
    X = rng.normal(size=(40, 2))
    with pytest.warns(SeparationWarning) as caught:
        model = bagged(make_pipeline(PCA(), FullModel("binomial")), X, X[:, 0] > 0)
    assert model.n_separated_ == 20 and sum(each.category is SeparationWarning for each in caught) == 1


def test_a_family_that_cannot_be_seen_through_is_never_lost_in_silence(rng):
    X, y = sample(rng, "poisson")
    with pytest.warns(AssumptionWarning, match="VotingRegressor makes of family='poisson'"):
        bagged(VotingRegressor([("only", FastFSR(family="poisson"))]), X, y)
    with pytest.warns(AssumptionWarning, match="GridSearchCV makes of family='poisson'"):
        bagged(GridSearchCV(FastFSR(), {"family": ["gaussian", "poisson"]}), X, y)


def test_a_step_that_loses_the_kept_columns_name_gets_advice_that_works(rng):
    X, y = pd.DataFrame(rng.normal(size=(40, 3)), columns=["age", "dose", "size"]), rng.normal(size=40)
    pipeline = make_pipeline(SimpleImputer(), FastFSR(keep="dose"))
    with pytest.raises(ValueError, match="keep names 'dose'.*set_output"):
        BaggedRegressor(pipeline, 5).fit(X, y)
    assert BaggedRegressor(pipeline.set_output(transform="pandas"), 5).fit(X, y).coef_[1] != 0
