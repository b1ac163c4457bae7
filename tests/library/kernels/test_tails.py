import numpy as np
import pytest
from numba import njit
from scipy import stats

from bagnb.library.kernels.tails import f_tail, tail_constants

tail = njit(lambda explained, df: f_tail(explained, df, tail_constants(df + 2, 1)[0]))


@pytest.mark.parametrize("df", [1, 2, 3, 7, 30, 148, 2_000, 100_000])
def test_f_tail_matches_scipy(df):
    f = np.geomspace(1e-8, 1e3, 200)
    ours = [tail(value / (value + df), df) for value in f]
    np.testing.assert_allclose(ours, stats.f.sf(f, 1, df), rtol=1e-9 if df < 10_000 else 1e-6)
