"""Imputation inside each resample."""

import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.compose import make_column_transformer
from sklearn.linear_model import LinearRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder

from bagnb import BaggedRegressor, FastFSR, FullModel, Stepwise
from bagnb.exceptions import AssumptionWarning
from bagnb.library.bagging import bag_of
from bagnb.library.kernels.donors import Pool, find_donors
from bagnb.studies import missing_values

pytestmark = pytest.mark.filterwarnings("ignore::bagnb.exceptions.BagnbWarning")


def imputing(estimator=None, n_resamples=30, **options):
    return BaggedRegressor(estimator, n_resamples, random_state=0, missing="impute", **options)


def simulated(family="gaussian", n=150, seed=0):
    return missing_values.simulate(missing_values.Gaps(family, n), np.random.default_rng(seed))


@pytest.mark.parametrize("extreme", [0, 999_999])
@pytest.mark.parametrize("keeps_products", [False, True])
@pytest.mark.parametrize("width", [1, 3])
def test_donors_are_among_the_five_nearest_by_weighted_least_squares(width, keeps_products, extreme, rng):
    z = np.column_stack([np.ones(120), rng.normal(size=(120, 4 + width))])
    z[:, 5:] += z[:, 1 : 1 + width]
    z[-1, 1] = extreme  # in a row that is no donor
    donors, lacking, counts = np.arange(100), np.arange(100, 120), rng.integers(1, 4, 120).astype(float)
    pool, found = Pool(z, counts, (z.T * counts) @ z if keeps_products else np.empty((0, 0))), np.empty(20, np.int32)
    find_donors(pool, donors, np.arange(5 + width), 5, z, lacking, rng.random((20, 2)), 0, found)
    root = np.sqrt(counts[:100, None])
    coef, squares = np.linalg.lstsq(root * z[:100, :5], root * z[:100, 5:])[:2]
    scores = z[:, :5] @ coef / np.sqrt(squares)
    nearest = np.argsort(np.square(scores[100:, None] - scores[:100]).sum(axis=2))[:, :5]
    assert (nearest == found[:, None]).any(axis=1).all() and (nearest[:, 0] != found).any()


@pytest.mark.parametrize("seed", range(6))
def test_keeping_the_cross_products_changes_no_imputed_value(seed, monkeypatch):
    rng = np.random.default_rng(seed)
    X = pd.DataFrame(rng.normal(size=(150, 24)) + rng.normal(size=(150, 1))).add_prefix("x")
    X["sum"], X["rare"] = X["x0"] + X["x1"], 1.0 * (np.arange(150) < 2)
    X["kind"] = pd.Categorical(rng.integers(4, size=150))
    y, shares = X["x0"] + rng.normal(size=150), rng.choice([0, 0.1, 0.7], X.shape[1]) * (X.columns != "rare")
    gaps, answers = X.mask(rng.random(X.shape) < shares), []
    for fewest in 20, 10**6:
        monkeypatch.setattr("bagnb.library.design.imputation._FEWEST_KEPT", fewest)
        answers.append(imputing(FullModel(), 4).fit(gaps, y).replicates(gaps))
    np.testing.assert_array_equal(*answers)


@pytest.mark.parametrize("family", ["gaussian", "binomial", "poisson"])
def test_it_removes_the_bias_of_complete_cases(family):
    (X, gaps, y), selector = simulated(family, 3000), FullModel(family)
    whole, kept = imputing(selector, 20).fit(X, y), gaps.notna().all(axis=1).to_numpy()
    model = imputing(selector, 20).fit(gaps, y)
    errors = model.standard_error()
    assert np.abs((model.coef_ - whole.coef_) / errors).max() < 2
    assert np.abs((selector.fit(X[kept], y[kept]).coef_ - whole.coef_) / errors).max() > 4


def test_the_interval_knows_how_much_is_missing(rng):
    """With half of an independent predictor missing and a weak effect, its variance doubles."""
    X = rng.normal(size=(1000, 2))
    y, gaps = 0.1 * X.sum(axis=1) + rng.normal(size=1000), X.copy()
    gaps[::2, 0] = np.nan
    whole, model = (imputing(FullModel(), 200).fit(each, y).summary() for each in (X, gaps))
    assert_allclose(model.eval("upper - lower") / whole.eval("upper - lower"), [2**0.5, 1], rtol=0.12)
    assert_allclose(model["standard_error"] / whole["standard_error"], [2**0.5, 1], rtol=0.15)


def test_without_gaps_nothing_changes():
    X, _, y = simulated()
    plain, model = BaggedRegressor(None, 30, random_state=0).fit(X, y), imputing().fit(X, y)
    assert_allclose(model.summary(), plain.summary(), atol=1e-9)
    assert_allclose(model.confidence_interval(X[:5]), plain.confidence_interval(X[:5]))
    assert_allclose(model.performance(), plain.performance())


def test_a_rows_own_response_does_not_reach_its_validated_prediction():
    _, gaps, y = simulated()
    row = int(np.flatnonzero(gaps["normal"].isna())[0])
    before, after = (imputing().fit(gaps, y + shift * (np.arange(len(y)) == row)).oob_prediction_ for shift in (0, 50))
    assert after[row] == pytest.approx(before[row]) and not np.allclose(after, before)


def test_new_rows_with_gaps_get_their_conditional_mean_and_wider_intervals(rng):
    X = rng.normal(size=(1500, 2)) @ [[1, 0.8], [0, 0.6]]
    model = imputing(FullModel(), 200).fit(X, X @ [0, 2] + 0.1 * rng.normal(size=1500))
    new = np.array([[1.0, np.nan], [1.0, 0.8], [np.nan, np.nan]])
    assert_allclose(model.predict(new), [1.6, 1.6, 0], atol=0.35)
    assert_allclose(model.standard_error(new), [1.2, 0, 2], atol=0.3)
    assert_allclose(np.diff(model.confidence_interval(new), axis=0)[0] / 4, [1.2, 0, 2], atol=0.35)
    assert np.ptp(model.prediction_interval(new[:1])) > 4
    assert model.predict(new[:1]) == pytest.approx(model.predict(new[::-1])[2])


def test_threads_frames_pickles_and_the_scale_of_weights_change_nothing(rng):
    (_, gaps, y), weights = simulated(), rng.uniform(1, 3, 150)
    expected = imputing(Stepwise()).fit(gaps, y, weights)
    polars = pl.DataFrame({name: gaps[name].astype(object).where(gaps[name].notna(), None).tolist() for name in gaps})
    polars = polars.cast({"factor": pl.Enum(["a", "b", "c"])})
    for model in [
        imputing(Stepwise(), n_jobs=2).fit(gaps, y, 1000 * weights),
        imputing(Stepwise()).fit(polars, y, weights),
        pickle.loads(pickle.dumps(expected)),
    ]:
        assert_allclose(model.summary(), expected.summary(), atol=1e-8)


def test_any_estimator_sees_the_same_imputations():
    _, gaps, y = simulated()
    coder = make_column_transformer((OneHotEncoder(drop="first"), ["factor"]), remainder="passthrough")
    ours, theirs = (imputing(each, 8).fit(gaps, y) for each in (FullModel(), make_pipeline(coder, LinearRegression())))
    assert_allclose(theirs.predict(gaps[:20]), ours.predict(gaps[:20]))
    assert_allclose(theirs.oob_prediction_, ours.oob_prediction_)


def test_a_clusters_own_variable_gets_one_value_and_an_interaction_stays_a_product(rng):
    groups = np.arange(200) // 4
    X = pd.DataFrame({"size": rng.normal(size=50)[groups], "x": rng.normal(size=200)})
    y, known = X.sum(axis=1) + rng.normal(size=200), X["size"].copy()
    X.loc[(groups < 10) | (np.arange(200) % 7 == 0), "size"] = np.nan
    X["both"] = X["size"] * X["x"]
    engine = bag_of(imputing(FastFSR(terms={("size", "x"): ["both"]})).fit(X, y, groups=groups)).engine
    filled = engine.imputer.completed(engine.original)
    assert not np.ptp(filled[:, 0].reshape(50, 4), axis=1).any()
    assert_array_equal(filled[40:, 0], known[40:])
    assert_allclose(filled[:, 2], filled[:, 0] * filled[:, 1])


def test_noise_with_many_gaps_is_seldom_selected():
    shares = []
    for rng in map(np.random.default_rng, range(12)):
        X = rng.normal(size=(300, 8))
        y = X[:, 0] + rng.normal(size=300)
        X[:, 1:3][rng.random((300, 2)) < 0.6] = np.nan
        shares.append(imputing().fit(X, y).stability().variables["selected"].to_numpy())
    assert np.mean(shares, axis=0)[0] == 1 and np.mean(shares, axis=0)[1:3].max() < 0.06


def test_what_cannot_be_imputed_is_named():
    _, gaps, y = simulated()
    with pytest.raises(ValueError, match="'blank' is empty"):
        imputing().fit(gaps.assign(blank=np.nan), y)
    with pytest.warns(AssumptionWarning, match=r"Most values are missing in 'thin' \(80%\)"):
        imputing().fit(gaps.assign(thin=gaps["weak"][::5] ** 2), y)
    with pytest.raises(ValueError, match="missing='impute'"):
        BaggedRegressor().fit(gaps, y)
    with pytest.raises(ValueError, match="imputed values as known"):
        imputing(bootstrap="parametric").fit(gaps, y)
    with pytest.raises(ValueError, match="imputed values as known"):
        imputing().fit(gaps, y).standard_error(method="vod")
    with pytest.raises(ValueError, match="y contains NaN"):
        imputing().fit(gaps, np.r_[np.nan, y[1:]])
