"""Which rows, signs and errors are drawn. Knows no model.

Replicate b of a stream reads its own stretch of one PCG64 sequence. It is therefore the same
whichever worker draws it, in whatever order, and however many replicates there are in all.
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


class Resamples(NamedTuple):
    """A block of resamples: the rows of X that each uses, and the responses that go with them."""

    rows: Array | None  # (B, longest), padded with -1 if clusters make the lengths differ; None keeps every row
    responses: Array | None = None  # (B, longest, p); None keeps each row's own

    def part(self, which: range) -> "Resamples":
        rows, responses = (None if each is None else each[which.start : which.stop] for each in self)
        return Resamples(rows, responses)

    def one(self, b: int, y: Array) -> tuple[Array, Array]:
        """The rows and responses of resample b, without padding."""
        rows = np.arange(len(y)) if self.rows is None else self.rows[b][self.rows[b] >= 0]
        return rows, y[rows] if self.responses is None else self.responses[b, : len(rows)]


class Stream(IntEnum):
    """Independent sources of randomness under one seed. Renumbering them changes every result."""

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
    """Draws for data of n units. `which` is a range of replicates."""

    seed: int
    n: int

    def uniforms(self, stream: Stream, which: range, width: int) -> Array:
        bits = np.random.PCG64([int(stream), self.seed])
        bits.advance(which.start * width)
        return np.random.Generator(bits).random((len(which), width))

    def rows(self, stream: Stream, which: range) -> Array:
        """n unit numbers drawn with replacement, for each replicate. Callers must not change them."""
        return (_remembered_rows if len(which) * self.n <= _SMALL_BLOCK else _rows)(self, stream, which)

    def counts(self, stream: Stream, which: range) -> Array:
        """How often each unit is among `rows`. A byte is enough: a count of 256 has probability 1 / 256!."""
        if self.n < LARGE:
            return count_rows(self.rows(stream, which), self.n).astype(np.uint8)
        return draws.count_draws(self.uniforms(stream, which, self.n), np.empty((0, 0), bool))

    def rows_in_order(self, stream: Stream, which: range) -> Array:
        """The same draws as `rows`, sorted. On large data that makes everything after it several times as fast."""
        return draws.list_draws(self.counts(stream, which))

    def signed_rows_in_order(self, stream: Stream, sign_stream: Stream, which: range) -> tuple[Array, Array]:
        """The same pairs as `rows` and `signs`, sorted by row."""
        uniforms, positive = self.uniforms(stream, which, self.n), self.uniforms(sign_stream, which, self.n) >= 0.5
        rows = draws.list_draws(draws.count_draws(uniforms, positive[:0]))
        return rows, draws.list_signs(rows, draws.count_draws(uniforms, positive))

    def halves(self, which: range) -> Array:
        """Half of the units, drawn without replacement, for each replicate."""
        order = np.argpartition(self.uniforms(Stream.HALVES, which, self.n), self.n // 2, axis=1)
        return np.sort(order[:, : self.n // 2], axis=1).astype(np.int32)

    def generators(self, stream: Stream, which: range) -> list[np.random.Generator]:
        """One for each replicate, for draws that use up a varying amount of randomness."""
        return [np.random.default_rng([int(stream), self.seed, b]) for b in which]

    def signs(self, stream: Stream, which: range) -> Array:
        return np.copysign(1.0, self.uniforms(stream, which, self.n) - 0.5)

    def normals(self, stream: Stream, which: range, p: int) -> Array:
        """(len(which), n, p). Callers must not change them."""
        return (_remembered_normals if len(which) * self.n * p <= _SMALL_BLOCK else _normals)(self, stream, which, p)


def _rows(sampler: Sampler, stream: Stream, which: range) -> Array:
    uniforms = sampler.uniforms(stream, which, sampler.n)
    uniforms *= sampler.n
    return uniforms.astype(np.int32)


def _normals(sampler: Sampler, stream: Stream, which: range, p: int) -> Array:
    uniforms = np.maximum(sampler.uniforms(stream, which, sampler.n * p), 2.0**-54)  # 0 would map to -inf
    return ndtri(uniforms).reshape(len(which), sampler.n, p)


# The variance methods ask for the same draws again, and so do selectors that are compared on one data set.
_remembered_rows, _remembered_normals = lru_cache(maxsize=16)(_rows), lru_cache(maxsize=32)(_normals)


@dataclass(frozen=True)
class CountStream:
    """The counts (B, n) of the bagging resamples, for when they are too many to hold. Each pass draws them again."""

    sampler: Sampler
    n_resamples: int

    @property
    def shape(self) -> tuple[int, int]:
        return self.n_resamples, self.sampler.n

    def __iter__(self) -> Iterator[tuple[slice, Array]]:
        for which in blocks(*self.shape, 2**16 if self.sampler.n < LARGE else 2**22):
            yield slice(which.start, which.stop), self.sampler.counts(Stream.BAGGING, which)

    def whole(self) -> Array:
        counts = np.empty(self.shape, np.uint8)
        for which, block in self:
            counts[which] = block
        return counts


def resolve_seed(random_state: Any) -> int:
    """One whole number from anything that scikit-learn or NumPy accepts as a random state."""
    if isinstance(random_state, Integral) and int(random_state) >= 0:
        return int(random_state)
    if isinstance(random_state, np.random.Generator):
        return int(random_state.integers(2**31))
    if random_state is None or isinstance(random_state, np.random.RandomState):
        return int((random_state or np.random).randint(2**31 - 1))
    raise ValueError(f"random_state must be None, a whole number >= 0 or a generator, not {random_state!r}.")


def blocks(total: int, width: int, budget: int = 2**16) -> list[range]:
    """Split range(total) so that a block of items, each `width` numbers, holds about `budget` numbers."""
    size = max(1, budget // max(width, 1))
    return [range(start, min(start + size, total)) for start in range(0, total, size)]


def count_rows(rows: Array, n: int) -> Array:
    """counts[b, i]: the number of times that row i is in resample b."""
    flat = (rows + n * np.arange(len(rows))[:, None]).ravel()
    return np.bincount(flat, minlength=len(rows) * n).reshape(len(rows), n)


def pick(values: Array, rows: Array) -> Array:
    """values[b, rows[b, i]] for every b and i, or values[0, ...] if there is no other. Padding gets the first value."""
    table = np.ascontiguousarray(values, float).reshape(*values.shape[:2], -1)
    return draws.pick(table, np.ascontiguousarray(rows, np.int32)).reshape(*rows.shape, *values.shape[2:])
