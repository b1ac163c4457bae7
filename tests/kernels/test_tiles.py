import numpy as np
import pytest
from numba import njit

from bagnb.kernels import crossproducts


@pytest.mark.parametrize("add_tile", [crossproducts._add_whole_tile, crossproducts._add_tile_by_halves])
def test_the_tile_of_either_kind_of_processor_is_the_matrix_product(add_tile, rng):
    x, panel, out = rng.normal(size=(20, 16)), rng.normal(size=(5, 8)), np.ones((8, 16))
    rows = np.array([1, 4, 5, 11, 19], np.uint32)
    njit(lambda *arguments: add_tile(*arguments))(panel, x, 8, rows, out)
    np.testing.assert_allclose(out, 1 + np.hstack([np.zeros((8, 8)), panel.T @ x[rows, 8:]]))
