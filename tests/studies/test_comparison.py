import numpy as np
import pytest
from numpy.testing import assert_allclose

from bagnb import BaggedRegressor, LeastSquares, variance
from bagnb.simulation import scenarios
from bagnb.simulation.runner import draw_seed
from bagnb.studies import comparison
from bagnb.studies.forest_ci import forestci_error

VARIANTS = {scenario.variant: scenario for scenario in scenarios.DEVELOPMENT + scenarios.CONFIRMATION}


@pytest.mark.parametrize("scenario", VARIANTS.values(), ids=VARIANTS)
def test_the_stated_truth_is_the_best_linear_fit(scenario, rng):
    X, y = (
        np.concatenate(part) for part in zip(*(scenario.sample(rng) for _ in range(60_000 // scenario.n)), strict=True)
    )
    (rows, means, beta), fit = scenario.targets(), LeastSquares().fit(X, y)
    assert_allclose(fit.coef_, beta, atol=0.12)
    assert_allclose(fit.predict(rows), means, atol=0.4)


def test_confirmation_shares_no_scenario_with_development():
    seen = {(scenario.model, scenario.n, scenario.m) for scenario in scenarios.DEVELOPMENT}
    assert not seen & {(scenario.model, scenario.n, scenario.m) for scenario in scenarios.CONFIRMATION}


@pytest.mark.filterwarnings("ignore::bagnb.exceptions.BagnbWarning")
def test_the_studys_default_is_the_librarys():
    scenario, rng = scenarios.CONFIRMATION[-1], np.random.default_rng(1)
    found = comparison.compare(comparison.Trial(scenario, 300, 400), np.random.default_rng(1))
    (X, y), rows = scenario.sample(rng), scenario.targets()[0]
    model = BaggedRegressor(random_state=draw_seed(rng)).fit(X, y)
    _, error, _, upper = found["ffsr: default"]
    assert_allclose(error, np.r_[model.standard_error(rows), model.standard_error()])
    assert_allclose(upper[: len(rows)], model.confidence_interval(rows)[1])
    assert_allclose(found["ffsr: uniform"][3][len(rows) :], model.summary()["upper"])


@pytest.mark.filterwarnings("ignore::bagnb.exceptions.BagnbWarning")
def test_the_study_of_more_resamples_uses_them():
    scenario, rng = scenarios.CONFIRMATION[-1], np.random.default_rng(1)
    found = comparison.compare_with_more(comparison.Trial(scenario, 300, 400), np.random.default_rng(1))
    X, y = scenario.sample(rng)
    model = BaggedRegressor(n_resamples=400, random_state=draw_seed(rng)).fit(X, y)
    assert_allclose(found["ffsr: blend more"][1][-X.shape[1] :], model.standard_error())


def test_forestci_sees_our_replicates(rng):
    counts = rng.multinomial(30, np.full(30, 1 / 30), 2000)
    t = counts @ rng.normal(size=(30, 24))
    for calibrate, within in (False, 0.01), (True, 0.1):
        assert_allclose(forestci_error(t, counts, calibrate), variance.ij_corrected(t, counts) ** 0.5, rtol=within)
