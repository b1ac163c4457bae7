"""An interaction may enter when other terms already contain its main effects, as fixed effects do."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from scipy.special import expit

from bagnb import BestSubset, FastFSR, SignificanceTest, Stepwise

TERMS = {("treated", "post"): ["both"]}
SELECTORS = [FastFSR(), Stepwise("bic", "forward"), Stepwise("bic", "both"), BestSubset("bic"), SignificanceTest()]


def panel(rng, state_sd=2.0):
    """Differences in differences: `treated` follows from the state, and `post` from the year."""
    state, year = np.indices((8, 6, 12))[:2].reshape(2, -1)
    X = pd.DataFrame(
        {"state": pd.Categorical(state), "year": pd.Categorical(year), "noise": rng.normal(size=len(year))}
    )
    X["treated"], X["post"] = 1.0 * (state >= 4), 1.0 * (year >= 3)
    X["both"] = X["treated"] * X["post"]
    return X, state_sd * np.sin(2 * state) + state_sd * np.cos(2 * year) + 2 * X["both"].to_numpy()


def with_terms(selector, **settings):
    return type(selector)(**selector.get_params() | {"terms": TERMS} | settings)


@pytest.mark.parametrize("keep", [None, ["state", "year"]])
@pytest.mark.parametrize("selector", SELECTORS, ids=repr)
def test_differences_in_differences_match_statsmodels(rng, selector, keep):
    X, mean = panel(rng)
    X, y = X.drop(columns="noise"), mean + rng.normal(size=len(X))
    expected = smf.ols("y ~ state + year + both", X.assign(y=y)).fit()
    model = with_terms(selector, keep=keep).fit(X, y)
    assert model.coef_[-1] == pytest.approx(expected.params["both"])
    assert model.predict(X) == pytest.approx(expected.fittedvalues.to_numpy())


def test_the_studentised_test_finds_it(rng):
    X, mean = panel(rng)
    weights = rng.uniform(1, 3, len(X))
    X, y = X.drop(columns="noise"), mean + rng.normal(size=len(X))
    expected = smf.wls("y ~ state + year + both", X.assign(y=y), weights=weights).fit()
    assert FastFSR(terms=TERMS).fit(X, y, weights).coef_[-1] == pytest.approx(expected.params["both"])


@pytest.mark.parametrize("selector", SELECTORS[:3], ids=repr)
def test_logistic_regression_finds_it(rng, selector):
    X, mean = panel(rng, 1.5)
    X, y = X.drop(columns="noise"), 1.0 * (rng.random(len(X)) < expit(mean - 0.5))
    expected = smf.logit("y ~ state + year + both", X.assign(y=y)).fit(disp=False)
    assert with_terms(selector, family="binomial").fit(X, y).coef_[-1] == pytest.approx(expected.params["both"], 1e-4)


@pytest.mark.parametrize("selector", SELECTORS[:4], ids=repr)
def test_it_never_enters_without_its_main_effects_or_terms_that_contain_them(rng, selector):
    entered = 0
    for state_sd in np.linspace(0, 0.4, 20):
        X, mean = panel(rng, state_sd)
        model = with_terms(selector).fit(X, mean + rng.normal(size=len(X)))
        chosen = {name.split(":")[0] for name in model.coef_names_[model.support_]}
        entered += "both" in chosen
        assert "both" not in chosen or (chosen & {"treated", "state"} and chosen & {"post", "year"})
    assert entered == 20


@pytest.mark.parametrize("selector", SELECTORS, ids=repr)
def test_a_parent_that_two_factors_contain_together(rng, selector):
    X = panel(rng)[0]
    age = rng.uniform(-3, 3, 8)[X["state"].cat.codes] + X["year"].cat.codes.to_numpy()
    X = X[["state", "year"]].assign(post=rng.normal(size=len(X)), treated=age)
    X["both"] = X["treated"] * X["post"]
    y = 2 * np.sin(2 * X["state"].cat.codes) + 2 * np.cos(2 * X["year"].cat.codes) + X["post"] + 0.3 * X["both"]
    y += rng.normal(size=len(X))
    expected = smf.ols("y ~ state + year + post + both", X.assign(y=y)).fit()
    assert with_terms(selector).fit(X, y).coef_[-1] == pytest.approx(expected.params["both"])
