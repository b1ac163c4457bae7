"""Fast FSR by least squares for hundreds of columns or more, on a blocked Cholesky factorisation.

It takes the same steps as `forward.py`, whose sweeps would each read all the earlier ones from memory.
"""

import math
from typing import NamedTuple

import numpy as np

from bagnb._types import Array
from bagnb.library.kernels.cholesky import (
    Cholesky,
    can_enter,
    eliminate,
    eliminate_all,
    level_of,
    new_cholesky,
    start,
    write_model,
)
from bagnb.library.kernels.crossproducts import Batch
from bagnb.library.kernels.forward import (
    Path,
    best_column,
    least_p_value,
    most_columns,
    most_steps,
    new_path,
    set_scores,
)
from bagnb.library.kernels.fsr_rule import walk
from bagnb.library.kernels.jit import allocating, called, kernel
from bagnb.library.kernels.sweep import PERFECT, Fitted, new_countdown
from bagnb.library.kernels.tails import f_tail, tail_constant
from bagnb.library.kernels.terms import are_single_columns

_FEWEST_COLUMNS = 320  # up to here, the sweeps stay in the cache
_MOST_COLUMNS_PER_ROW = 2  # beyond this, most of X'X would never be read


def is_worth_blocking(batch: Batch) -> bool:
    return _FEWEST_COLUMNS < batch.m <= _MOST_COLUMNS_PER_ROW * len(batch.y)


class Search(NamedTuple):
    c: Cholesky
    path: Path
    starts: Array  # as in the batch
    parents: Array
    included: Array  # (terms,)
    disjoint: Array  # (terms,) whether no row has a value in two of the term's columns, as for a factor's dummies
    raw_squares: Array  # (m,) the diagonal of X'X, not centred
    most: Array  # (2,) columns that the rule may enter in this resample, and that its rank allows
    scores: Array  # (m,) scratch
    countdown: Array


@allocating
def _step(search: Search, steps: int) -> float:
    """Enter the next term, and return its p-value; or -1 if none can enter."""
    c, level = search.c, level_of(search.c)
    rss, negligible, room = c.rss[level], PERFECT * c.rss[0], search.most[0] - level
    if room <= 0 or rss <= negligible:
        return -1.0
    set_scores(c.products, c.squares, c.moments.floor, search.scores)
    df = c.moments.sizes[0] - level - 1
    if are_single_columns(search.starts, search.parents):
        j, gain = best_column(search.scores, search.countdown, level + 1 == search.most[1])
        if j < 0:
            return -1.0
        eliminate(c, j)
        term = j - search.starts[0]
        p_value = 0.0 if rss - gain <= negligible else f_tail(gain / rss, df - 1, tail_constant(df - 1))
    else:
        term, log_p = least_p_value(_try_term, search, search, rss, negligible, df, room)
        if term < 0:
            return -1.0
        eliminate_all(c, search.starts[term], search.starts[term + 1], room)
        search.included[term] = True
        p_value = math.exp(log_p)
    search.path.terms[steps], search.path.levels[steps + 1] = term, level_of(c)
    return p_value


@allocating
def _try_term(search: Search, k: int, room: int) -> tuple[int, float]:
    """The degrees of freedom of term k, and by how much it would lower the RSS. Each way stops at `room` columns."""
    first, end = search.starts[k], search.starts[k + 1]
    if search.disjoint[k] and 3 * level_of(search.c) < end - first:
        return _try_disjoint_columns(search.c, search.raw_squares, first, end, room)
    return _try_columns(search.c, first, end, room)


@allocating
def _try_columns(c: Cholesky, first: int, end: int, room: int) -> tuple[int, float]:
    """By a Cholesky factorisation of their own block of the residual cross-products."""
    size, places = end - first, c.place[first:end]
    block, products = np.empty((size, size)), c.products[first:end].copy()
    for i in range(size):
        block[i, i] = c.squares[first + i]
        for j in range(i + 1, size):
            block[i, j] = c.matrix[max(places[i], places[j]), min(places[i], places[j])]
    for level in range(level_of(c) + 1 - c.sizes[1], level_of(c) + 1):  # the rows of R that are still in the panel
        row = c.factor[level, first:end]
        for i in range(size):
            _subtract_multiple(block[i, i + 1 :], row[i], row[i + 1 :])

    df, gain = 0, 0.0
    for i in range(size):
        if df < room and block[i, i] > c.moments.floor[first + i]:
            df, gain = df + 1, gain + products[i] ** 2 / block[i, i]
            for j in range(i + 1, size):
                multiple = block[i, j] / block[i, i]
                products[j] -= multiple * products[i]
                _subtract_multiple(block[j, j:], multiple, block[i, j:])
    return df, gain


@allocating
def _try_disjoint_columns(c: Cholesky, raw_squares: Array, first: int, end: int, room: int) -> tuple[int, float]:
    """The same pivots, in a time that grows only as the number of columns.

    Their block is D - W'W, where D is diagonal and W holds their entries in the model's few rows of R. After any
    eliminations it is D - W'MW for a small matrix M, and their products with the residual have gained W'h.
    """
    size = level_of(c) + 1
    M, h, Mw = np.eye(size), np.zeros(size), np.zeros(size)
    df, gain = 0, 0.0
    for j in range(first, end):
        w = c.factor[:size, j]
        Mw[:] = 0.0
        for i in range(size):
            _subtract_multiple(Mw, -w[i], M[i])
        pivot, product = raw_squares[j], c.products[j]
        for i in range(size):
            pivot -= w[i] * Mw[i]
            product += w[i] * h[i]
        if df < room and pivot > c.moments.floor[j]:
            df, gain = df + 1, gain + product**2 / pivot
            _subtract_multiple(h, -product / pivot, Mw)
            for i in range(size):
                _subtract_multiple(M[i], -Mw[i] / pivot, Mw)
    return df, gain


@called
def _subtract_multiple(out: Array, multiple: float, other: Array) -> None:
    for i in range(len(out)):
        out[i] -= multiple * other[i]


@called
def _note_disjoint_terms(search: Search) -> None:
    """From X'X as `start` left it."""
    matrix = search.c.matrix
    for k in range(len(search.disjoint)):
        first, overlaps = search.starts[k], 0
        for j in range(first, search.starts[k + 1]):
            search.raw_squares[j] = matrix[j, j]
            for product in matrix[j, first:j]:
                overlaps += product != 0
        search.disjoint[k] = overlaps == 0


@called
def _any_aliased(c: Cholesky) -> bool:
    unable = 0
    for j in range(len(c.place)):
        unable += not can_enter(c, j)
    return unable > level_of(c)  # a column in the model cannot enter either


@kernel
def fit_blocked_fsr(batch: Batch, out: Fitted, gamma: float, whole_path: bool) -> tuple[Path, int]:
    """As `fit_fast_fsr`."""
    terms, width, capacity = len(batch.parents), batch.x.shape[1], most_steps(batch)
    c, path = new_cholesky(batch, capacity), new_path(min(terms, capacity))
    search = Search(
        c=c,
        path=path,
        starts=batch.starts,
        parents=batch.parents,
        included=np.zeros(terms, np.bool_),
        disjoint=np.zeros(terms, np.bool_),
        raw_squares=np.zeros(width),
        most=np.zeros(2, np.int64),
        scores=np.zeros(width),
        countdown=new_countdown(width),
    )
    steps = 0
    for b in range(len(out.coef)):
        rank = start(c, batch, b)
        _note_disjoint_terms(search)
        search.included[:] = False
        search.most[0], search.most[1] = min(rank, most_columns(c.moments.sizes[0], batch.m)), rank
        path.levels[0] = eliminate_all(c, 0, batch.starts[0], rank)
        steps, size, path.alphas[0], path.alphas[1] = walk(_step, search, terms, gamma, path.p_values, whole_path)
        out.aliased[b] = _any_aliased(c)
        write_model(c, path.levels[size], out, b)
    for k in range(steps):
        path.rss[k] = c.rss[path.levels[k + 1]]
    return path, steps
