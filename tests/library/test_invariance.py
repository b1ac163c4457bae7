"""What must not change a result: units, orders, names and formats. Each holds across selectors and families."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.base import clone

from bagnb import AdaptiveLasso, BaggedRegressor, BestSubset, FastFSR, FullModel, LassoBIC, SignificanceTest, Stepwise

pytestmark = pytest.mark.filterwarnings("ignore::bagnb.exceptions.BagnbWarning")

LASSOS = [AdaptiveLasso(), LassoBIC()]
BY_TERM = [
    *(kind(family=name) for kind in (FastFSR, Stepwise, FullModel) for name in ("gaussian", "binomial", "poisson")),
    BestSubset("bic"),
    SignificanceTest(),
]
COLUMNS = ["coefficient", "standard_error", "lower", "upper"]
each_selector = pytest.mark.parametrize("selector", BY_TERM + LASSOS, ids=repr)
each_design = pytest.mark.parametrize("design", ["plain", "weights", "clusters", "weights and clusters"])


def sample(selector, design):
    """The arguments of `fit`, with a seed of their own for each case."""
    rng, n = np.random.default_rng(list(f"{selector}{design}".encode())), 240
    site = np.arange(n) // 5
    X = pd.DataFrame(rng.normal(size=(n, 4)), columns=list("abcd")).assign(b=rng.normal(size=n)[site])
    X["zone"] = pd.Categorical(rng.choice(["east", "north", "west"], n))
    eta = 0.8 * X["a"] - 0.3 * X["b"] + 0.5 * (X["zone"] == "west") + 0.5 * rng.normal(size=n)[site]
    y = {
        "gaussian": eta + rng.normal(size=n),
        "binomial": eta > rng.logistic(size=n),
        "poisson": rng.poisson(np.exp(eta)),
    }
    weights = rng.lognormal(0, 0.7, n) if "weights" in design else None
    return {"X": X, "y": y[selector.family], "sample_weight": weights, "groups": site if "clusters" in design else None}


def bagged(selector, arguments, **changes):
    return BaggedRegressor(selector, 40, random_state=0).fit(**arguments | changes)


def answers(model, X):
    return [model.predict(X), model.standard_error(X), *model.confidence_interval(X), *model.performance().to_numpy()]


def assert_same(first, second):
    assert_allclose(np.concatenate(first), np.concatenate(second), rtol=1e-4, atol=1e-6)


@each_selector
@pytest.mark.parametrize("design", ["weights", "weights and clusters"])
@pytest.mark.parametrize("factor", [1e-4, 3e5])
def test_the_scale_of_the_weights(selector, design, factor):
    given = sample(selector, design)
    model, scaled = bagged(selector, given), bagged(selector, given, sample_weight=factor * given["sample_weight"])
    assert_same(model.summary()[COLUMNS].to_numpy(), scaled.summary()[COLUMNS].to_numpy())
    assert_same(answers(model, given["X"][:5]), answers(scaled, given["X"][:5]))


@pytest.mark.parametrize("selector", [each for each in BY_TERM if each.family == "poisson"], ids=repr)
@pytest.mark.parametrize("design", ["weights", "weights and clusters"])
def test_the_unit_of_the_exposure(selector, design):
    given = sample(selector, design)
    years, days = (
        bagged(selector, given, y=given["y"] / exposure, sample_weight=exposure)
        for exposure in (given["sample_weight"], 365.25 * given["sample_weight"])
    )
    assert_same(years.summary()[COLUMNS].to_numpy(), days.summary()[COLUMNS].to_numpy())
    assert years.intercept_ - days.intercept_ == pytest.approx(np.log(365.25))


@each_selector
@each_design
def test_the_units_and_order_of_the_columns(selector, design):
    given = sample(selector, design)
    X = given["X"].assign(a=2000 - 50 * given["X"]["a"], b=1e-5 * given["X"]["b"]).iloc[:, ::-1]
    assert_same(answers(bagged(selector, given), given["X"][:5]), answers(bagged(selector, given, X=X), X[:5]))


@pytest.mark.parametrize("selector", BY_TERM, ids=repr)
@each_design
def test_the_order_of_the_levels(selector, design):
    given = sample(selector, design)
    X = given["X"].assign(zone=given["X"]["zone"].cat.reorder_categories(["west", "east", "north"]))
    assert_same(answers(bagged(selector, given), given["X"][:5]), answers(bagged(selector, given, X=X), X[:5]))


@each_selector
def test_the_names_of_the_clusters(selector):
    given = sample(selector, "weights and clusters")
    expected = bagged(selector, given).summary()
    for groups in [f"site {k * 7 % 48}" for k in given["groups"]], 2**62 - given["groups"]:
        pd.testing.assert_frame_equal(bagged(selector, given, groups=groups).summary(), expected)


@each_selector
@each_design
def test_one_selection_does_not_depend_on_the_order_of_the_rows(selector, design):
    given, order = sample(selector, design), np.random.default_rng(0).permutation(240)
    shuffled = {
        name: None if v is None else v.iloc[order] if hasattr(v, "iloc") else v[order] for name, v in given.items()
    }
    assert_allclose(clone(selector).fit(**shuffled).coef_, clone(selector).fit(**given).coef_, rtol=1e-5, atol=1e-8)


@each_selector
def test_rows_of_weight_zero_are_as_good_as_absent(selector):
    given, kept = sample(selector, "weights and clusters"), np.arange(240) % 7 > 0
    model = bagged(selector, given, sample_weight=given["sample_weight"] * kept)
    without = bagged(selector, {name: values[kept] for name, values in given.items()})
    pd.testing.assert_frame_equal(model.summary(), without.summary())
    assert_allclose(model.oob_prediction_[kept], without.oob_prediction_)
    assert np.isnan(model.oob_prediction_[~kept]).all()
