import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from bagnb import BaggedRegressor, bootstrap_standard_error
from bagnb.simulation.runner import draw_seed
from bagnb.studies import duan, duan_tables

SIZES = {"M1": (26, 6), "M2": (26, 6), "M3": (26, 6), "M4": (26, 12), "M5": (26, 12), "M6": (26, 12)}
SIZES |= {"M7": (48, 8), "M8": (48, 12), "M9": (48, 18)}


@pytest.mark.parametrize("model", SIZES)
def test_the_design_is_that_of_section_4_1(model):
    (m, informative), (X, means, target) = SIZES[model], duan.Cell(model, 0.6, 0.3).design()
    assert_allclose(X.T @ X / 150, 0.6 ** np.abs(np.subtract.outer(range(m), range(m))), atol=1e-12)
    assert_allclose(X.mean(axis=0), 0, atol=1e-12)
    assert means.var() / (means.var() + 9) == pytest.approx(0.3)
    assert sum(duan.PATTERNS[model]) == informative and np.sum(means <= means[target]) == 37
    assert np.array_equal(X, duan.Cell(model, 0.6, 0.7).design()[0])
    assert not np.allclose(X, duan.Cell(model, 0.6, 0.3, draw=1).design()[0])


@pytest.mark.filterwarnings("ignore::bagnb.exceptions.BagnbWarning")
@pytest.mark.parametrize("name", duan.SELECTORS)
def test_the_tasks_give_what_a_user_of_the_library_gets(name):
    cell, rng, found = duan.Cell("M4", 0.2, 0.7), np.random.default_rng(5), {}
    for task in duan.parallel_bootstrap, duan.jackknife_after_bootstrap, duan.unbagged_bootstraps:
        found |= task(cell, np.random.default_rng(5))
    X, means, target = cell.design()
    y, seed = means + 3 * rng.normal(size=150), draw_seed(rng)
    model = BaggedRegressor(duan.SELECTORS[name], random_state=seed).fit(X, y)
    assert found[f"{name} bagged"] == pytest.approx(model.predict(X[[target]])[0])
    for method in "vod", "dov", "bab", "jab":
        assert found[f"{name} {method}"] == pytest.approx(model.standard_error(X[[target]], method)[0])
    residual = bootstrap_standard_error(model.estimator, X, y, X[[target]], bootstrap="residual", random_state=seed)
    assert found[f"{name} residual"][0] == pytest.approx(residual[0])


def test_larger_bab_ends_with_the_main_studys_estimate():
    cell = duan.Cell("M1", 0.2, 0.3, n_resamples=20, n_outer=8, n_inner=6)
    parts, whole = (task(cell, np.random.default_rng(1)) for task in (duan.larger_bab, duan.parallel_bootstrap))
    assert duan.bab_sizes(cell) == [(4, 3), (4, 6), (8, 3), (8, 6)]
    for name in duan.SELECTORS:
        assert parts[name][-1] == pytest.approx(whole[f"{name} bab"])
        assert len(set(map(float, parts[name]))) == 4


def test_gaps_between_two_like_studies_are_standard_normal():
    rng, size = np.random.default_rng(0), 20_000
    ours, theirs = (np.exp(rng.normal(0, 0.05, size) + rng.normal(0, noise, size)) for noise in (0.08, 0.04))
    table = pd.DataFrame({"method": "vod", "cv": ours, "cv_mcse": 0.08 * ours, "cv_published": theirs})
    gaps = duan_tables.gaps(table, "cv", pd.Series({"vod": 0.05}).rename_axis("method"), n_datasets=250)
    assert (gaps.mean(), gaps.std()) == pytest.approx((0, 1), abs=0.03)


def test_the_contrasts_of_bagging_recover_effects_that_were_planted():
    table = pd.DataFrame(
        {**cell.labels, "selector": name} for cell in duan.cells(["M1", "M2"]) for name in duan.SELECTORS
    )
    weak = table["r2"] == 0.3
    table["log_ratio"] = 0.05 - weak * (0.1 + 0.2 * (table["rho"] == 0.6) + 0.4 * (table["selector"] == "ffsr"))
    expected = {"weak": -0.35, "strong": 0.05, "correlation": -0.2, "selector": -0.4}
    assert duan_tables.bagging_contrasts(table).loc["M2"].to_dict() == pytest.approx(expected)
