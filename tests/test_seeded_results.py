"""A seed gives the numbers that release 18272fb gave. That release wrote `tests/stored/seeded_results.json`."""

import json
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

from bagnb import AdaptiveLasso, BaggedRegressor, BestSubset, FastFSR, LassoBIC, LeastSquares, SignificanceTest

STORED = Path(__file__).parent / "stored" / "seeded_results.json"
SELECTORS = [FastFSR(), AdaptiveLasso(), LassoBIC(), BestSubset("aic"), SignificanceTest(), LeastSquares()]


def results(selector):
    rng = np.random.RandomState(0)  # its streams never change
    X = rng.normal(size=(90, 9)) + 0.5 * rng.normal(size=(90, 1))
    y = X[:, :4] @ [1, -0.5, 0.3, 0.2] + rng.normal(size=90)
    model = BaggedRegressor(selector, 200, random_state=7).fit(X, y)
    parametric = BaggedRegressor(selector, 200, "parametric", random_state=7).fit(X, y)
    found = {method: model.standard_error(X[:2], method) for method in ("vod", "dov", "bab", "jab", "ij", "blend")}
    found |= {"predict": model.predict(X[:2]), "interval": model.confidence_interval(X[:2])[1]}
    found |= {"delta": parametric.standard_error(X[:2])}
    return {name: values.tolist() for name, values in found.items()}


@pytest.mark.filterwarnings("ignore::bagnb.exceptions.BagnbWarning")
@pytest.mark.parametrize("selector", SELECTORS, ids=repr)
def test_seeded_results_are_those_of_the_release(selector):
    stored = json.loads(STORED.read_text())[type(selector).__name__]
    for name, values in results(selector).items():
        assert_allclose(values, stored[name], rtol=1e-9, err_msg=name)
