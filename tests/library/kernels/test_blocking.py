import numpy as np
import pytest
from numba import njit

from bagnb import FastFSR
from bagnb.library.kernels import crossproducts, sweep


@pytest.mark.parametrize("add_tile", [crossproducts._add_whole_tile, crossproducts._add_tile_by_halves])
def test_the_tile_of_either_kind_of_processor_is_the_matrix_product(add_tile, rng):
    x, panel, out = rng.normal(size=(20, 16)), rng.normal(size=(5, 8)), np.ones((8, 16))
    rows = np.array([1, 4, 5, 11, 19], np.uint32)
    njit(lambda *arguments: add_tile(*arguments))(panel, x, 8, rows, out)
    np.testing.assert_allclose(out, 1 + np.hstack([np.zeros((8, 8)), panel.T @ x[rows, 8:]]))


@pytest.mark.filterwarnings("ignore::bagnb.exceptions.BagnbWarning")
def test_a_path_too_long_for_the_cache_has_the_residuals_of_least_squares(rng):
    X, y = rng.normal(size=(70, 900)), rng.normal(size=70)
    path = FastFSR().fit(X, y).path_[:40]
    columns = np.column_stack([np.ones(70), X[:, [int(name[1:]) for name in path["variable"]]]])
    assert len(path) * X.shape[1] > 2 * sweep._CACHED
    np.testing.assert_allclose(path["rss"], [np.linalg.lstsq(columns[:, : k + 1], y)[1][0] for k in path.index], 1e-6)
