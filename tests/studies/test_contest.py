"""The contest's rivals beside closed forms and statsmodels, its exact case beside simulation, and its scores."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy import stats
from scipy.special import softmax

from bagnb import BaggedRegressor, BestSubset, FastFSR
from bagnb.library.design.families import FAMILIES
from bagnb.simulation import Study
from bagnb.studies.contest import entries, nested, rivals, scenarios, scores

pytestmark = pytest.mark.filterwarnings("ignore::bagnb.exceptions.BagnbWarning")


def with_ones(X):
    return np.column_stack([np.ones(len(X)), X])


def test_the_classical_interval_is_the_textbooks(data, rng):
    (X, y), weights = data, rng.uniform(1, 3, 60)
    fit = sm.WLS(y, with_ones(X), weights).fit().get_prediction(with_ones(X[:4]))
    assert_allclose(rivals.classical(X, y, X[:4], rng, "gaussian", weights), [fit.predicted_mean, *fit.conf_int().T])
    group = np.repeat([0.0, 1.0], 30)[:, None]
    events = 1.0 * (np.arange(60) % 30 < np.repeat([10, 20], 30))
    ends = np.log(2) + np.array([0, -1, 1]) * stats.norm.ppf(0.975) * np.sqrt(1 / 10 + 1 / 20)
    assert_allclose(
        np.ravel(rivals.classical(group, events, group[-1:], rng, "binomial")), 1 / (1 + np.exp(-ends)), rtol=1e-5
    )


def test_the_robust_interval_of_a_groups_mean_is_students(rng):
    group, y = np.repeat([0.0, 1.0], [40, 12])[:, None], rng.normal(size=52) * np.repeat([3, 1], [40, 12])
    expected = [y[40:].mean(), *stats.ttest_1samp(y[40:], 0).confidence_interval()]
    assert_allclose(np.ravel(rivals.robust(group, y, group[-1:], rng, "gaussian")), expected)


@pytest.mark.parametrize("signal", [1, 0])
def test_splitting_selects_on_one_half_and_fits_the_other(data, signal):
    X, y = data[0], data[1] if signal else np.random.default_rng(3).normal(size=60)
    first = np.isin(np.arange(60), np.random.default_rng(1).permutation(60)[:30])
    chosen = FastFSR().fit(X[first], y[first]).support_
    fit = sm.OLS(y[~first], with_ones(X[~first][:, chosen])).fit()
    found = rivals.splitting(X, y, X[:4], np.random.default_rng(1), "gaussian")
    assert chosen.any() == bool(signal)
    assert_allclose(found[0], fit.predict(with_ones(X[:4, chosen])))


def test_the_debiased_lasso_is_least_squares_when_its_inverse_is_exact(data, rng):
    X, y = data
    fit = sm.OLS(y, with_ones(X)).fit(cov_type="HC1").get_prediction(with_ones(X[:4]))
    estimate, lower, upper = rivals.debiased_lasso(X, y, X[:4], rng, nodewise_penalty=1e-9)
    assert_allclose(estimate, fit.predicted_mean, atol=1e-3)
    assert_allclose(upper - lower, np.ptp(fit.conf_int(), axis=1), rtol=0.1)  # its residuals are the lasso's


def test_the_nodewise_inverse_meets_the_lassos_optimality_conditions(rng):
    Z = stats.zscore(rng.normal(size=(40, 60)).cumsum(axis=1) + 3 * rng.normal(size=(40, 60)))
    inverse = rivals._nodewise_inverse(Z, 0.2)
    off_identity = np.abs(inverse @ Z.T @ Z / 40 - np.eye(60)).max(axis=1)
    assert_allclose(off_identity, 0.2 * np.diag(inverse), rtol=0.02)


def test_hjort_and_claeskens_average_statsmodels_fits_and_get_the_full_models_interval(data, rng):
    X, y = data
    order = np.argsort(-np.abs(sm.OLS(y, with_ones(X)).fit().tvalues[1:]))
    fits = [sm.OLS(y, with_ones(X[:, order[:k]])).fit() for k in range(7)]
    estimates = [fit.predict(with_ones(X[:4, order[:k]])) for k, fit in enumerate(fits)]
    found = rivals.hjort_claeskens(X, y, X[:4], rng)
    assert_allclose(found[0], softmax([-fit.aic / 2 for fit in fits]) @ estimates)
    assert_allclose(np.mean(found[1:], axis=0), estimates[-1])


def test_forestci_gets_the_same_widening_as_the_librarys_variances():
    raw = entries.crossed(scenarios.SCENARIOS[3:4], 2000, False).run(2).raw.set_index("method")
    for kind in "smoothed", "bias_aware":  # both are the corrected infinitesimal jackknife
        assert_allclose(*(raw.loc[f"{name}: {kind}", "upper"] for name in ("forestci", "ij_corrected")), atol=0.01)


@pytest.mark.parametrize(("gamma", "rho"), [(0, 0.7), (1.5, 0.9), (3, 0.4)])
def test_the_integrals_agree_with_a_simulated_bootstrap(gamma, rho, rng):
    cutoff, grid = np.sqrt(2), np.linspace(-6, 9, 301)
    noise = stats.norm.ppf((np.arange(20_000) + 0.5) / 20_000)
    resampled = grid[:, None] + noise
    shifts = -rho * resampled * (np.abs(resampled) <= cutoff)  # of the estimate after selection, from the full model's
    x, other = gamma + rng.normal(size=400_000), rng.normal(size=400_000)
    shift = np.interp(x, grid, shifts.mean(axis=1))
    variance = 1 - rho**2 + np.interp(x, grid, rho + shifts @ noise / len(noise)) ** 2  # Efron's covariance formula
    error = rho * (x - gamma) + np.sqrt(1 - rho**2) * other + shift
    found = nested.performance(gamma, rho, cutoff)
    for name, spread in ("Efron's", np.sqrt(variance)), ("bias-aware", np.sqrt(variance + shift**2)):
        expected = [np.mean(np.abs(error) <= 1.959964 * spread), spread.mean(), np.mean(error**2)]
        assert_allclose(found.loc[name], expected, rtol=0.007)
    assert_allclose(found.loc["full model"], [0.95, 1, 1])


def test_the_exact_case_is_the_librarys_parametric_bootstrap(rng):
    X = np.linalg.qr(stats.zscore(rng.normal(size=(2000, 2))))[0]
    noise = sm.OLS(rng.normal(size=2000), with_ones(X)).fit().resid
    y = X @ [20, 1.2] + noise / noise.std(ddof=3)
    model = BaggedRegressor(BestSubset("cp", keep=[0]), 20_000, "parametric", random_state=0).fit(X, y)
    k, slope = nested.pull(np.array(1.2), np.sqrt(2))
    assert_allclose([model.coef_[1], model.standard_error()[1]], [1.2 - k, 1 - slope], atol=0.025)


def test_a_length_at_equal_coverage_is_the_normal_quantiles(rng):
    estimate = 2 * rng.normal(size=(2000, 5))
    short = scores.Answers(estimate, estimate - 1, estimate + 1, np.zeros((2000, 5)), FAMILIES["gaussian"])
    lengths = short.lengths_at_equal_coverage()
    assert abs(lengths[0] - 4 * 1.96) < 3 * lengths[1:].std() < 0.3


def test_only_a_clear_difference_is_ranked_and_ratios_are_the_studys():
    scenario = scenarios.SCENARIOS[0]
    results = next(entries.against_rivals([scenario], 50)).run(12)
    field, summary = scores.field(results.raw, [scenario]), results.summary()
    table = scores.table(field).loc[scenario.name]
    assert_allclose(table["coverage"], summary["coverage"])
    assert_allclose(table["squared_error"], summary["squared_error"] / summary["squared_error"][2])
    outcomes = scores.head_to_head(field)["outcome"].xs("squared error", level="measure").droplevel("scenario")
    assert outcomes["Stein", entries.ROBUST] == "wins" and not outcomes["Stein", "bagged"]


@pytest.mark.parametrize("scenario", scenarios.SCENARIOS, ids=lambda scenario: scenario.name)
def test_a_scenarios_truth_is_its_mean(scenario):
    study = Study({"only": scenario})
    _, _, X_new, truth, *_ = study.dataset("only", 0)
    drawn = [study.dataset("only", k)[:2] for k in range(60)]
    X, y = (np.concatenate(parts) for parts in zip(*drawn, strict=True))
    found = pd.DataFrame(
        np.transpose(rivals.classical(X, y, X_new, None, scenario.family)), columns=["at", "low", "high"]
    )
    assert np.all(np.abs(found["at"] - truth) < 1.6 * (found["high"] - found["low"]) + 1e-3)
