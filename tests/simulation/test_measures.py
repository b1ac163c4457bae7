import numpy as np
import pandas as pd
import pytest
from scipy import stats

from bagnb.simulation import measures


@pytest.mark.parametrize(
    ("measure", "truth"),
    [
        (measures.bias_ratio, 1.0),
        (lambda _, errors: measures.cv(errors), 0.2),
        (lambda estimates, _: measures.mse(estimates, 1.0), 5.0),
        (lambda estimates, _: measures.coverage(estimates, 2.0, 0.0), 0.95),
    ],
)
@pytest.mark.parametrize("shape", [(400,), (400, 3)])
def test_values_and_monte_carlo_errors_against_repeated_studies(measure, truth, shape, rng):
    found = np.array([measure(rng.normal(0, 2, shape), rng.gamma(25, 2 / 25, shape)) for _ in range(800)])
    assert found[:, 0].mean() == pytest.approx(truth, rel=0.01)
    assert found[:, 1].mean() == pytest.approx(found[:, 0].std(), rel=0.08)


@pytest.mark.parametrize("n_datasets", [5, 10, 20])
def test_true_errors_have_a_bias_ratio_of_one_in_a_short_study(n_datasets, rng):
    estimates = rng.normal(0, 2, (n_datasets, 100_000))
    assert measures.bias_ratio(estimates, np.full_like(estimates, 2)).value == pytest.approx(1, abs=0.005)


def test_average_and_spread_between_cells(rng):
    table = pd.DataFrame({"g": "a", "cell": np.arange(4000) // 4, "x_mcse": 0.4})
    table["x"] = table["cell"] + rng.normal(0, 0.5, 4000)  # 0.3 between repeats, and 0.4 of noise
    assert measures.spread_between(table, "x", ["cell"], ["g"])["a"] == pytest.approx(0.3, abs=0.03)
    assert measures.average(table, ["g"]).at["a", "x_mcse"] == pytest.approx(0.4 / np.sqrt(4000))


def test_the_errors_of_a_share_and_of_an_average_of_cells():
    assert measures.share(0.9, 50) == pytest.approx((0.9, stats.binom(50, 0.9).std() / 50))
    cells = pd.DataFrame({"x": [1.0, 3.0], "x_mcse": [0.6, 0.8]})
    assert measures.overall(cells, "x") == pytest.approx((2.0, 0.5))
