import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from bagnb.library.design.resampling import LARGE, Sampler, Stream, count_rows, pick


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


def test_sorted_draws_of_large_data_are_the_same_draws():
    sampler, which = Sampler(3, LARGE), range(2, 4)
    rows, signs = sampler.rows(Stream.BAGGING, which), sampler.signs(Stream.WILD, which)
    in_order, their_signs = sampler.signed_rows_in_order(Stream.BAGGING, Stream.WILD, which)
    assert np.array_equal(sampler.counts(Stream.BAGGING, which), count_rows(rows, LARGE))
    assert np.array_equal(sampler.rows_in_order(Stream.BAGGING, which), np.sort(rows))
    assert np.array_equal(np.sort((1 + in_order) * their_signs), np.sort((1 + rows) * signs))


def test_remembered_normals_are_those_drawn_afresh():
    sampler, blocks = Sampler(1, 50), [range(3), range(3, 7), range(3)]
    whole = sampler.normals(Stream.BAGGING, range(2000), 2)  # too many to be remembered
    for which in blocks:
        assert np.array_equal(sampler.normals(Stream.BAGGING, which, 2), whole[which])
    assert not np.array_equal(Sampler(2, 50).normals(Stream.BAGGING, range(3), 2), whole[:3])
    assert stats.kstest(whole.ravel(), "norm").pvalue > 0.001


@given(st.integers(0, 99), st.integers(1, 4), st.sampled_from([(), (1,), (3,)]), st.booleans())
def test_picking_is_fancy_indexing(seed, count, tail, shared):
    rng = np.random.default_rng(seed)
    values, rows = rng.normal(size=(1 if shared else count, 6, *tail)), rng.integers(-1, 6, size=(count, 9))
    expected = [values[0 if shared else b][np.maximum(rows[b], 0)] for b in range(count)]
    assert np.array_equal(pick(values, rows), expected)
