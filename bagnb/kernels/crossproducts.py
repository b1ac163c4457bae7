"""Centred cross-products of one resample, computed from counts without copying its rows."""

from typing import NamedTuple

import numpy as np

from bagnb._types import Array
from bagnb.kernels.jit import inner, kernel
from bagnb.kernels.lanes import WIDTH, load, padded, spread, store

ALIASED = 1e-10  # a column that keeps less than this share of its sum of squares adds nothing new
_CHUNK = 192  # rows worked on together, so that they stay in the first-level cache


class Batch(NamedTuple):
    """Resamples of one standardised data set."""

    x: Array  # (n, m padded)
    y: Array  # (n, p)
    m: int
    rows: Array  # (B, n) rows drawn; empty when every resample keeps all rows
    responses: Array  # (B, n, p) new responses; empty when the rows keep their own


class Moments(NamedTuple):
    """What a linear fit needs to know about one resample."""

    xx: Array  # (m, m)
    xy: Array  # (p, m)
    yy: Array  # (p, p)
    x_mean: Array
    y_mean: Array
    floor: Array  # (m,) sums of squares at or below this mean "aliased"
    counts: Array  # (n,) scratch: times each row was drawn
    totals: Array  # (p, n) scratch: sum of the responses drawn at each row
    present: Array  # (n + 1,) scratch: the rows drawn at least once


@kernel
def new_moments(batch: Batch) -> Moments:
    (n, p), width = batch.y.shape, batch.x.shape[1]
    vectors = padded(2, width)
    return Moments(
        padded(width, width), padded(p, width), np.zeros((p, p)), vectors[0], np.zeros(p), vectors[1],
        np.zeros(n), np.zeros((p, n)), np.zeros(n + 1, np.uint32),
    )  # fmt: skip


@inner
def gather(batch: Batch, b: int, moments: Moments) -> int:
    """Fill `moments` for resample b and return its number of distinct rows. Call with b = 0 first."""
    n, p = batch.y.shape
    distinct = _tally(batch, b, moments)
    new_design = b == 0 or len(batch.rows) > 0  # a residual resample keeps X'X
    if new_design:
        _clear_design(moments, batch.m)
    moments.xy[:] = 0.0
    for start in range(0, distinct, _CHUNK):
        rows = moments.present[start : min(start + _CHUNK, distinct)]
        for r in range(p):
            _add_rows(batch.x, rows, moments.totals[r], moments.xy[r])
        if new_design:
            _add_rows(batch.x, rows, moments.counts, moments.x_mean)
            for top in range(0, batch.m, WIDTH):
                for left in range(top, batch.m, WIDTH):
                    _add_tile(batch.x, rows, moments.counts, top, left, moments.xx)
    if new_design:
        _centre_design(moments, batch.m, n)
    for r in range(p):
        subtract(moments.xy[r], n * moments.y_mean[r], moments.x_mean, moments.xy[r])
        for s in range(p):
            moments.yy[r, s] -= n * moments.y_mean[r] * moments.y_mean[s]
    return distinct


@inner
def subtract(row: Array, factor: float, other: Array, out: Array) -> None:
    """`out = row - factor * other`."""
    for j in range(0, len(row), WIDTH):
        store(out, j, load(row, j) - factor * load(other, j))


@inner
def _tally(batch: Batch, b: int, moments: Moments) -> int:
    n, p = batch.y.shape
    moments.counts[:] = 0.0
    moments.totals[:] = 0.0
    for r in range(p):
        for s in range(r + 1):
            total = product = 0.0
            for i in range(n):
                row = np.uint32(batch.rows[b, i] if len(batch.rows) else i)
                y = batch.responses[b, i] if len(batch.responses) else batch.y[row]
                total += y[r]
                product += y[r] * y[s]
                if s == 0:
                    moments.totals[r, row] += y[r]
                if r == 0:
                    moments.counts[row] += 1.0
            moments.y_mean[r] = total / n
            moments.yy[r, s] = moments.yy[s, r] = product
    distinct = 0
    for i in range(n):
        moments.present[distinct] = i
        distinct += moments.counts[i] > 0
    return distinct


@inner
def _add_rows(x: Array, rows: Array, weights: Array, out: Array) -> None:
    """`out += weights[rows] @ x[rows]`, four rows a pass so that no sum waits for the one before."""
    for k in range(len(rows) // 4):
        a, b, c, d = rows[4 * k], rows[4 * k + 1], rows[4 * k + 2], rows[4 * k + 3]
        wa, wb, wc, wd = weights[a], weights[b], weights[c], weights[d]
        for j in range(0, len(out), WIDTH):
            four = wa * load(x[a], j) + wb * load(x[b], j) + wc * load(x[c], j) + wd * load(x[d], j)
            store(out, j, load(out, j) + four)
    for i in rows[len(rows) // 4 * 4 :]:
        subtract(out, -weights[i], x[i], out)


@inner
def _clear_design(moments: Moments, m: int) -> None:
    for top in range(0, m, WIDTH):
        store(moments.x_mean, top, spread(0.0))
        for left in range(top, m, WIDTH):
            for k in range(WIDTH):
                store(moments.xx[top + k], left, spread(0.0))


@inner
def _centre_design(moments: Moments, m: int, n: int) -> None:
    """From the column sums and the upper tiles of X'WX to the means and the whole centred matrix."""
    xx, mean = moments.xx, moments.x_mean
    for j in range(m):
        moments.floor[j] = ALIASED * xx[j, j]
    for top in range(0, m, WIDTH):
        store(mean, top, load(mean, top) / float(n))
    for top in range(0, m, WIDTH):
        for left in range(top, m, WIDTH):
            sums = float(n) * load(mean, left)
            for k in range(WIDTH):
                store(xx[top + k], left, load(xx[top + k], left) - mean[top + k] * sums)
    for top in range(0, m, WIDTH):
        for left in range(top + WIDTH, m, WIDTH):
            _mirror_tile(xx[top:, left:], xx[left:, top:])


@inner
def _add_tile(x: Array, rows: Array, counts: Array, top: int, left: int, xx: Array) -> None:
    """Add to an 8 x 8 tile of X'WX. Its eight rows are spelt out so that they stay in registers."""
    s0 = s1 = s2 = s3 = s4 = s5 = s6 = s7 = spread(0.0)
    for i in rows:
        a, v = x[i, top:], counts[i] * load(x[i], left)
        s0, s1, s2, s3 = s0 + a[0] * v, s1 + a[1] * v, s2 + a[2] * v, s3 + a[3] * v
        s4, s5, s6, s7 = s4 + a[4] * v, s5 + a[5] * v, s6 + a[6] * v, s7 + a[7] * v
    for k, total in enumerate((s0, s1, s2, s3, s4, s5, s6, s7)):
        store(xx[top + k], left, load(xx[top + k], left) + total)


@inner
def _mirror_tile(upper: Array, lower: Array) -> None:
    for j in range(WIDTH):
        for k in range(WIDTH):
            lower[j, k] = upper[k, j]
