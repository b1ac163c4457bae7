"""Uniform regions, differences and tests of whole terms, against statsmodels and the textbook."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from sklearn.ensemble import RandomForestRegressor
from sklearn.linear_model import Ridge
from statsmodels.stats.anova import anova_lm

from bagnb import BaggedRegressor, FastFSR, FullModel, LeastSquares
from bagnb.exceptions import AssumptionWarning

pytestmark = pytest.mark.filterwarnings("ignore::bagnb.exceptions.BagnbWarning")


def bagged(estimator=None, **options):
    return BaggedRegressor(estimator, 40, random_state=0, **options)


def test_the_default_region_is_the_full_models_hc3(data):
    X, y = data
    fit = sm.OLS(y, sm.add_constant(X)).fit(cov_type="HC3")
    region = bagged().fit(X, y).confidence_region()
    assert_allclose(region.center, fit.params[1:])
    assert_allclose(region.covariance, fit.cov_params()[1:, 1:])


def test_several_responses_are_laid_out_as_the_estimates_are(data, rng):
    X, y = data
    Y = np.column_stack([y, 100 * rng.normal(size=60)])
    both = bagged(LeastSquares()).fit(X, Y)
    alone = bagged(LeastSquares()).fit(X, Y[:, 1])
    assert_allclose(both.confidence_region().covariance[6:, 6:], alone.confidence_region().covariance)
    assert_allclose(both.confidence_region(X[:2]).covariance[1::2, 1::2], alone.confidence_region(X[:2]).covariance)


def test_fifteen_dimensions_on_fifty_rows_are_covered(rng):
    """With normal errors the statistic is pivotal, so one design's threshold serves every data set."""
    X, A = (X := rng.normal(size=(50, 5))), sm.add_constant(X)
    threshold = bagged(LeastSquares()).fit(X, rng.normal(size=(50, 3))).confidence_region().threshold
    weights, leverage, distances = np.linalg.pinv(A)[1:], np.diag(A @ np.linalg.pinv(A)), []
    for Y in rng.normal(size=(1500, 50, 3)):
        residuals = (Y - A @ np.linalg.lstsq(A, Y)[0]) / (1 - leverage[:, None])
        scores, gap = (weights[:, None] * residuals.T).reshape(15, 50), (weights @ Y).ravel()
        distances.append(gap @ np.linalg.solve(scores @ scores.T, gap))
    assert 0.93 < np.mean(np.array(distances) <= threshold) < 0.97


def test_a_region_for_probabilities_is_an_ellipsoid_of_log_odds(data):
    X, y = data
    model = bagged(FullModel("binomial")).fit(X[:, 2:], y > 1)
    region, (lower, upper) = model.confidence_region(X[:1, 2:]), model.confidence_interval(X[:1, 2:], kind="uniform")
    assert region.center in region and lower * 1.2 in region and upper * 1.05 not in region


def test_without_support_the_default_warns_and_a_named_kind_is_refused(data):
    X, y = data
    model = bagged().fit(X, y, groups=np.arange(60) // 10)
    with pytest.raises(ValueError, match="6 clusters are too few for its 6 dimensions"):
        model.confidence_region(kind="uniform")
    forest = bagged(RandomForestRegressor(3)).fit(X, y)
    with pytest.warns(AssumptionWarning, match="no uniform region"):
        assert_allclose(forest.confidence_region(X[:1]).center, forest.predict(X[:1]))
    with pytest.warns(AssumptionWarning, match="chi-squared region of 6 dimension"):
        assert_allclose((plain := bagged().fit(X, y)).confidence_region(method="vod").center, plain.coef_)


@pytest.mark.parametrize("design", ["plain", "weights", "clusters", "gaps"])
@pytest.mark.parametrize("estimator", [FastFSR(), Ridge()], ids=repr)
def test_rows_one_unit_apart_give_the_coefficients_interval(data, rng, estimator, design):
    X, y = data
    given = np.where(rng.random(X.shape) < 0.05, np.nan, X) if design == "gaps" else X
    model = bagged(estimator, missing="impute" if design == "gaps" else "error")
    model.fit(
        given,
        y,
        rng.uniform(1, 3, 60) if design == "weights" else None,
        np.arange(60) // 2 if design == "clusters" else None,
    )
    found, table = model.difference(X[:1] + np.eye(6), X[:1]), model.summary()
    assert_allclose(found[["estimate", "lower", "upper"]], table[["coefficient", "lower", "upper"]], atol=1e-9)
    if design != "gaps":
        assert_allclose(found["standard_error"], table["standard_error"], atol=1e-6)
    assert model.confidence_region().center in model.confidence_region()


def test_a_difference_of_probabilities_is_the_delta_methods(rng):
    frame = pd.DataFrame({"arm": np.resize(["a", "b"], 2000), "x": rng.normal(size=2000)})
    frame["y"] = 1 * (0.5 * (frame["arm"] == "b") + frame["x"] > rng.logistic(size=2000))
    fit, rows = smf.logit("y ~ arm + x", frame).fit(disp=0), np.array([[1, 1, 0.5], [1, 0, 0.5]])
    means = 1 / (1 + np.exp(-rows @ fit.params))
    gradient = (means * (1 - means) * [1, -1]) @ rows
    ends = means[0] - means[1] + np.array([-1.96, 1.96]) * np.sqrt(gradient @ fit.cov_params() @ gradient)
    cases = pd.DataFrame({"arm": ["b", "a"], "x": 0.5}, ["treated", "not"])
    found = bagged(FastFSR(family="binomial")).fit(frame[["arm", "x"]], frame["y"]).difference(cases[:1], cases[1:])
    assert_allclose(found.loc["treated", ["lower", "upper"]], ends, atol=0.003)


def test_a_difference_needs_matching_rows_and_says_when_it_ignores_bias(data):
    X, y = data
    with pytest.raises(ValueError, match="one for each of the 3 rows"):
        bagged().fit(X, y).difference(X[:3], X[:2])
    with pytest.warns(AssumptionWarning, match="no allowance for bias"):
        assert len(bagged(RandomForestRegressor(3)).fit(X, y).difference(X[:3], X[3:6])) == 3


def test_term_tests_are_the_analysis_of_variance(rng):
    frame = pd.DataFrame({"zone": rng.choice(list("abcd"), 300), "x": rng.normal(size=300), "y": rng.normal(size=300)})
    found = bagged().fit(frame[["zone", "x"]], frame["y"]).term_tests()
    model = smf.ols("y ~ zone + x", frame)
    assert found.at["zone", "p_value"] == pytest.approx(anova_lm(model.fit(), typ=2).at["zone", "PR(>F)"])
    robust = model.fit(cov_type="HC2", use_t=True)  # here its variance for x is over 1.2 times the classical one
    assert found.at["x", "p_value"] == pytest.approx(robust.pvalues["x"])
    assert list(found["columns"]) == [3, 1]


def test_only_a_row_far_outside_the_data_warns(data, recwarn):
    X, y = data
    model = bagged().fit(X, y)
    model.predict(1.3 * X)
    assert not recwarn
    with pytest.warns(
        AssumptionWarning, match=r"row 1 \(from 0\), in 'x2'\). That has 35, and the fitted rows run from"
    ):
        model.predict(np.array([[0, 0, 0, 0, 0, 0], [0, 0, 35.0, 0, 0, 0]]))


def test_a_gap_that_both_rows_have_is_one_unknown_value(data):
    X, y = data
    X[:8, 0] = np.nan
    rows = np.array([[np.nan, 1, 0, 0, 0, 0], [np.nan, 0, 0, 0, 0, 0]])
    model = BaggedRegressor(FastFSR(), 60, random_state=0, missing="impute").fit(X, y)
    complete = np.nan_to_num(rows)
    assert_allclose(model.difference(rows[:1], rows[1:]), model.difference(complete[:1], complete[1:]), rtol=0.01)
    model.set_params(estimator=FullModel("binomial")).fit(X, y > 1)
    with pytest.raises(ValueError, match="both lack 'x0'"):
        model.difference(rows[:1], rows[1:])


def test_an_exposure_alone_leaves_a_terms_test_the_quasi_poisson_one(rng):
    frame = pd.DataFrame({"zone": np.resize(list("abcd"), 200), "exposure": rng.uniform(20, 40, 200)})
    frame["count"] = rng.poisson(frame["exposure"] * np.where(frame["zone"] == "a", 1.05, 1))
    model = BaggedRegressor(FullModel("poisson"), 20, random_state=0)
    model.fit(frame[["zone"]], frame["count"] / frame["exposure"], sample_weight=frame["exposure"])
    fit = smf.glm("count ~ zone", frame, exposure=frame["exposure"], family=sm.families.Poisson()).fit(scale="X2")
    assert_allclose(model.term_tests()["p_value"], fit.f_test(np.eye(4)[1:]).pvalue, rtol=0.01)
