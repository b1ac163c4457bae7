"""A Cholesky factorisation X'X = R'R of one resample, whose pivots the caller chooses one at a time.

To *eliminate* a column is to put it in the model, which adds a row to R. As in LAPACK's `dpstrf`, only the columns'
residual sums of squares and their products with the residual are kept current. The rest of X'X waits until a *panel* of
rows can be subtracted by one matrix product. A column that enters gives its *place* in that matrix to the last one
outside, so the matrix shrinks.

Row 0 of R is the intercept's, and the model at a *level* has the next so many rows too. Unlike a sweep, an elimination
cannot be undone.
"""

import math
from typing import NamedTuple

import numpy as np

from bagnb._types import Array
from bagnb.library.kernels.blas import add_products, invert_upper_triangle
from bagnb.library.kernels.crossproducts import ALIASED, Batch, Moments, gather, new_moments, subtract
from bagnb.library.kernels.jit import allocating, called, inner
from bagnb.library.kernels.lanes import WIDTH, load, padded, store
from bagnb.library.kernels.sweep import Fitted, subtract_changes

_PANEL = 64  # rows of R that are subtracted together
_CHUNK = 256  # rows of X that are multiplied together
_SPARSE = 10  # a row of X is multiplied out by itself if under one value in so many is not 0, as among dummies


class Cholesky(NamedTuple):
    moments: Moments
    chunk: Array  # (chunk, m) scratch: rows of X, times the roots of their weights
    whole: Array  # (m, m) X'X, not centred, if every resample has the same rows; otherwise empty
    matrix: Array  # (m, m) by place, in the lower triangle: X'X less the rows of R that have left the panel
    panel: Array  # (panel, m) by place: the latest rows of R
    ones: Array  # (panel,)
    column_at: Array  # (m,) by place
    place: Array  # (m,) by column
    sizes: Array  # (2,) the level; the rows in the panel
    factor: Array  # (levels, m) R, by column
    entered: Array  # (levels,) the column of each row of R
    effects: Array  # (levels,) the response's entry in each row of R
    rss: Array  # (levels,)
    squares: Array  # (m,) each column's residual sum of squares, or -1 if it is in the model
    products: Array  # (m,) its product with the response's residual


@allocating
def new_cholesky(batch: Batch, steps: int) -> Cholesky:
    """For one response, and at most `steps` columns in the model."""
    m, width, levels = batch.m, batch.x.shape[1], steps + 1
    kept_rows = 0 if len(batch.rows) else m
    return Cholesky(
        moments=new_moments(batch, 1, 1),
        chunk=padded(_CHUNK, width),
        whole=np.empty((kept_rows, width)),
        matrix=np.empty((m, width)),
        panel=padded(_PANEL, width),
        ones=np.ones(_PANEL),
        column_at=np.zeros(m, np.int64),
        place=np.zeros(m, np.int64),
        sizes=np.zeros(2, np.int64),
        factor=np.empty((levels, width)),
        entered=np.zeros(levels, np.int64),
        effects=np.zeros(levels),
        rss=np.zeros(levels),
        squares=np.zeros(width),
        products=np.zeros(width),
    )


@inner
def level_of(c: Cholesky) -> int:
    return c.sizes[0]


@allocating
def start(c: Cholesky, batch: Batch, b: int) -> int:
    """Begin with resample b's intercept-only model. Returns the most columns that it can support."""
    distinct = gather(batch, b, c.moments)
    if b == 0 or len(batch.rows):
        _multiply_rows(c, batch.m)
        _copy_lower_triangle(c.matrix[: len(c.whole)], c.whole)
    else:
        _copy_lower_triangle(c.whole, c.matrix)

    root_of_weight = math.sqrt(c.moments.counts.sum())
    for j in range(batch.m):
        c.column_at[j] = c.place[j] = j
        c.squares[j] = c.moments.squares[j]
        c.products[j] = c.moments.xy[0, j]
        c.factor[0, j] = c.panel[0, j] = root_of_weight * c.moments.x_mean[j]
    c.rss[0] = c.moments.yy[0, 0]
    c.sizes[0], c.sizes[1] = 0, 1
    return min(batch.m, distinct - 1)


@called
def _copy_lower_triangle(source: Array, out: Array) -> None:
    for i in range(len(source)):
        for j in range(0, i + 1, WIDTH):
            store(out[i], j, load(source[i], j))


@allocating
def _multiply_rows(c: Cholesky, m: int) -> None:
    """Set `matrix` to the weighted cross-products of the resample's distinct rows, not centred."""
    for i in range(m):
        c.matrix[i, : i + 1] = 0.0
    waiting, columns = 0, np.zeros(m, np.int64)
    for i in c.moments.present[: c.moments.sizes[1]]:
        values, row, root = c.moments.x[i], c.chunk[waiting], math.sqrt(c.moments.counts[i])
        n_values = 0
        for j in range(m):
            row[j] = root * values[j]
            n_values += row[j] != 0
        if n_values * _SPARSE < m:
            _add_sparse_row(row, columns, c.matrix)
        else:
            waiting += 1
        if waiting == _CHUNK:
            add_products(1.0, c.chunk, m, c.matrix)
            waiting = 0
    add_products(1.0, c.chunk[:waiting], m, c.matrix)


@called
def _add_sparse_row(row: Array, columns: Array, matrix: Array) -> None:
    """Add the row's outer product to the lower triangle. `columns` is scratch."""
    count = 0
    for j in range(len(matrix)):
        if row[j] != 0:
            columns[count] = j
            count += 1
            for other in columns[:count]:
                matrix[j, other] += row[j] * row[other]


@inner
def can_enter(c: Cholesky, j: int) -> bool:
    return c.squares[j] > c.moments.floor[j]


@allocating
def eliminate(c: Cholesky, j: int) -> None:
    """Put column j in the model."""
    level, in_panel = c.sizes[0], c.sizes[1]
    outside = len(c.place) - level
    if in_panel == _PANEL:
        add_products(-1.0, c.panel, outside, c.matrix)
        in_panel = 0
    row, root = c.panel[in_panel], math.sqrt(c.squares[j])
    _take_row(c.matrix, c.place[j], outside, row)
    subtract_changes(row, c.panel[:in_panel], c.ones, c.place[j], 0, row[:outside])
    for place in range(outside):
        row[place] /= root
    _give_up_place(c, j, outside - 1, in_panel + 1)

    by_column = c.factor[level + 1]
    by_column[:] = 0.0
    for place in range(outside - 1):
        by_column[c.column_at[place]] = row[place]
    by_column[j] = root
    effect = c.products[j] / root
    subtract(c.products, effect, by_column, c.products)
    for other in range(len(c.squares)):
        c.squares[other] -= by_column[other] ** 2
    c.squares[j] = -1.0
    c.entered[level + 1], c.effects[level + 1] = j, effect
    c.rss[level + 1] = c.rss[level] - effect**2
    c.sizes[0], c.sizes[1] = level + 1, in_panel + 1


@called
def _take_row(matrix: Array, place: int, size: int, out: Array) -> None:
    """Copy out one row of the symmetric `matrix[:size, :size]`, and put the last row and column in its place."""
    last = matrix[size - 1]
    for i in range(place):
        out[i] = matrix[place, i]
        matrix[place, i] = last[i]
    for i in range(place + 1, size):
        out[i] = matrix[i, place]
        matrix[i, place] = last[i]


@inner
def _give_up_place(c: Cholesky, j: int, last: int, in_panel: int) -> None:
    """Move the column at the `last` place to that of column j, in the panel and in both indices."""
    place, moved = c.place[j], c.column_at[last]
    for k in range(in_panel):
        c.panel[k, place] = c.panel[k, last]
    c.column_at[place], c.place[moved] = moved, place


@allocating
def eliminate_all(c: Cholesky, first: int, end: int, room: int) -> int:
    """Put in the columns from `first` up to `end` that are not aliased, at most `room` of them. Returns the level."""
    top = level_of(c) + room
    for j in range(first, end):
        if level_of(c) < top and can_enter(c, j):
            eliminate(c, j)
    return level_of(c)


@allocating
def write_model(c: Cholesky, level: int, out: Fitted, b: int) -> None:
    """Write the least-squares fit at a level as result b."""
    columns, effects = c.entered[1 : level + 1], c.effects[1 : level + 1]
    inverse = np.zeros((level, level))
    for k in range(level):
        for i in range(k, level):
            inverse[k, i] = c.factor[1 + k, columns[i]]
    invert_upper_triangle(inverse)

    coef = out.coef[b, 0]
    coef[:] = 0.0
    coef[0], out.inflation[b] = c.moments.y_mean[0], 0.0
    for k, j in enumerate(columns):
        slope = variance = 0.0
        for i in range(k, level):
            slope += inverse[k, i] * effects[i]
            variance += inverse[k, i] ** 2
        coef[1 + j] = slope
        coef[0] -= slope * c.moments.x_mean[j]
        out.inflation[b] = max(out.inflation[b], variance * c.moments.floor[j] / ALIASED)
