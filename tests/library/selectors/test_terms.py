"""Factors, groups of columns, kept terms and weights, against plain references and R."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
import references
import statsmodels.api as sm
import term_references as plain
from numpy.testing import assert_allclose
from statsmodels.multivariate.manova import MANOVA

from bagnb import (
    AdaptiveLasso,
    BaggedRegressor,
    BestSubset,
    FastFSR,
    LassoBIC,
    LeastSquares,
    SignificanceTest,
    Stepwise,
)
from bagnb.data import datasets

pytestmark = pytest.mark.filterwarnings("ignore::bagnb.exceptions.BagnbWarning")
CLOSE = {"rtol": 1e-8, "atol": 1e-8}
RULES = [
    (FastFSR(), plain.fast_fsr),
    (FastFSR(0.3), lambda data: plain.fast_fsr(data, 0.3)),
    (Stepwise(), lambda data: plain.stepwise(data, "aic", "backward")),
    (Stepwise("bic", "forward"), lambda data: plain.stepwise(data, "bic", "forward")),
    (Stepwise("aic", "both"), lambda data: plain.stepwise(data, "aic", "both")),
    (BestSubset(), lambda data: plain.best_subset(data, "cp")),
    (BestSubset("bic", min_size=2), lambda data: plain.best_subset(data, "bic", min_size=2)),
    (BestSubset("aic", True), lambda data: plain.best_subset(data, "aic", True)),
    (SignificanceTest(), lambda data: plain.by_tests(data, 0.05, False)),
    (SignificanceTest("wilks", 0.2, sequential=True), lambda data: plain.by_tests(data, 0.2, True)),
]
each_rule = pytest.mark.parametrize(("selector", "rule"), RULES, ids=[repr(selector) for selector, _ in RULES])
WHOLE = [FastFSR(), Stepwise(), Stepwise("bic", "forward"), BestSubset(), SignificanceTest(), LeastSquares()]


def told(selector, data):
    return type(selector)(**selector.get_params() | {"keep": data.keep, "terms": data.terms})


@each_rule
@pytest.mark.usefixtures("textbook_tests")
def test_a_fit_matches_the_reference(selector, rule):
    for seed in range(200):
        data = plain.problem(seed)
        fitted = told(selector, data).fit(data.frame, data.y, data.weights).predict(data.frame)
        assert_allclose(fitted, data.fit(rule(data))[0], **CLOSE, err_msg=f"seed {seed}")


@each_rule
@pytest.mark.usefixtures("textbook_tests")
def test_resampled_clusters_match_fits_to_copied_rows(selector, rule):
    for seed in range(200, 206):
        data = plain.problem(seed)
        groups = pd.factorize(np.random.default_rng(seed).integers(40, size=len(data.y)))[0]
        model = BaggedRegressor(told(selector, data), 4, random_state=0).fit(data.frame, data.y, data.weights, groups)
        for fitted, counts in zip(model.replicates(data.frame), model.counts_, strict=True):
            rows = np.repeat(np.arange(len(groups)), counts[groups])
            assert_allclose(fitted[rows], data.rows(rows).fit(rule(data.rows(rows)))[0], **CLOSE)


@pytest.mark.parametrize(("selector", "rule"), [RULES[k] for k in (0, 2, 3, 4, 5)])
@pytest.mark.usefixtures("textbook_tests")
def test_a_column_that_a_factor_explains_counts_for_nothing(selector, rule):
    for seed in range(40):
        data = plain.problem(seed)
        k = data.X.shape[1]
        data.frame["sum"] = data.X[:, : 2 + seed % 2].sum(axis=1)
        data.X, data.columns["sum"] = np.column_stack([data.X, data.frame["sum"]]), [k]
        fit = told(selector, data).fit(data.frame, data.y, data.weights)
        if isinstance(selector, BestSubset):
            assert_allclose(fit.predict(data.frame), data.fit(rule(data))[0], **CLOSE)
        columns = np.column_stack([np.ones(len(data.y)), data.X[:, fit.support_]])
        assert np.linalg.matrix_rank(columns) == columns.shape[1]


@pytest.mark.parametrize("selector", [AdaptiveLasso, LassoBIC])
@pytest.mark.usefixtures("textbook_tests")
def test_the_lassos_match_lars_with_kept_terms_and_weights(selector):
    for seed in range(200):
        data = plain.problem(seed)
        keep = [column for term in data.keep for column in data.terms.get(term, [term])]
        fitted = selector(keep=keep).fit(data.frame, data.y, data.weights).predict(data.frame)
        assert_allclose(fitted, plain.lasso(data, selector is AdaptiveLasso), **CLOSE, err_msg=f"seed {seed}")


@pytest.mark.parametrize("shape", [(40, 150), (500, 330)])
def test_cross_products_on_demand_give_the_same_fits(shape, rng):
    X = rng.normal(size=shape) + rng.normal(size=(shape[0], 1))
    y, groups = X[:, [3, 70, 120]] @ [3, 2, 2] + rng.normal(size=shape[0]), {"pair": [3, 4]}
    selectors = [FastFSR(1e-4, keep=[9]), FastFSR(1e-4, terms=groups), Stepwise("bic", "forward")]
    for selector in selectors[: 3 if shape[0] > shape[1] else 2]:  # on wide data BIC ends in an exact fit, a tie
        model = BaggedRegressor(selector, 3, random_state=0).fit(X, y)
        for coef, counts in zip(model.replicates(), model.counts_, strict=True):
            rows, chosen = np.repeat(np.arange(shape[0]), counts), np.flatnonzero(coef)
            assert_allclose(coef, selector.fit(X[rows], y[rows]).coef_, atol=1e-6)
            assert_allclose(coef, references.least_squares(X[rows], y[rows], chosen)[0][1:], atol=1e-6)


@pytest.mark.parametrize(("test", "row"), [("wilks", 0), ("pillai", 1), ("hotelling-lawley", 2)])
def test_a_factor_and_several_responses_match_statsmodels(test, row, rng):
    frame = pd.DataFrame({"x": rng.normal(size=40), "zone": rng.choice(list("abcd"), 40)})
    Y = pd.DataFrame(rng.normal(size=(40, 3)) + 0.6 * (frame[["zone"]] == "a").to_numpy(), columns=list("uvw"))
    expected = MANOVA.from_formula("u + v + w ~ x + zone", frame.join(Y)).mv_test().results["zone"]["stat"]
    model = SignificanceTest(test).fit(frame, Y)
    assert_allclose([model.statistics_[-1], model.p_values_[-1]], expected.iloc[row, [0, 4]].astype(float))


def test_stepwise_agrees_with_r_on_factors():
    """The terms and the RSS are those of R 4.2's `step`."""
    data = sm.datasets.anes96.load_pandas().data
    X = data[["logpopul", "selfLR", "ClinLR", "DoleLR", "TVnews", "age", "educ", "income"]]
    X = X.astype(dict.fromkeys(["selfLR", "ClinLR", "educ"], "category"))
    for selector, terms, rss in [
        (Stepwise(), {"logpopul", "selfLR", "ClinLR", "age", "income"}, 2392.62730),
        (Stepwise("bic", "both"), {"selfLR", "ClinLR", "income"}, 2424.11939),
        (
            Stepwise("aic", "forward", keep=["TVnews"]),
            {"TVnews", "selfLR", "ClinLR", "income", "logpopul", "age"},
            2391.71999,
        ),
    ]:
        model = selector.fit(X, data["PID"])
        assert {name.split(":")[0] for name in model.coef_names_[model.support_]} == terms
        assert np.sum((data["PID"] - model.predict(X)) ** 2) == pytest.approx(rss, abs=1e-4)


def test_the_body_fat_study_as_r_gives_it(real_data):
    men, selector = real_data(datasets.body_fat), Stepwise(keep=["abdom", "height"])
    X, y = men.drop(columns="siri"), men["siri"]
    expected = {"age": 0.0604, "height": -0.1291, "neck": -0.3304, "chest": -0.1347, "abdom": 0.8747}
    expected |= {"forearm": 0.3649, "wrist": -1.7315}
    model = selector.fit(X, y)
    assert_allclose([model.intercept_, *model.coef_], [5.8450, *(expected.get(name, 0) for name in X)], atol=5e-5)
    shares = pd.Series(BaggedRegressor(selector, 20_000, random_state=0).fit(X, y).selection_frequency_, X.columns)
    in_r = datasets.published("body_fat_inclusion").set_index("term")["share"]
    assert np.all(np.abs(shares[in_r.index] - in_r) < 3 * np.sqrt(in_r * (1 - in_r) * (1 / 2000 + 1 / 20_000)))
    assert shares["abdom"] == shares["height"] == 1


@pytest.fixture
def houses(rng):
    X = pd.DataFrame({"area": rng.normal(size=90), "zone": rng.choice(["north", "south", "east"], 90)})
    X = X.assign(floor=pd.Categorical(rng.choice([3, 1, 2], 90), [2, 1, 3, 9]), age=rng.normal(size=90))
    return X, X["area"] + 0.6 * (X["zone"] == "east") + 0.5 * (X["floor"] == 3) + rng.normal(size=90)


@pytest.mark.parametrize("selector", WHOLE, ids=repr)
def test_the_baseline_changes_no_prediction_and_no_error(selector, houses):
    (X, y), found = houses, []
    for zones in ["north", "south", "east"], ["east", "north", "south"]:
        recoded = X.assign(zone=pd.Categorical(X["zone"], zones))
        model = BaggedRegressor(selector, 100, random_state=0).fit(recoded, y)
        ends = [
            *model.confidence_interval(X),
            *model.prediction_interval(X),
            *model.confidence_interval(X, kind="uniform"),
        ]
        stability = model.stability().variables.astype(float).to_numpy().ravel()
        found.append(np.concatenate([model.predict(X), model.standard_error(X), *ends, stability]))
    assert_allclose(*found, rtol=1e-7, atol=1e-9)


def test_names_baselines_and_codes(houses):
    X, y = houses
    model, commonest = LeastSquares().fit(X, y), X["zone"].mode()[0]
    assert list(model.feature_names_in_) == list(X)
    assert {*model.coef_names_} == {"area", "age", "floor: 1", "floor: 3"} | {
        f"zone: {z}" for z in {*X["zone"]} - {commonest}
    }
    assert_allclose(model.predict(X), sm.OLS(y, pd.get_dummies(X, dtype=float)).fit().fittedvalues)
    assert_allclose(model.predict(X[:1].astype({"floor": int})), model.predict(X)[:1])
    assert list(BaggedRegressor(n_resamples=5).fit(X, y).summary().index) == list(model.coef_names_)


def test_polars_gives_the_results_of_pandas(houses):
    X, y = houses
    other = pl.DataFrame({name: X[name].astype(str if name == "floor" else object).tolist() for name in X})
    other = other.with_columns(pl.col("floor").cast(pl.Enum(["2", "1", "3"])))
    ours, expected = (BaggedRegressor(random_state=0).fit(frame, y.to_numpy()) for frame in (other, X))
    pd.testing.assert_frame_equal(ours.summary(), expected.summary())
    assert_allclose(ours.predict(other.with_columns(pl.col("zone").cast(pl.Categorical))), expected.predict(X))


def test_numbers_stored_as_text_stay_numbers(houses):
    X, y = houses
    assert_allclose(LeastSquares().fit(X.astype({"area": str, "age": object}), y).coef_, LeastSquares().fit(X, y).coef_)


@pytest.mark.parametrize("model", [FastFSR(), BaggedRegressor(n_resamples=5)], ids=repr)
def test_bad_categories_are_named(model, houses):
    X, y = houses
    with pytest.raises(ValueError, match="'zone' has the category 'nort' in row 0.*Did you mean 'north'"):
        model.fit(X, y).predict(X.assign(zone="nort"))
    with pytest.raises(ValueError, match="'floor' has the category 9"):
        model.predict(X.assign(floor=9))
    for column, message in [
        (X["zone"].mask(X.index == 4), "NaN in column 'zone', row 4"),
        (pd.date_range("2020", periods=90), "'zone' holds dates"),
        (X["area"].astype(str).mask(X.index == 4, "n/a"), "mostly numbers, but also holds 'n/a'"),
    ]:
        with pytest.raises(ValueError, match=message):
            model.fit(X.assign(zone=column), y)


@pytest.mark.parametrize(
    "kind", [FastFSR, Stepwise, BestSubset, SignificanceTest, AdaptiveLasso, LassoBIC, LeastSquares]
)
def test_a_kept_term_is_in_every_resample(kind, houses):
    for keep in "age", ["age"], [3], np.array([3]):
        assert BaggedRegressor(kind(keep=keep), 20).fit(*houses).selection_frequency_[-1] == 1


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"keep": ["aera"]}, "keep names 'aera'.*Did you mean 'area'"),
        ({"keep": [4]}, "columns 0 to 3"),
        ({"keep": [True]}, "keep names True"),
        ({"terms": ["area"]}, "terms must map"),
        ({"terms": {"a": ["area"], "b": ["age", "area"]}}, "'area' is in two terms"),
        ({"terms": {"a": []}}, "no columns"),
        ({"terms": {"age": ["area"]}}, "both a term and a column"),
        ({"terms": {("zone", "size"): ["area"]}}, "needs the term 'size'"),
        ({"criterion": "cp"}, "Unknown criterion"),
        ({"direction": "back"}, "Did you mean 'backward'"),
    ],
)
def test_bad_settings(options, message, houses):
    with pytest.raises(ValueError, match=message):
        Stepwise(**options).fit(*houses)
