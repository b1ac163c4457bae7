"""Selection, intervals and validation with sampling weights, clusters and overdispersion."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy import stats
from sklearn.metrics import roc_auc_score

from bagnb import BaggedRegressor, FastFSR, FullModel, Stepwise
from bagnb.exceptions import AssumptionWarning
from bagnb.studies import false_selection

DESIGNS = {cell.name: cell for cell in false_selection.DEVELOPMENT + false_selection.CONFIRMATION}
quietly = pytest.mark.filterwarnings("ignore::bagnb.exceptions.BagnbWarning")


@quietly
@pytest.mark.parametrize("cell", DESIGNS.values(), ids=DESIGNS)
def test_fast_fsr_keeps_its_false_selection_rate(cell, rng):
    picked = np.array([FastFSR(family=cell.family).fit(*cell.sample(rng, cell.n)).support_ for _ in range(100)])
    rates = picked[:, 3:].sum(axis=1) / (1 + picked.sum(axis=1))
    assert rates.mean() < 0.08 + 2 * stats.sem(rates) and picked[:, :3].mean() > 0.7


@pytest.mark.parametrize("name", ["sampling weights", "overdispersed counts", "50 clusters of 10"])
@pytest.mark.filterwarnings("ignore:Selection allowed for")
def test_stepwise_picks_about_as_much_noise_as_on_plain_data(name, rng):
    """AIC keeps a useless term if its chi-squared exceeds 2, which it does 16% of the time."""
    cell = DESIGNS[name]
    picked = np.array([Stepwise(family=cell.family).fit(*cell.sample(rng, cell.n)).support_ for _ in range(60)])
    assert picked[:, 3:].mean() == pytest.approx(stats.chi2.sf(2, 1), abs=0.06)


@pytest.mark.parametrize("family", ["gaussian", "binomial", "poisson"])
@pytest.mark.parametrize("clustered", [False, True])
def test_the_studentised_p_value_is_that_of_the_formula(family, clustered, rng):
    X, w, units = rng.normal(size=(400, 2)), rng.uniform(1, 2, 400), np.arange(400) // (4 if clustered else 1)
    y = 1.0 * (0.1 * X[:, 1] + X[:, 0] > rng.logistic(size=400))
    law = {"gaussian": sm.families.Gaussian, "binomial": sm.families.Binomial, "poisson": sm.families.Poisson}[family]()
    kept = sm.GLM(y, sm.add_constant(X[:, 0]), law, var_weights=w).fit()
    left = sm.WLS(X[:, 1], kept.model.exog, w * law.variance(kept.mu)).fit().resid
    u = np.bincount(units, left * w * (y - kept.mu))
    path = FastFSR(keep=[0], family=family).fit(X, y, w, units).path_
    assert path["p_value"].iloc[0] == pytest.approx(stats.chi2.sf(u.sum() ** 2 / (u @ u), 1), rel=1e-4)


def test_case_control_weights_do_not_hide_a_strong_effect(rng):
    X, y, w, _ = DESIGNS["yes/no, case-control weights"].sample(rng, 400)
    w = np.where(y == 1, 1.0, 500.0)
    right = sm.GLM(y, sm.add_constant(X[:, :3]), sm.families.Binomial(), var_weights=w).fit().params[1]
    found = BaggedRegressor(FastFSR(family="binomial"), random_state=0).fit(X[:, :3], y, w).summary().iloc[0]
    assert found["selected"] > 0.95 and abs(found["coefficient"] - right) < 0.5 * found["standard_error"]


@quietly
def test_cluster_fixed_effects_give_least_squares_predictions_and_slopes(rng):
    firm = np.arange(320) // 8
    X = pd.DataFrame({"x": rng.normal(size=320), "firm": pd.Categorical(firm)})
    y = X["x"] + 5 * rng.normal(size=40)[firm] + rng.normal(size=320)
    right = sm.OLS(y, np.c_[X["x"], np.eye(40)[firm]]).fit()
    model = BaggedRegressor(FastFSR(), random_state=0).fit(X, y, groups=firm)
    assert_allclose(model.predict(X), right.fittedvalues, atol=0.05)
    assert model.standard_error()[0] == pytest.approx(right.bse.iloc[0], rel=0.3)


@quietly
def test_one_treated_cluster_gets_no_interval(rng):
    unit, time = np.divmod(np.arange(400), 10)
    X = pd.DataFrame(
        {"law": 1.0 * ((unit == 0) & (time >= 5)), "x": rng.normal(size=400), "unit": pd.Categorical(unit)}
    )
    model = BaggedRegressor(FullModel(), 40, random_state=0).fit(X, rng.normal(size=400), groups=unit)
    with pytest.warns(AssumptionWarning, match="'law'.* rest on a single cluster"):
        table = model.summary()[["standard_error", "lower", "upper"]]
    assert table.loc["law"].isna().all() and table.loc["x"].notna().all()


@pytest.mark.parametrize("power", [0.0, 0.5], ids=["sampling weights", "precision weights"])
def test_prediction_intervals_cover_light_and_heavy_rows(power, rng):
    X, w = rng.normal(size=(3000, 1)), np.where(rng.random(3000) < 0.3, 25.0, 2.5)
    y = X[:, 0] + rng.normal(size=3000) / w**power
    model = BaggedRegressor(FastFSR(), 100, random_state=0).fit(X[:1000], y[:1000], w[:1000])
    lower, upper = model.prediction_interval(X[1000:], 0.9, sample_weight=w[1000:])
    assert_allclose(pd.Series((lower <= y[1000:]) & (y[1000:] <= upper)).groupby(w[1000:]).mean(), 0.9, atol=0.04)


@quietly
@pytest.mark.parametrize("effect", [0.0, 0.5], ids=["noise", "a weak signal"])
def test_the_validated_auc_is_that_on_new_rows(effect, rng):
    X = rng.normal(size=(30_000, 5))
    y, gaps = effect * X[:, 0] - 0.7 > rng.logistic(size=len(X)), []
    for rows in np.arange(len(X)).reshape(-1, 150):
        model = BaggedRegressor(FastFSR(family="binomial"), 60, random_state=0).fit(X[rows], y[rows])
        new = (rows[-1] + np.arange(1, 2000)) % len(X)
        gaps.append(model.performance().at["auc", "out_of_bag"] - roc_auc_score(y[new], model.predict(X[new])))
    assert abs(np.mean(gaps)) < 0.02


def test_a_cubic_in_the_calendar_year_is_a_cubic_in_the_centred_year(rng):
    year = rng.integers(2001, 2021, 600).astype(float)
    t = (year - 2010) / 10
    x = rng.normal(size=600) + 2 * t**3
    y = rng.poisson(np.exp(0.2 * x + 1.5 * t**3))
    right = sm.GLM(y, np.c_[x, np.vander(t, 4)], sm.families.Poisson()).fit().params[0]
    assert FullModel("poisson").fit(np.c_[x, year, year**2, year**3], y).coef_[0] == pytest.approx(right, abs=1e-5)
