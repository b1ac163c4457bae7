import numpy as np
import pytest

from bagnb.library.fitting.bag import Bag
from bagnb.library.fitting.compiled import CompiledEngine
from bagnb.studies import duan, tandem

KINDS = ["pairs", "vod", "wild", "dov", "bab", "residual", "parametric"]


def design(name, rng):
    X = rng.normal(size=(700 if name == "several blocks" else 60, 11))
    if name == "nearly collinear":
        X[:, 1] = X[:, 0] + 1e-4 * rng.normal(size=len(X))
    if name == "a rare dummy":
        X[:, 2] = np.arange(len(X)) == 5
    return X


@pytest.mark.filterwarnings("ignore::bagnb.exceptions.BagnbWarning")
@pytest.mark.parametrize("name", ["plain", "several blocks", "nearly collinear", "a rare dummy"])
def test_fits_in_tandem_are_those_made_alone(name):
    rng = np.random.default_rng(0)
    X = design(name, rng)
    y = (X[:, 1] - X[:, 0]) / np.std(X[:, 1] - X[:, 0]) + X[:, 0] + X[:, 2] + rng.normal(size=len(X))
    for key, together in tandem.bags(X, y, KINDS, 3, 120).items():
        alone = Bag(CompiledEngine.on_arrays(duan.SELECTORS[key], X, y), 3, 120)
        assert together.results().n_aliased == alone.results().n_aliased
        for kind in KINDS:
            assert np.array_equal(together.fits(kind), alone.fits(kind)), kind
