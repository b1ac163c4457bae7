import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from bagnb.resampling import Sampler, Stream, count_rows


@given(st.integers(0, 2**70), st.integers(2, 50), st.integers(0, 19))
def test_a_replicate_is_the_same_in_any_block(seed, n, start):
    sampler = Sampler(seed, n)
    whole = sampler.rows(Stream.BAGGING, range(20))
    assert np.array_equal(sampler.rows(Stream.BAGGING, range(start, 20)), whole[start:])


def test_counts_are_multinomial_and_streams_independent():
    sampler = Sampler(0, 5)
    first, second = (count_rows(sampler.rows(stream, range(20_000)), 5) for stream in (Stream.BAGGING, Stream.VOD))
    expected = np.kron(np.eye(2), stats.multinomial(5, np.full(5, 0.2)).cov())
    np.testing.assert_allclose(np.cov(np.hstack([first, second]).T), expected, atol=0.03)
    np.testing.assert_allclose(first.mean(axis=0), 1, atol=0.03)
