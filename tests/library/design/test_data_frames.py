"""Labels of rows and columns never change an answer silently."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.linear_model import Ridge

from bagnb import BaggedRegressor, FullModel
from bagnb.exceptions import AssumptionWarning

pytestmark = pytest.mark.filterwarnings("error::bagnb.exceptions.AssumptionWarning")


@pytest.fixture(params=["selector", "bagged selector", "bagged ridge"])
def model(request):
    inner = Ridge() if request.param == "bagged ridge" else FullModel()
    return inner if request.param == "selector" else BaggedRegressor(inner, 20, random_state=0)


@pytest.fixture
def frame(data):
    return pd.DataFrame(data[0][:, :2], columns=["a", "b"]), pd.Series(data[1])


def test_a_reordered_index_warns(model, frame):
    X, y = frame
    with pytest.warns(AssumptionWarning, match=r"y\.loc\[X\.index\]"):
        model.fit(X, y.sort_values())
    with pytest.warns(AssumptionWarning, match="sample_weight has the index"):
        model.fit(X, y, sample_weight=y.abs().sort_values())
    model.fit(X, y.set_axis(y.index + 5))  # other labels cannot have been meant to match


def test_reordered_groups_warn(frame):
    X, y = frame
    with pytest.warns(AssumptionWarning, match="groups has the index"):
        BaggedRegressor(n_resamples=20).fit(X, y, groups=pd.Series(np.arange(60) // 2)[::-1])


def test_a_failed_fit_leaves_the_earlier_one_whole(model, frame):
    X, y = frame
    before = model.fit(X, y).predict(X)
    with pytest.raises(ValueError, match="sample_weight"):
        model.fit(X[["b", "a"]], y, sample_weight=[1.0])
    assert_allclose(model.predict(X), before)
    with pytest.raises(ValueError, match="order"):
        model.predict(X[["b", "a"]])


def test_columns_with_numbers_for_names_must_keep_their_order(model, frame):
    X = frame[0].set_axis([0, 1], axis=1)
    assert_allclose(model.fit(X, frame[1]).predict(X), model.predict(X.to_numpy()))
    with pytest.raises(ValueError, match="another order"):
        model.predict(X[[1, 0]])


@pytest.mark.filterwarnings("ignore:A column-vector y")
def test_a_frame_of_one_column_keeps_the_order_of_its_categories(frame):
    X, y = frame
    labels = pd.Series(pd.Categorical(np.where(y + np.resize([3, -3], 60) > 1, "yes", "no"), ["yes", "no"]))
    assert FullModel("binomial").fit(X, labels.to_frame()).event_ == "no"


@pytest.mark.parametrize("gone", ["p", "s"])
def test_a_category_of_weight_zero_is_as_if_dropped(frame, gone):
    X, y = frame[0].assign(zone=pd.Categorical(np.resize(list("pqs"), 60)))[["a", "zone", "b"]], frame[1]
    kept = X["zone"] != gone
    weighted, dropped = FullModel().fit(X, y, 1.0 * kept), FullModel().fit(X[kept], y[kept])
    assert list(weighted.coef_names_) == list(dropped.coef_names_)
    assert_allclose(weighted.coef_, dropped.coef_)
    with pytest.raises(ValueError, match=f"category '{gone}'"):
        weighted.predict(X)


def test_plain_arrays_keep_the_checks_of_scikit_learn(rng):
    X, y = rng.normal(size=(40, 3)), rng.normal(size=40)
    model = BaggedRegressor(n_resamples=20, random_state=0).fit(pd.DataFrame(X, columns=list("abc")), y)
    with pytest.warns(UserWarning, match="does not have valid feature names"):
        model.predict(X)
    model.fit(X[:, :2], y)
    assert model.n_features_in_ == 2 and not hasattr(model, "feature_names_in_")
    for wrong, message in (X, "expecting 2 features"), (X[0, :2], "2D array"), (X[:, :2] * np.nan, "NaN"):
        with pytest.raises(ValueError, match=message):
            model.predict(wrong)
