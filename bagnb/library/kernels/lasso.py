"""The exact lasso path (LARS with drops), and the choice of a point on it by BIC.

The lasso minimises RSS / 2 + lambda * sum(penalty[j] * |coef[j]|). Between two knots the set of
active variables is fixed, so one level of the tableau describes the whole segment:
`fit - lambda * slope` holds the coefficients of the active variables and, for the others, their
products with the residual. The path is always followed to its end: a later drop can lower the
BIC again, so no early stop is exact.
"""

import math
from typing import NamedTuple

import numpy as np

from bagnb._types import Array
from bagnb.library.kernels.crossproducts import Batch, subtract
from bagnb.library.kernels.jit import allocating, inner, kernel
from bagnb.library.kernels.lanes import WIDTH, load, padded, store, where
from bagnb.library.kernels.sweep import (
    PERFECT,
    Fitted,
    Tableau,
    best_score,
    mark_model,
    n_rows,
    new_tableau,
    solve_full,
    start,
    sweep,
    sweep_kept,
    write_coefficients,
)

KNOTS_PER_VARIABLE = 8  # real paths have fewer than 3; the cap only ends cycling among exact ties


class Path(NamedTuple):
    """One entry per level: the segment of the path that ends at the knot `lam`."""

    lam: Array
    size: Array  # active variables along the segment, each counted as its design effect
    rss: Array  # of least squares on those variables
    curvature: Array  # RSS(lambda) = rss + curvature * lambda^2
    slope: Array  # (levels, m)
    penalty: Array  # (m,) infinite for a variable that may not enter
    sign: Array  # (m,) scratch: of the active coefficients, else 0
    effects: Array  # as in the batch


@allocating
def new_lasso_path(t: Tableau, batch: Batch) -> Path:
    levels = len(t.swept)
    numbers, vectors = np.zeros((4, levels)), padded(2, t.m)
    return Path(
        numbers[0], numbers[3], numbers[1], numbers[2], padded(levels, t.m), vectors[0], vectors[1], batch.effects
    )


@inner
def _next_knot(t: Tableau, path: Path, level: int, r: int) -> tuple[int, float]:
    """The variable that next enters or drops as lambda falls, and that lambda."""
    for c in range(0, len(t.scores), WIDTH):
        value, slope = load(t.fit[level, r], c), load(path.slope[level], c)
        penalty, sign = load(path.penalty, c), load(path.sign, c)
        outside = load(t.diagonal[level], c) > load(t.moments.floor, c)
        bound = where(outside, where(value > 0.0, penalty, 0.0 - penalty), 0.0)
        # An active coefficient drops only if its sign would be wrong at lambda = 0.
        moves = where(outside, 1.0, where(sign * value < 0.0, 1.0, 0.0))
        store(t.scores, c, where(moves > 0.0, value / (slope + bound), 0.0))
    return best_score(t.scores, t.countdown)


@inner
def _trace(t: Tableau, path: Path, r: int, base: int) -> int:
    """Follow response r's path from the kept columns, which are in at level `base`. Returns its last level + 1."""
    path.sign[:] = 0.0
    path.slope[base, :] = 0.0
    path.size[base], path.curvature[base], lam = 0, 0.0, np.inf
    for level in range(base, len(path.lam)):
        path.rss[level] = t.residual[level, r, r]
        j, knot = _next_knot(t, path, level, r)
        if j < 0 or level + 1 == len(path.lam) or path.rss[level] <= PERFECT * t.residual[0, r, r]:
            path.lam[level] = 0.0
            return level + 1
        lam = path.lam[level] = min(lam, knot)
        entering = path.sign[j] == 0
        before, after = path.slope[level], path.slope[level + 1]
        sign = math.copysign(1.0, t.fit[level, r, j]) if entering else path.sign[j]
        pull = before[j] + (sign * path.penalty[j] if entering else 0.0)
        sweep(t, level, j)
        factor = pull * t.inverse_pivot[level]
        subtract(before, factor, t.change[level], after)
        after[j] = factor if entering else -factor - sign * path.penalty[j]
        path.sign[j] = sign if entering else 0.0
        path.size[level + 1] = path.size[level] + (1 if entering else -1) * path.effects[j]
        path.curvature[level + 1] = path.curvature[level] + pull * factor
    return 0


@inner
def _error_variance(t: Tableau, rank: int, r: int) -> float:
    """From the full model at level `rank`; kept above rounding error so that a perfect fit has a BIC."""
    unbiased = t.residual[rank, r, r] / max(n_rows(t) - rank - 1, 1)
    return max(unbiased, 0.1 * PERFECT * t.residual[0, r, r], 1e-300)


@inner
def _bic(path: Path, level: int, lam: float, variance: float, log_n: float) -> float:
    """BIC at a lambda within the segment of `level`."""
    rss = path.rss[level] + path.curvature[level] * lam * lam
    return rss / variance + log_n * path.size[level + _drops_at(path, level, lam)]


@inner
def _drops_at(path: Path, level: int, lam: float) -> bool:
    return lam > 0 and lam == path.lam[level] and path.size[level + 1] < path.size[level]


@inner
def _write_point(t: Tableau, path: Path, level: int, r: int, lam: float, coef: Array) -> None:
    """Write the coefficients at a lambda within the segment of `level`."""
    mark_model(t, level + _drops_at(path, level, lam))
    subtract(t.fit[level, r], lam, path.slope[level], t.scores)
    write_coefficients(t, t.scores, r, coef)


@inner
def _trace_adaptive(t: Tableau, path: Path, batch: Batch, b: int) -> tuple[int, int, int, float]:
    """Trace the path with penalties 1 / |full-model coefficient|. Returns its range of levels, rank and variance."""
    rank = solve_full(t, start(t, batch, b), path.penalty)
    for j in range(t.m):
        path.penalty[j] = 1.0 / abs(path.penalty[j])
    variance, base = _error_variance(t, rank, 0), sweep_kept(t, rank)
    return base, _trace(t, path, 0, base), rank, variance


@inner
def select_adaptive(t: Tableau, path: Path, batch: Batch, b: int, out: Fitted) -> None:
    """Write the knot with the least BIC as result b."""
    base, end, rank, variance = _trace_adaptive(t, path, batch, b)
    best, lowest = base, np.inf
    for level in range(base, end):
        score = _bic(path, level, path.lam[level], variance, math.log(n_rows(t)))
        if score < lowest:
            best, lowest = level, score
    _write_point(t, path, best, 0, path.lam[best], out.coef[b, 0])
    out.aliased[b] = rank < t.m


@kernel
def fit_adaptive_lasso(batch: Batch, out: Fitted) -> None:
    t = new_tableau(batch, KNOTS_PER_VARIABLE * batch.m, False)
    path = new_lasso_path(t, batch)
    for b in range(len(out.coef)):
        select_adaptive(t, path, batch, b, out)


@kernel
def adaptive_path(batch: Batch) -> tuple[Array, Array, Array]:
    """Lambda, BIC and coefficients at every knot, for the first resample."""
    t = new_tableau(batch, KNOTS_PER_VARIABLE * batch.m, False)
    path = new_lasso_path(t, batch)
    base, end, _, variance = _trace_adaptive(t, path, batch, 0)
    scores, coef = np.empty(end), np.empty((end, 1 + t.m))
    for level in range(base, end):
        scores[level] = _bic(path, level, path.lam[level], variance, math.log(n_rows(t)))
        _write_point(t, path, level, 0, path.lam[level], coef[level])
    return path.lam[base:end], scores[base:], coef[base:]


@inner
def _segment(path: Path, lam: float, base: int) -> int:
    level = base
    while path.lam[level] > lam:
        level += 1
    return level


@kernel
def fit_lasso(batch: Batch, out: Fitted, y_scale: Array) -> None:
    """One lambda for all responses, at the knot of any of their paths with the least total BIC."""
    t, p = new_tableau(batch, KNOTS_PER_VARIABLE * batch.m, False), len(y_scale)
    paths, variances, segments = [new_lasso_path(t, batch)], np.empty(p), np.empty(p, np.int64)
    while len(paths) < p:  # no comprehension: with one, numba drops the writes to `penalty` as dead code
        paths.append(new_lasso_path(t, batch))
    for b in range(len(out.coef)):
        rank = solve_full(t, start(t, batch, b), t.scores)
        for r in range(p):
            variances[r] = _error_variance(t, rank, r)
        base, log_n = sweep_kept(t, rank), math.log(n_rows(t))
        for r in range(p):
            for j in range(t.m):  # as if the columns were standardised, and y kept its own units
                paths[r].penalty[j] = math.sqrt(max(t.diagonal[0, j], 0.0)) / y_scale[r]
            segments[r] = _trace(t, paths[r], r, base)
        best, lowest = 0.0, np.inf
        for owner in range(p):
            for lam in paths[owner].lam[base : segments[owner]]:
                score = 0.0
                for r in range(p):
                    score += _bic(paths[r], _segment(paths[r], lam, base), lam, variances[r], log_n)
                if score < lowest:
                    best, lowest = lam, score
        for r in range(p - 1, -1, -1):
            if r < p - 1:  # the tableau holds only the path that was traced last
                _trace(t, paths[r], r, base)
            _write_point(t, paths[r], _segment(paths[r], best, base), r, best, out.coef[b, r])
        out.aliased[b] = rank < t.m
