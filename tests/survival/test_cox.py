"""Cox's model in the kernels and in the reference fit, against statsmodels, R's survival package and enumeration."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from statsmodels.duration.hazard_regression import PHReg

from bagnb import BaggedRegressor, FastFSR, FullModel, Stepwise
from bagnb.library.bagging import bag_of
from bagnb.library.design.risk_sets import RiskSets
from bagnb.library.design.units import Units
from bagnb.library.inference.cox import CoxFit
from bagnb.survival.model import Survival

pytestmark = pytest.mark.filterwarnings("ignore::bagnb.exceptions.BagnbWarning")


def subjects(seed, n=60, strength=1.0, step=1e-9):
    rng = np.random.default_rng(seed)
    X = pd.DataFrame({"x": rng.normal(size=n), "z": rng.normal(size=n), "rare": 1.0 * (np.arange(n) % 6 == 0)})
    time = rng.exponential(np.exp(-strength * X["x"].to_numpy()))
    return X, np.ceil(time / step) * step, rng.random(n) < 0.75


def bagged(survival, selector=None, n_resamples=50, seed=0):
    return survival.fit(BaggedRegressor(selector or FullModel("poisson"), n_resamples, random_state=seed))


@pytest.mark.parametrize(("strength", "step"), [(1, 1e-9), (3, 1e-9), (1, 0.5)])
def test_each_resample_is_coxs_fit_to_its_rows(strength, step):
    X, time, event = subjects(0, 80, strength, step)
    model = bagged(Survival(X, time, event), n_resamples=5)
    for counts, ours in zip(model.counts_, model.replicates(), strict=True):
        rows = np.arange(80).repeat(counts)
        assert_allclose(ours, PHReg(time[rows], X.to_numpy()[rows], event[rows], ties="efron").fit().params, atol=1e-5)
    lower, upper = model.confidence_interval()
    assert_allclose(upper - lower, 2 * 1.959964 * PHReg(time, X, event, ties="efron").fit().bse, rtol=1e-4)


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("criterion", ["aic", "bic"])
def test_backward_selection_follows_the_partial_likelihood(seed, criterion):
    X, time, event = subjects(seed, strength=0.3, step=0.2)
    penalty = 2 if criterion == "aic" else np.log(event.sum())

    def score(names):
        model = PHReg(time, X[list(names) or ["x"]].to_numpy(), event, ties="efron")
        return penalty * len(names) - 2 * model.loglike(model.fit().params if names else np.zeros(1))

    chosen = tuple(X)
    while chosen and score(best := min((tuple(n for n in chosen if n != out) for out in chosen), key=score)) < score(
        chosen
    ):
        chosen = best
    model = bagged(Survival(X, time, event), Stepwise(criterion, family="poisson"), 2)
    assert tuple(X.columns[bag_of(model).replicates(None, "original")[0, 1:, 0] != 0]) == chosen


def test_robust_variances_are_those_of_the_infinitesimal_jackknife(monkeypatch):
    """A subject's influence is the derivative with respect to its weight. The times have no ties."""
    monkeypatch.setattr("bagnb.library.inference.cox.LEAST_SHARE", 0)
    X, time, event = subjects(1, 40)
    X, weights, times = X.to_numpy(), np.random.default_rng(0).uniform(0.5, 2, 40), np.quantile(time, [0.3, 0.6])
    units = Units(40, np.arange(40) // 2)

    def estimates(own):
        fit = CoxFit(RiskSets(time, event, own), X, units)
        return np.r_[fit.coef, fit.log_hazards(X[:1], times)[0][0]]

    slopes = np.array([estimates(weights * (1 + 1e-5 * (units.of_row == g))) - estimates(weights) for g in range(20)])
    fit = CoxFit(RiskSets(time, event, weights), X, units)
    ours = np.r_[np.diag(fit.covariance(True)), fit.log_hazards(X[:1], times)[1][0]]
    assert_allclose(ours, np.square(slopes / 1e-5).sum(axis=0) * 20 / 19, rtol=1e-3)


def test_a_band_is_survfits():
    """The leukaemia trial of Embury and others (1977), R's `aml`, and what R's survival package gives for it."""
    time = np.array([9, 13, 13, 18, 23, 28, 31, 34, 45, 48, 161, 5, 5, 8, 8, 12, 16, 23, 27, 30, 33, 43, 45.0])
    event = np.array([1, 1, 0, 1, 1, 0, 1, 1, 0, 1, 0, 1, 1, 1, 1, 1, 0, 1, 1, 1, 1, 1, 1]) == 1
    X = pd.DataFrame({"not maintained": 1.0 * (np.arange(23) >= 11)})
    bagged(survival := Survival(X, time, event))
    band = survival.curves(X[:1], np.array([13.0, 30.0]), 0.95)
    assert_allclose(band[["lower", "upper"]], [[0.5621, 0.9263], [0.3157, 0.8262]], atol=1e-4)


@pytest.mark.parametrize("seed", range(25))
def test_small_awkward_files_get_finite_error_bars(seed):
    X, time, event = subjects(seed, 25 + seed, 1 + seed % 4, [1e-9, 0.3][seed % 2])
    event &= (X["rare"] == 0).to_numpy() | (seed % 5 > 0)  # sometimes the category has no event
    weights = np.random.default_rng(seed).uniform(0.2, 5, len(X)) if seed % 3 == 0 else None
    model = bagged(survival := Survival(X, time, event, weights), FastFSR(family="poisson"), 100)
    table, band = model.summary(), survival.curves(X[:3], np.quantile(time, [0.2, 0.8]), 0.95)
    assert np.isfinite(table.to_numpy()).all() and (table["upper"] - table["lower"]).max() < 15
    assert band["standard_error"].between(0, 0.5).all() and band["estimate"].between(band["lower"], band["upper"]).all()


def test_a_standard_error_moves_with_the_seed_as_much_as_is_said():
    survival = Survival(*subjects(2, 150))
    models = [bagged(survival, FastFSR(family="poisson"), 400, seed) for seed in range(16)]
    errors = np.array([model.standard_error()[0] for model in models])
    assert 1 / 1.5 < errors.std(ddof=1) / errors.mean() / np.mean([m.monte_carlo_error()[0] for m in models]) < 1.5


def test_with_many_events_the_default_standard_error_is_near_coxs():
    X, time, event = subjects(3, 1200)
    errors = bagged(Survival(X, time, event), n_resamples=400).standard_error()
    assert_allclose(errors, PHReg(time, X, event).fit().bse, rtol=0.15)


def test_times_that_differ_by_rounding_are_tied():
    X, time, event = subjects(4, step=0.1)
    entry = np.random.default_rng(0).uniform(40, 70, 60)
    exact, computed = (Survival(X, each, event) for each in (time.round(6), (entry + time) - entry))
    assert list(computed.time) == list(exact.time) and list(bagged(computed).coef_) == list(bagged(exact).coef_)
