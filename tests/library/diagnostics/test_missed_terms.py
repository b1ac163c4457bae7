"""Effects that forward selection cannot reach, though they cost too little R² for the warning that it stalls."""

import warnings

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import RobustScaler

from bagnb import BaggedRegressor, FastFSR, Stepwise
from bagnb.analysis.request import Request
from bagnb.analysis.workflow import analyze
from bagnb.exceptions import AssumptionWarning

TERMS = {("arm", "age"): ["arm_age"]}


def trial(rng, n=1600):
    """The treatment helps the old as much as it harms the young. Each patient has a twin in the other arm."""
    X = pd.DataFrame(np.tile(rng.normal(size=(n // 2, 3)), (2, 1)), columns=["age", "severity", "noise"])
    X["age"] -= X["age"].mean()
    X["arm"] = np.repeat([0.0, 1.0], n // 2)
    X["arm_age"] = X["arm"] * X["age"]
    return X, 1.5 * X["severity"] + 0.8 * (X["arm"] - 0.5) * X["age"]


def summary_and_missed(estimator, X, y, **fit):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        summary = BaggedRegressor(estimator, 100, random_state=0).fit(X, y, **fit).summary()
    missed = [each.message for each in caught if getattr(each.message, "kind", "") == "missed_terms"]
    return summary, {name for each in missed for name in each.figures["terms"]}


def test_fit_names_a_missed_interaction_and_the_remedy_finds_it(rng):
    X, mean = trial(rng)
    y = mean + rng.normal(size=len(X))
    with pytest.warns(AssumptionWarning, match="leaves out 'arm:age', which.*weak main effect.*Stepwise"):
        BaggedRegressor(FastFSR(terms=TERMS), 100, random_state=0).fit(X, y)
    cured, missed = summary_and_missed(Stepwise(terms=TERMS), X, y)
    full = sm.OLS(y, sm.add_constant(X)).fit()
    assert not missed
    assert cured.at["arm_age", "coefficient"] == pytest.approx(full.params["arm_age"], abs=0.5 * full.bse["arm_age"])


@pytest.mark.parametrize("kind", ["binomial", "poisson", "weights", "clusters"])
def test_a_missed_interaction_is_named_in_other_models(rng, kind):
    X, mean = trial(rng, 4000)
    y = {"binomial": rng.logistic(size=len(X)) < mean, "poisson": rng.poisson(np.exp(mean / 3))}
    fit = {"weights": {"sample_weight": rng.uniform(1, 3, len(X))}, "clusters": {"groups": np.arange(len(X)) % 80}}
    selector = FastFSR(terms=TERMS, family=kind if kind in y else "gaussian")
    _, missed = summary_and_missed(selector, X, y.get(kind, mean + rng.normal(size=len(X))), **fit.get(kind, {}))
    assert missed == {"arm:age"}


@pytest.mark.parametrize("estimator", [FastFSR(), make_pipeline(RobustScaler(), FastFSR())])
def test_summary_names_predictors_that_help_only_together(rng, estimator):
    X = pd.DataFrame(rng.normal(size=(1000, 4)), columns=["strong", "before", "change", "noise"])
    y = 3 * X["strong"] + 0.4 * X["change"] + rng.normal(size=len(X))
    X["after"] = X["before"] + X.pop("change") / 100
    summary, missed = summary_and_missed(estimator, X, y)
    assert missed == {"before", "after"} and summary.at["after", "lower"] < 40 < summary.at["after", "upper"]


def test_an_interaction_that_is_clear_only_as_a_whole_is_named(rng):
    site, arm = np.tile(np.arange(24), 100), np.repeat([0.0, 1.0], 1200)
    products = pd.get_dummies(site, prefix="arm_site", drop_first=True).mul(arm, axis=0)
    X = products.assign(site=site.astype(str), arm=arm, severity=rng.normal(size=2400))
    y = 1.5 * X["severity"] + (arm - 0.5) * 0.65 * np.sin(site * np.pi / 12) + rng.normal(size=2400)
    _, missed = summary_and_missed(FastFSR(terms={("arm", "site"): list(products)}), X, y)
    assert missed == {"arm:site"}


def test_a_category_of_one_row_is_not_missed_by_the_resamples_that_lack_it(rng):
    X = pd.DataFrame({"x": rng.normal(size=200), "once": np.arange(200) == 0})
    summary, missed = summary_and_missed(FastFSR(), X, X["x"] + 30 * X["once"] + rng.normal(size=200))
    assert summary.at["once", "selected"] < 0.75 and not missed


def test_a_term_that_another_stands_in_for_is_not_missed(rng):
    state = rng.integers(0, 8, 600)
    X = pd.DataFrame({"north": 1.0 * (state < 4), "state": state.astype(str), "x": rng.normal(size=600)})
    X["twice_x"], X["nearly_x"] = 2 * X["x"], X["x"] + rng.normal(size=600) / 50
    y = 3 * X["north"] + X["x"] + rng.normal(size=600)
    summary, missed = summary_and_missed(FastFSR(), X, y)
    assert summary["selected"].min() < 0.5 and not missed


def test_ordinary_data_seldom_raise_the_alarm(rng):
    """Effects from nil to strong, with unequal variances. The weak ones are often left out, and rightly."""
    alarms = 0
    for _ in range(100):
        X = rng.normal(size=(120, 12)) + 0.5 * rng.normal(size=(120, 1))
        y = X[:, :6] @ [1, 0.5, 0.3, 0.2, 0.1, 0.05] + rng.normal(size=120) * np.exp(X[:, -1] / 3)
        alarms += bool(summary_and_missed(FastFSR(), X, y)[1])
    assert alarms <= 3  # at the promised 1%, more have a chance of 2%


def test_analyze_warns_once_and_in_its_own_words(rng, tmp_path):
    X, mean = trial(rng)
    X.assign(y=mean + rng.normal(size=len(X))).to_csv(file := tmp_path / "trial.csv", index=False)
    analysis = analyze(Request(str(file), formula="y ~ arm * age + severity + noise", n_resamples=100))
    (text,) = [text for text in analysis.warnings if "leaves out" in text]
    assert "'arm:age'" in text and "--selector step" in text
