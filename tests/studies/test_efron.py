"""The cholesterol study's helpers, against direct computations."""

import numpy as np
import pytest

from bagnb.studies import efron


def test_the_basis_fits_as_numpy_polyfit_does():
    x, y, at = np.random.default_rng(0).normal(size=(3, 40))
    fitted = y.mean() + efron.polynomials(x, at)[:, :3] @ (efron.polynomials(x, x)[:, :3].T @ y)
    assert fitted == pytest.approx(np.polyval(np.polyfit(x, y, 3), at))


@pytest.mark.parametrize("rank", [1, 4, 9])
def test_by_rank_matches_sorting_each_resample(rank):
    rng = np.random.default_rng(0)
    rows, fitted = rng.integers(9, size=(30, 9)), rng.normal(size=(30, 9))
    counts = np.array([np.bincount(each, minlength=9) for each in rows])
    assert list(efron.by_rank(fitted, counts, rank)) == list(fitted[np.arange(30), np.sort(rows)[:, rank - 1]])


def test_smoothing_a_mean_gives_its_textbook_error():
    rng = np.random.default_rng(0)
    y, counts = rng.normal(size=10), rng.multinomial(10, np.full(10, 0.1), 6000)
    t, error = counts @ y / 10, y.std() / np.sqrt(10)
    found = efron.describe(t, counts, np.resize(efron.DEGREES, len(t)), y.mean())
    assert [found["sd"], found["smoothed sd"]] == pytest.approx([error, error], rel=0.06)
    assert found["selected_percent 3"] == pytest.approx(100 / 6)
    ratios = efron.median_ratios(t[:, None], counts, {"to double": np.array([2 * error])})
    assert list(ratios.values()) == pytest.approx([1, 0.5], rel=0.06)
