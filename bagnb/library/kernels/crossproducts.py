"""Centred cross-products of one resample, computed from counts without copying its rows.

X'X is computed whole, or a few rows at a time as a selector asks for them. Forward selection needs only
the rows of the columns that enter, which turns n m^2 into n m steps.
"""

from typing import Any, NamedTuple

import numpy as np

from bagnb._types import Array
from bagnb.library.kernels.jit import allocating, called, inner
from bagnb.library.kernels.lanes import ONE_REGISTER, WIDTH, load, padded, spread, store, transposed

ALIASED = 1e-10  # a column that keeps less than this share of its sum of squares adds nothing new
_CHUNK = 192  # rows worked on together, so that they stay in the first-level cache
_STREAMS = 24  # rows that the processor can read ahead in at once


class Batch(NamedTuple):
    """Resamples of one standardised data set."""

    x: Array  # (n, m padded)
    y: Array  # (n, p)
    m: int
    weights: Array  # (n,); empty when they are all 1
    starts: Array  # (terms + 1,) each candidate term's first column; those before the first are always in
    parents: Array  # (terms, needs, choices), padded with -1: one choice of each need must be in first. See `hierarchy`
    rows: Array  # (B, longest) rows drawn, padded with -1; empty when every resample keeps all rows
    responses: Array  # (B, longest, p) new responses; empty when the rows keep their own
    closes: Array  # (n,) whether a row is the last of its cluster; empty without clusters
    effects: Array  # (m,) each column's design effect, by which a criterion's penalty for it is multiplied
    follows: bool = False  # whether each resample comes just after a fit to the same rows, which left the whole X'X


class Moments(NamedTuple):
    """What a linear fit needs to know about one resample."""

    x: Array  # as in the batch
    at_once: int  # rows of X'X that are computed on demand together: 1 or 8; or 0 for all at the start
    xx: Array  # (places, m)
    place: Array  # (m,) each column's row in `xx`, or -1 if it has none yet
    squares: Array  # (m,) the diagonal of X'X
    xy: Array  # (p, m)
    yy: Array  # (p, p)
    x_mean: Array
    y_mean: Array
    floor: Array  # (m,) sums of squares at or below this mean "aliased"
    sizes: Array  # (3,) rows drawn, repeats included; distinct rows; places in use
    counts: Array  # (n,) scratch: times each row was drawn, times its weight
    totals: Array  # (p, n) scratch: weighted sum of the responses drawn at each row
    present: Array  # (n + 1,) scratch: the rows drawn at least once
    panel: Array  # (chunk, 8) scratch: eight weighted columns of the rows in hand
    asked: Array  # (8,) scratch: the columns whose rows of X'X are being computed


@allocating
def new_moments(batch: Batch, at_once: int, places: int) -> Moments:
    """`places` matters only on demand: it bounds the number of columns that will be asked for."""
    (n, p), width = batch.y.shape, batch.x.shape[1]
    vectors, places = padded(3, width), places if at_once == 1 else width + at_once
    place = np.zeros(batch.m, np.int64)
    for j in range(batch.m):
        place[j] = j
    return Moments(
        batch.x, at_once, padded(places, width), place, vectors[2], padded(p, width), np.zeros((p, p)),
        vectors[0], np.zeros(p), vectors[1], np.zeros(3, np.int64), np.zeros(n), np.zeros((p, n)),
        np.zeros(n + 1, np.uint32), padded(_CHUNK, WIDTH), np.zeros(WIDTH, np.int64),
    )  # fmt: skip


@inner
def gather(batch: Batch, b: int, moments: Moments) -> int:
    """Fill `moments` for resample b and return its number of distinct rows. Call with b = 0 first."""
    if batch.follows and not len(batch.responses):  # the fit before had the same rows and responses
        return moments.sizes[1]
    p, weight = batch.y.shape[1], tally(batch, b, moments)
    distinct, whole = moments.sizes[1], moments.at_once == 0
    new_rows = (b == 0 or len(batch.rows) > 0) and not batch.follows  # a residual resample keeps X'X too
    new_design = new_rows or not whole
    if new_design:
        _clear_design(moments, batch.m)
    moments.xy[:] = 0.0
    for start in range(0, distinct, _CHUNK):
        rows = moments.present[start : min(start + _CHUNK, distinct)]
        for r in range(p):
            add_rows(batch.x, rows, moments.totals[r], moments.xy[r])
        if not whole:
            add_rows(batch.x, rows, moments.counts, moments.x_mean)
            _add_squares(batch.x, rows, moments.counts, moments.squares)
        elif new_design:
            for top in range(0, batch.m, WIDTH):
                _fill_panel(moments, rows, top)
                for left in range(0, top + 1, WIDTH):
                    if batch.m - top > WIDTH // 2:
                        _add_tile(moments.panel, batch.x, left, rows, moments.xx[top:])
                    else:  # the lower half would be padding
                        _add_half_tile(moments.panel, batch.x, left, rows, moments.xx[top:], 0)
    if new_design:
        _centre_design(moments, batch.m, weight)
    for r in range(p):
        subtract(moments.xy[r], weight * moments.y_mean[r], moments.x_mean, moments.xy[r])
        for s in range(p):
            moments.yy[r, s] -= weight * moments.y_mean[r] * moments.y_mean[s]
    return distinct


@called
def fetch(moments: Moments, j: int, scores: Array) -> None:
    """Compute row j of X'X. A pass over a large X is dear, so the rows with the highest `scores` may ride along."""
    x, first, present = moments.x, moments.sizes[2], moments.present[: moments.sizes[1]]
    count, mean = 0, moments.x_mean
    while j >= 0:
        moments.place[j], moments.asked[count] = first + count, j
        count, j = count + 1, -1
        for other in range(len(moments.place) if count < moments.at_once else 0):
            if moments.place[other] < 0 and (j < 0 or scores[other] > scores[j]):
                j = other
    moments.sizes[2] += count
    out = moments.xx[first : first + moments.at_once]
    for row in out:
        for c in range(0, len(row), WIDTH):
            store(row, c, spread(0.0))
    if moments.at_once == 1:  # one factor is centred, so the products are too
        for i in present:
            moments.totals[0, i] = moments.counts[i] * (x[i, moments.asked[0]] - mean[moments.asked[0]])
        add_rows(x, present, moments.totals[0], out[0])
        return
    for start in range(0, len(present), _STREAMS):
        rows = present[start : start + _STREAMS]
        for k, i in enumerate(rows):
            for c, column in enumerate(moments.asked):
                moments.panel[k, c] = moments.counts[i] * (x[i, column] - mean[column])
        for left in range(0, x.shape[1], WIDTH):
            _add_tile(moments.panel, x, left, rows, out)


@inner
def subtract(row: Array, factor: float, other: Array, out: Array) -> None:
    """`out = row - factor * other`."""
    for j in range(0, len(row), WIDTH):
        store(out, j, load(row, j) - factor * load(other, j))


@inner
def weight_of(batch: Batch, row: Any) -> float:
    return batch.weights[row] if len(batch.weights) else 1.0


@inner
def tally(batch: Batch, b: int, moments: Moments) -> float:
    """Everything that does not need X. Returns the total weight."""
    (n, p), weight = batch.y.shape, 0.0
    length = batch.rows.shape[1] if len(batch.rows) else n
    while len(batch.rows) and batch.rows[b, length - 1] < 0:
        length -= 1
    moments.counts[:] = 0.0
    moments.totals[:] = 0.0
    for r in range(p):
        counts, totals = moments.counts, moments.totals[r]
        weight = total = squares = 0.0
        for i in range(length):
            row = np.uint32(batch.rows[b, i] if len(batch.rows) else i)
            y, w = batch.responses[b, i, r] if len(batch.responses) else batch.y[row, r], weight_of(batch, row)
            weight, total, squares = weight + w, total + w * y, squares + w * y * y
            totals[row] += w * y
            if r == 0:
                counts[row] += w
        moments.y_mean[r], moments.yy[r, r] = total / weight, squares
        for s in range(r):
            product = 0.0
            for i in range(length):
                row = np.uint32(batch.rows[b, i] if len(batch.rows) else i)
                both = batch.responses[b, i] if len(batch.responses) else batch.y[row]
                product += weight_of(batch, row) * both[r] * both[s]
            moments.yy[r, s] = moments.yy[s, r] = product
    distinct = 0
    for i in range(n):
        moments.present[distinct] = i
        distinct += moments.counts[i] > 0
    moments.sizes[0], moments.sizes[1] = length, distinct
    return weight


@inner
def add_rows(x: Array, rows: Array, weights: Array, out: Array) -> None:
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
def _fill_panel(moments: Moments, rows: Array, top: int) -> None:
    """With the weighted columns from `top` on, whose sums are added to `x_mean` on the way."""
    sums = before = spread(0.0)
    for k in range(len(rows)):
        weighted = moments.counts[rows[k]] * load(moments.x[rows[k]], top)
        store(moments.panel[k], 0, weighted)
        sums, before = before + weighted, sums  # two sums take turns, so that neither waits
    store(moments.x_mean, top, load(moments.x_mean, top) + sums + before)


@inner
def _add_squares(x: Array, rows: Array, weights: Array, out: Array) -> None:
    for i in rows:
        for j in range(0, len(out), WIDTH):
            store(out, j, load(out, j) + weights[i] * load(x[i], j) * load(x[i], j))


@inner
def _clear_design(moments: Moments, m: int) -> None:
    for top in range(0, m, WIDTH):
        store(moments.x_mean, top, spread(0.0))
        store(moments.squares, top, spread(0.0))
        for left in range(0, 0 if moments.at_once else top + 1, WIDTH):
            for k in range(WIDTH):
                store(moments.xx[top + k], left, spread(0.0))
    if moments.at_once:
        moments.sizes[2] = 0
        for j in range(m):
            moments.place[j] = -1


@inner
def _centre_design(moments: Moments, m: int, weight: float) -> None:
    """From the column sums and the lower tiles of X'WX to the means and the whole centred matrix."""
    xx, mean, squares = moments.xx, moments.x_mean, moments.squares
    for j in range(0 if moments.at_once else m):
        squares[j] = xx[j, j]
    for top in range(0, m, WIDTH):
        store(mean, top, load(mean, top) / weight)
        store(moments.floor, top, ALIASED * load(squares, top))
        store(squares, top, load(squares, top) - load(mean, top) * (weight * load(mean, top)))
    if moments.at_once:
        return
    for top in range(0, m, WIDTH):
        for left in range(0, top + 1, WIDTH):
            sums = weight * load(mean, left)
            for k in range(WIDTH):
                store(xx[top + k], left, load(xx[top + k], left) - mean[top + k] * sums)
            if left < top:
                _mirror_tile(xx, top, left)


@inner
def _add_whole_tile(panel: Array, x: Array, left: int, rows: Array, out: Array) -> None:
    """Add to an 8 x 8 tile of X'WX. Its eight rows are spelt out so that they stay in registers."""
    s0 = s1 = s2 = s3 = s4 = s5 = s6 = s7 = spread(0.0)
    for k in range(len(rows)):
        a, v = panel[k], load(x[rows[k]], left)
        s0, s1, s2, s3 = s0 + a[0] * v, s1 + a[1] * v, s2 + a[2] * v, s3 + a[3] * v
        s4, s5, s6, s7 = s4 + a[4] * v, s5 + a[5] * v, s6 + a[6] * v, s7 + a[7] * v
    for k, total in enumerate((s0, s1, s2, s3, s4, s5, s6, s7)):
        store(out[k], left, load(out[k], left) + total)


@inner
def _add_half_tile(panel: Array, x: Array, left: int, rows: Array, out: Array, first: int) -> None:
    """The same for four of its rows."""
    s0 = s1 = s2 = s3 = spread(0.0)
    for k in range(len(rows)):
        a, v = panel[k, np.uint64(first) :], load(x[rows[k]], left)
        s0, s1, s2, s3 = s0 + a[0] * v, s1 + a[1] * v, s2 + a[2] * v, s3 + a[3] * v
    for k, total in enumerate((s0, s1, s2, s3)):
        store(out[first + k], left, load(out[first + k], left) + total)


@inner
def _add_tile_by_halves(panel: Array, x: Array, left: int, rows: Array, out: Array) -> None:
    _add_half_tile(panel, x, left, rows, out, 0)
    _add_half_tile(panel, x, left, rows, out, WIDTH // 2)


# With narrower registers a whole tile would not fit in them. The sums are the same either way.
_add_tile = _add_whole_tile if ONE_REGISTER else _add_tile_by_halves


@inner
def _mirror_tile(xx: Array, top: int, left: int) -> None:
    tile = xx[top:]
    upper = load(tile[0], left), load(tile[1], left), load(tile[2], left), load(tile[3], left)
    lower = load(tile[4], left), load(tile[5], left), load(tile[6], left), load(tile[7], left)
    for k, row in enumerate(transposed(upper + lower)):
        store(xx[left + k], top, row)
