import numpy as np
import pytest
from numpy.testing import assert_allclose

from bagnb import BaggedRegressor, bootstrap_standard_error
from bagnb.studies import duan
from bagnb.studies.runner import draw_seed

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
