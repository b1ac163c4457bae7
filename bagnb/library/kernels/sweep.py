"""The sweep operator, on which every selector is built.

Sweeping a variable puts it into a least-squares model; sweeping it again takes it out. Either is a
rank-one change of the cross-products. The changes are stacked and never applied to X'X, so a step
costs O(m * steps so far), and every earlier model stays readable at its own *level* of the stack.

At a level, for a variable j:

                   in the model              outside it
    diagonal[j]    -(X'X)^-1[j, j]           sum of squares of its residual on the model
    fit[r, j]      its coefficient           its product with the residual of response r
"""

from typing import NamedTuple

import numpy as np

from bagnb._types import Array
from bagnb.library.kernels.crossproducts import ALIASED, Batch, Moments, fetch, gather, new_moments, subtract
from bagnb.library.kernels.jit import allocating, called, inner, kernel
from bagnb.library.kernels.lanes import WIDTH, largest, load, padded, spread, store, total, where

TIE = 1e-10  # scores this close, relatively, are tied, and the first column wins on every processor
_FEW_COLUMNS, _MANY_COLUMNS = 96, 320  # up to here, on wide and on tall data, all of X'X is cheaper than its rows
_CACHED = 2**14  # numbers in the stacked changes; past this, reading them by columns misses the cache
PERFECT = 1e-13  # a residual sum of squares below this share of the total is rounding error


class Tableau(NamedTuple):
    moments: Moments
    m: int
    starts: Array  # as in the batch
    parents: Array
    diagonal: Array  # (levels, m)
    fit: Array  # (levels, p, m)
    residual: Array  # (levels, p, p) residual sums of squares and products
    swept: Array  # (levels,) the variable swept to leave each level
    change: Array  # (levels, m) the vector u of that sweep, which subtracts uu' / pivot
    inverse_pivot: Array  # (levels,)
    scores: Array  # (m,) scratch
    countdown: Array  # m, m - 1, ..., 1 (m padded): highest for the first column
    chosen: Array  # (m,) scratch
    included: Array  # (terms,) scratch


class Fitted(NamedTuple):
    """The results for a batch, in standardised units."""

    coef: Array  # (B, p, 1 + m), the intercept first
    aliased: Array  # (B,) whether some column could not be used
    inflation: Array  # (B,) the largest variance inflation factor in the model
    separated: Array  # (B, 1 + m) if the estimate does not exist, the intercept and the columns at fault


@allocating
def new_countdown(width: int) -> Array:
    countdown = np.zeros(width)
    for j in range(width):  # `np.arange` takes long to compile
        countdown[j] = width - j
    return countdown


@allocating
def new_tableau(batch: Batch, steps: int, only_enters: bool) -> Tableau:
    """For `steps` sweeps. If the selector `only_enters` columns, and there are many, X'X is computed on demand."""
    p, width, levels = batch.y.shape[1], batch.x.shape[1], steps + 1
    at_once = 0
    if only_enters and batch.m > max(len(batch.y), _FEW_COLUMNS):
        at_once = 1
    elif only_enters and batch.m > _MANY_COLUMNS and len(batch.rows):
        at_once = WIDTH
    tried = 2 * (batch.m - len(batch.parents))  # columns of larger terms, which are swept just to score them
    scores, countdown = padded(1, width)[0], new_countdown(width)
    return Tableau(
        new_moments(batch, at_once, min(width, levels + tried)), batch.m, batch.starts, batch.parents,
        padded(levels, width),
        padded(levels * p, width).reshape(levels, p, width), np.zeros((levels, p, p)),
        np.zeros(levels, np.int64), padded(levels, width), np.zeros(levels),
        scores, countdown, np.zeros(width, np.bool_),
        np.zeros(len(batch.parents), np.bool_),
    )  # fmt: skip


@inner
def start(t: Tableau, batch: Batch, b: int) -> int:
    """Put resample b's intercept-only model at level 0. Returns the most variables it can support."""
    distinct = gather(batch, b, t.moments)
    for j in range(t.m):
        t.diagonal[0, j] = t.moments.squares[j]
    for r in range(len(t.moments.yy)):
        for j in range(t.m):
            t.fit[0, r, j] = t.moments.xy[r, j]
        for s in range(len(t.moments.yy)):
            t.residual[0, r, s] = t.moments.yy[r, s]
    return min(t.m, distinct - 1)


@inner
def n_rows(t: Tableau) -> int:
    """Of the current resample, repeats included."""
    return t.moments.sizes[0]


@inner
def is_in(t: Tableau, level: int, j: int) -> bool:
    """Its diagonal is then at most -1 / X'X[j, j], which tells it from a column that is aliased."""
    return t.diagonal[level, j] * t.diagonal[0, j] < -0.5


@inner
def can_enter(t: Tableau, level: int, j: int) -> bool:
    return t.diagonal[level, j] > t.moments.floor[j]


@inner
def _column(t: Tableau, level: int, j: int, first: int, out: Array) -> None:
    """Column j of the tableau at a level, from entry `first` on: that of X'X, less every change so far.

    It takes 32 entries at a time where it can, so that four independent sums are in flight.
    """
    xx, c = t.moments.xx[t.moments.place[j]], first
    if level * len(out) > _CACHED:
        subtract_changes(xx, t.change[:level], t.inverse_pivot, j, first, out)
        return
    while c + 4 * WIDTH <= len(out):
        s0, s1, s2, s3 = load(xx, c), load(xx, c + 8), load(xx, c + 16), load(xx, c + 24)
        for k in range(level):
            u = t.change[k]
            factor = u[np.uint64(j)] * t.inverse_pivot[k]
            s0, s1 = s0 - factor * load(u, c), s1 - factor * load(u, c + 8)
            s2, s3 = s2 - factor * load(u, c + 16), s3 - factor * load(u, c + 24)
        for k, part in enumerate((s0, s1, s2, s3)):
            store(out, c + k * WIDTH, part)
        c += 4 * WIDTH
    while c < len(out):
        last = min(c + WIDTH, len(out) - WIDTH)
        s0, s1 = load(xx, c), load(xx, last)
        for k in range(level):
            u = t.change[k]
            factor = u[np.uint64(j)] * t.inverse_pivot[k]
            s0, s1 = s0 - factor * load(u, c), s1 - factor * load(u, last)
        store(out, c, s0)
        store(out, last, s1)
        c += 2 * WIDTH


@called
def subtract_changes(xx: Array, changes: Array, inverse_pivot: Array, j: int, first: int, out: Array) -> None:
    """The sums of `_column`, reading four changes at a time from end to end, which is faster out of the cache."""
    source, whole = xx, len(changes) // 4 * 4
    for k in range(0, whole, 4):
        u0, u1, u2, u3 = changes[k], changes[k + 1], changes[k + 2], changes[k + 3]
        f0, f1 = u0[j] * inverse_pivot[k], u1[j] * inverse_pivot[k + 1]
        f2, f3 = u2[j] * inverse_pivot[k + 2], u3[j] * inverse_pivot[k + 3]
        for c in range(first, len(out), WIDTH):
            store(out, c, load(source, c) - f0 * load(u0, c) - f1 * load(u1, c) - f2 * load(u2, c) - f3 * load(u3, c))
        source = out
    for k in range(whole, len(changes)):
        subtract(source[first:], changes[k, j] * inverse_pivot[k], changes[k, first:], out[first:])
        source = out


@inner
def sweep(t: Tableau, level: int, j: int) -> None:
    """Write level + 1: the model of `level` with variable j put in, or taken out if it was in."""
    _sweep_from(t, level, j, 0)


@inner
def _sweep_from(t: Tableau, level: int, j: int, first: int) -> None:
    pivot, u = t.diagonal[level, j], t.change[level]
    inverse = 1.0 / pivot
    if t.moments.place[j] < 0:
        fetch(t.moments, j, t.scores)
    _column(t, level, j, first, u)
    for c in range(first, len(u), WIDTH):
        store(t.diagonal[level + 1], c, load(t.diagonal[level], c) - load(u, c) * load(u, c) * inverse)
    u[j] = pivot - 1.0 if pivot > 0 else pivot + 1.0
    t.diagonal[level + 1, j] = -inverse
    t.swept[level], t.inverse_pivot[level] = j, inverse
    for r in range(t.fit.shape[1]):
        factor = t.fit[level, r, j] * inverse
        subtract(t.fit[level, r, first:], factor, u[first:], t.fit[level + 1, r, first:])
        for s in range(t.fit.shape[1]):
            t.residual[level + 1, r, s] = t.residual[level, r, s] - factor * t.fit[level, s, j]


@called
def sweep_in(t: Tableau, level: int, first: int, end: int, room: int) -> int:
    """Put in the columns from `first` up to `end` that are not aliased, at most `room` of them. Returns the level."""
    top = level + room
    for j in range(first, end):
        if level < top and can_enter(t, level, j):
            sweep(t, level, j)
            level += 1
    return level


@inner
def sweep_kept(t: Tableau, most: int) -> int:
    """From level 0, put in the columns that every model has. Returns the level."""
    return sweep_in(t, 0, 0, t.starts[0], most)


@inner
def sweep_all(t: Tableau, most: int) -> int:
    """Fit the full model and return its level, which is its rank."""
    return sweep_in(t, 0, 0, t.m, most)


@inner
def solve_full(t: Tableau, most: int, coef: Array) -> int:
    """`sweep_all` at a third of the cost, for callers that need only the residuals and the first response's `coef`.

    It skips the entries of variables that are already in, which makes it a Cholesky factorisation.
    """
    rank = 0
    for j in range(t.m):
        if rank < most and can_enter(t, rank, j):
            _sweep_from(t, rank, j, j - j % WIDTH)
            rank += 1
    coef[:] = 0.0
    for level in range(rank - 1, -1, -1):  # back substitution
        j, products = t.swept[level], spread(0.0)
        for c in range(j - j % WIDTH, len(coef), WIDTH):
            products = products + load(t.change[level], c) * load(coef, c)
        coef[j] = (t.fit[level, 0, j] - total(products)) * t.inverse_pivot[level]
    return rank


@inner
def best_score(scores: Array, countdown: Array) -> tuple[int, float]:
    """The first column with the highest of `scores`, and that score; -1 if none is positive."""
    highest = spread(0.0)
    for c in range(0, len(scores), WIDTH):
        highest = where(load(scores, c) > highest, load(scores, c), highest)
    top, earliest = largest(highest), spread(0.0)
    if not top > 1e-300:
        return -1, 0.0
    tied = min(top * (1 - TIE), 1e300)  # so that the top itself passes, even if it is infinite
    for c in range(len(scores) - WIDTH, -1, -WIDTH):  # without a branch, which would be mispredicted
        earliest = where(load(scores, c) > tied, load(countdown, c), earliest)
    return len(scores) - int(largest(earliest)), top


@inner
def mark_model(t: Tableau, level: int) -> None:
    """Set `chosen` to the variables that are in the model at a level."""
    t.chosen[:] = False
    for k in range(level):
        t.chosen[t.swept[k]] = t.inverse_pivot[k] > 0


@inner
def any_aliased(t: Tableau, level: int) -> bool:
    mark_model(t, level)
    found = False
    for j in range(t.m):
        found |= not (t.chosen[j] | can_enter(t, level, j))
    return found


@inner
def write_coefficients(t: Tableau, slopes: Array, r: int, coef: Array) -> None:
    """Write response r's intercept, and the `slopes` of the variables marked in `chosen`."""
    intercept = t.moments.y_mean[r]
    for j in range(t.m):
        coef[1 + j] = slopes[j] if t.chosen[j] else 0.0
        intercept -= coef[1 + j] * t.moments.x_mean[j]
    coef[0] = intercept


@inner
def write_model(t: Tableau, level: int, out: Fitted, b: int) -> None:
    """Write the least-squares fit at a level as result b."""
    mark_model(t, level)
    for r in range(t.fit.shape[1]):
        write_coefficients(t, t.fit[level, r], r, out.coef[b, r])
    out.inflation[b] = 0.0
    for j in t.swept[:level]:
        out.inflation[b] = max(out.inflation[b], -t.diagonal[level, j] * t.moments.floor[j] / ALIASED)


@kernel
def fit_least_squares(batch: Batch, out: Fitted) -> None:
    t = new_tableau(batch, batch.m, False)
    for b in range(len(out.coef)):
        rank = sweep_all(t, start(t, batch, b))
        write_model(t, rank, out, b)
        out.aliased[b] = rank < t.m
        for j in range(t.m):
            if not t.chosen[j] and can_enter(t, 0, j):
                out.inflation[b] = np.inf  # cross-products cannot tell collinear from nearly collinear
