"""Which rows, signs and errors are drawn. Knows no model.

A *unit* is what is drawn: a row, or a cluster of rows. A *stream* is an independent source of randomness under the
seed, and `which` is a range of its replicates. Replicate b of a stream reads its own stretch of the stream's PCG64
sequence, or from `Sampler.generators` gets a generator that is seeded for it alone. Either way it is the same whichever
worker draws it, in whatever order, and however many replicates there are in all.

There are B resamples, n units (or rows, where rows are meant) and p responses. Clusters make resamples differ in
length, and *longest* is the most rows that any in a block has.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from enum import IntEnum
from functools import lru_cache
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtri

from bagnb._types import Array
from bagnb.library.kernels import draws

LARGE = 2**16  # rows; past this, their floats no longer fit in the cache
_SMALL_BLOCK = 2**17  # draws; the latest blocks of up to this many are remembered
_BLOCK_BUDGET = 2**16  # the numbers that a block of work holds, by default
_LARGE_BLOCK_BUDGET = 2**22  # for the counts of large data, where the default would hold only one resample


class Resamples(NamedTuple):
    """A block of B resamples: the rows of X that each uses, and the responses that go with them."""

    rows: Array | None  # (B, longest), padded with -1 if clusters make the lengths differ; None keeps every row
    responses: Array | None = None  # (B, longest, p); None keeps each row's own

    def part(self, which: range) -> "Resamples":
        """Return the resamples at these places in the block."""
        places = slice(which.start, which.stop)
        rows = None if self.rows is None else self.rows[places]
        responses = None if self.responses is None else self.responses[places]
        return Resamples(rows, responses)

    def one(self, b: int, y: Array) -> tuple[Array, Array]:
        """Return the rows and the responses of resample b, without padding. y (n, p) has the data's own responses."""
        rows = np.arange(len(y)) if self.rows is None else self.rows[b][self.rows[b] >= 0]
        responses = y[rows] if self.responses is None else self.responses[b, : len(rows)]
        return rows, responses


class Stream(IntEnum):
    """Independent sources of randomness under one seed. Renumbering them changes every result.

    VOD, DOV and BAB serve the variance of differences, the difference of variances and the bootstrap after bootstrap.
    WILD gives the residuals their random signs. PAIRS draws whole rows, and RESIDUALS draws residuals.
    """

    BAGGING = 0
    VOD = 1
    WILD = 2
    DOV_RESIDUALS = 3
    DOV_PAIRS = 4
    BAB_RESIDUALS = 5
    BAB_PAIRS = 6
    RESIDUAL = 7
    HALVES = 8
    IMPUTATION = 9


@dataclass(frozen=True)
class Sampler:
    """Makes the draws for data of n units. Each array that it returns has a row for each replicate in `which`."""

    seed: int
    n: int

    def uniforms(self, stream: Stream, which: range, width: int) -> Array:
        """Draw `width` numbers in [0, 1) for each replicate, from that replicate's own stretch of the stream."""
        bits = np.random.PCG64([int(stream), self.seed])
        bits.advance(which.start * width)
        return np.random.Generator(bits).random((len(which), width))

    def rows(self, stream: Stream, which: range) -> Array:
        """Draw n unit numbers with replacement. The array may be a remembered one, so callers must not change it."""
        if len(which) * self.n <= _SMALL_BLOCK:
            return _remembered_rows(self, stream, which)
        return _draw_rows(self, stream, which)

    def counts(self, stream: Stream, which: range) -> Array:
        """Count how often each unit is among `rows`. A byte is enough: a count of 256 has probability 1 / 256!."""
        if self.n < LARGE:
            return count_rows(self.rows(stream, which), self.n).astype(np.uint8)
        return _count_all_draws(self.uniforms(stream, which, self.n))

    def rows_in_order(self, stream: Stream, which: range) -> Array:
        """Return the same draws as `rows`, sorted. On large data that makes what follows several times as fast."""
        return draws.list_draws(self.counts(stream, which))

    def signed_rows_in_order(self, stream: Stream, sign_stream: Stream, which: range) -> tuple[Array, Array]:
        """Return the same pairs of a unit and a sign as `rows` and `signs` do, sorted by unit."""
        uniforms = self.uniforms(stream, which, self.n)
        is_positive = self.uniforms(sign_stream, which, self.n) >= 0.5
        rows = draws.list_draws(_count_all_draws(uniforms))
        positive_counts = draws.count_draws(uniforms, is_positive)
        return rows, draws.list_signs(rows, positive_counts)

    def halves(self, which: range) -> Array:
        """Draw half of the units without replacement, and sort them."""
        half = self.n // 2
        order = np.argpartition(self.uniforms(Stream.HALVES, which, self.n), half, axis=1)
        return np.sort(order[:, :half], axis=1).astype(np.int32)

    def generators(self, stream: Stream, which: range) -> list[np.random.Generator]:
        """Make a generator for each replicate, for draws that use up a varying amount of randomness."""
        return [np.random.default_rng([int(stream), self.seed, b]) for b in which]

    def signs(self, stream: Stream, which: range) -> Array:
        """Draw n signs, each -1.0 or 1.0 with equal probability."""
        return np.copysign(1.0, self.uniforms(stream, which, self.n) - 0.5)

    def normals(self, stream: Stream, which: range, p: int) -> Array:
        """Draw (n, p) standard normals. The array may be a remembered one, so callers must not change it."""
        if len(which) * self.n * p <= _SMALL_BLOCK:
            return _remembered_normals(self, stream, which, p)
        return _draw_normals(self, stream, which, p)


def _draw_rows(sampler: Sampler, stream: Stream, which: range) -> Array:
    """Draw n unit numbers with replacement for each replicate, by rounding n times a uniform down."""
    uniforms = sampler.uniforms(stream, which, sampler.n)
    uniforms *= sampler.n
    return uniforms.astype(np.int32)


def _draw_normals(sampler: Sampler, stream: Stream, which: range, p: int) -> Array:
    """Draw normals by inversion, which takes exactly one uniform for each and so keeps the replicates' stretches."""
    uniforms = np.maximum(sampler.uniforms(stream, which, sampler.n * p), 2.0**-54)  # 0 would map to -inf
    return ndtri(uniforms).reshape(len(which), sampler.n, p)


# The variance methods ask for the same draws again, and so do selectors that are compared on one data set.
_remembered_rows = lru_cache(maxsize=16)(_draw_rows)
_remembered_normals = lru_cache(maxsize=32)(_draw_normals)


def _count_all_draws(uniforms: Array) -> Array:
    """Count how often the `uniforms` (B, n) draw each unit, without listing the units drawn."""
    no_mask = np.empty((0, 0), bool)
    return draws.count_draws(uniforms, no_mask)


@dataclass(frozen=True)
class CountStream:
    """The counts (B, n) of the bagging resamples, for when they are too many to hold. Each pass draws them again."""

    sampler: Sampler
    n_resamples: int

    @property
    def shape(self) -> tuple[int, int]:
        return self.n_resamples, self.sampler.n

    def __iter__(self) -> Iterator[tuple[slice, Array]]:
        """Yield the counts block by block, each after the slice of the resamples that it covers."""
        budget = _BLOCK_BUDGET if self.sampler.n < LARGE else _LARGE_BLOCK_BUDGET
        for which in blocks(self.n_resamples, self.sampler.n, budget):
            yield slice(which.start, which.stop), self.sampler.counts(Stream.BAGGING, which)

    def whole(self) -> Array:
        """Return all the counts in one array."""
        counts = np.empty(self.shape, np.uint8)
        for which, block in self:
            counts[which] = block
        return counts


def resolve_seed(random_state: Any) -> int:
    """Return one whole number to seed with, from anything that scikit-learn or NumPy accepts as a random state."""
    if isinstance(random_state, Integral) and int(random_state) >= 0:
        return int(random_state)
    if isinstance(random_state, np.random.Generator):
        return int(random_state.integers(2**31))
    if isinstance(random_state, np.random.RandomState):
        return int(random_state.randint(2**31 - 1))
    if random_state is None:  # NumPy's global state, as in scikit-learn
        return int(np.random.randint(2**31 - 1))
    raise ValueError(f"random_state must be None, a whole number >= 0 or a generator, not {random_state!r}.")


def blocks(total: int, width: int, budget: int = _BLOCK_BUDGET) -> list[range]:
    """Split range(total) so that a block of items, each `width` numbers, holds about `budget` numbers."""
    size = max(1, budget // max(width, 1))
    return [range(start, min(start + size, total)) for start in range(0, total, size)]


def count_rows(rows: Array, n: int) -> Array:
    """Count how often each of n rows is in each resample: from `rows` (B, k), without padding, to (B, n)."""
    offsets = n * np.arange(len(rows))[:, None]  # each resample gets n bins of its own
    counts = np.bincount((rows + offsets).ravel(), minlength=len(rows) * n)
    return counts.reshape(len(rows), n)


def fill_padding(rows: Array) -> Array:
    """Replace the -1 that pads `rows` (B, longest) by each resample's first row, so that every entry is a real row."""
    return np.where(rows < 0, rows[:, :1], rows)


def pick(values: Array, rows: Array) -> Array:
    """Look up each resample's values at its own rows: result[b, i] = values[b, rows[b, i]].

    `values` is (B, n, ...), or (1, n, ...) if all the resamples share them. Padding gets the value at row 0.
    """
    table = np.ascontiguousarray(values, float).reshape(*values.shape[:2], -1)
    picked = draws.pick(table, np.ascontiguousarray(rows, np.int32))
    return picked.reshape(*rows.shape, *values.shape[2:])
