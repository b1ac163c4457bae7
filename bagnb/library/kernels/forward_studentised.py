"""Fast FSR by least squares, with the studentised test in place of the F test."""

import math
from typing import NamedTuple

import numpy as np

from bagnb._types import Array
from bagnb.library.kernels.crossproducts import Batch
from bagnb.library.kernels.forward import Path, most_columns, most_steps, new_path, score_columns
from bagnb.library.kernels.fsr_rule import walk
from bagnb.library.kernels.jit import called, inner, kernel
from bagnb.library.kernels.lanes import WIDTH, load, store
from bagnb.library.kernels.studentised import (
    CURVATURE,
    RESIDUAL,
    WEIGHT,
    Drawn,
    best_term,
    load_rows,
    log_p_value,
    new_drawn,
    response,
    take_out,
)
from bagnb.library.kernels.sweep import (
    PERFECT,
    Fitted,
    Tableau,
    any_aliased,
    n_rows,
    new_tableau,
    start,
    sweep_kept,
    write_model,
)
from bagnb.library.kernels.terms import enter, may_enter

_STRIKING = 25.0  # a model-based F statistic; the second looks cannot pass a term that has less


class Search(NamedTuple):
    t: Tableau
    drawn: Drawn
    path: Path
    state: Array  # (3,) the level; the highest that this resample allows; the term whose directions are at hand
    gamma: float
    columns: Array  # (m, n) those of X that have been needed, each in one stretch of memory
    copied: Array  # (m,)
    multiples: Array  # (levels,) scratch


@inner
def _set_direction(search: Search, level: int, j: int) -> None:
    """Column j less its fit on the model at `level`. The tableau has the coefficients."""
    t, drawn, out = search.t, search.drawn, search.drawn.directions[level]
    column, mean, rows = search.columns[j], t.moments.x_mean[j], drawn.rows
    for i in range(0 if search.copied[j] else len(column)):
        column[i] = t.moments.x[i, j]
    search.copied[j] = True
    for i in range(drawn.sizes[0]):
        out[i] = column[rows[i]]
    for k in range(level):
        search.multiples[k] = t.change[k, j] * t.inverse_pivot[k]
    for i in range(0, drawn.sizes[0], WIDTH):
        left = load(out, i) - mean
        for k in range(level):
            left = left - search.multiples[k] * load(drawn.directions[k], i)
        store(out, i, left)
    drawn.norms[level] = t.diagonal[level, j]


@inner
def _test(search: Search, k: int, enough: float) -> float:
    t, level, search.state[2] = search.t, search.state[0], k
    single, rss = t.starts[k + 1] == t.starts[k] + 1, t.residual[level, 0, 0]  # a single column needs no sweep
    top = level + 1 if single else enter(t, level, k, search.state[1] - level)
    for each in range(level, top):
        _set_direction(search, each, t.starts[k] if single else t.swept[each])
    gain = t.scores[t.starts[k]] if single else rss - t.residual[top, 0, 0]
    return log_p_value(search.drawn, t.starts[k], level, top, 0, enough, gain * n_rows(t) > _STRIKING * (rss - gain))


@inner
def _advance(search: Search, top: int, at_hand: bool) -> None:
    for level in range(search.state[0], top):
        if not at_hand:
            _set_direction(search, level, search.t.swept[level])
        take_out(search.drawn, level, search.drawn.by_row[RESIDUAL])
    search.state[0] = top


@called
def _step(search: Search, steps: int) -> float:
    t, promise, level, room = search.t, search.drawn.promise, search.state[0], search.state[1] - search.state[0]
    rss = t.residual[level, 0, 0]
    if room <= 0 or rss <= PERFECT * t.residual[0, 0, 0]:
        return -1.0
    score_columns(t, level)
    for k in range(len(promise)):
        promise[k] = t.scores[t.starts[k]] if may_enter(t.parents, t.included, k) else 0.0
        if t.starts[k + 1] > t.starts[k] + 1 and may_enter(t.parents, t.included, k):
            df = enter(t, level, k, room + 1) - level
            promise[k] = (rss - t.residual[level + df, 0, 0]) / df if 0 < df <= room else 0.0
    best, log_p = best_term(_test, search, search.drawn, search.gamma, search.path.p_values, steps)
    if best < 0:
        return -1.0
    t.included[best] = True
    _advance(search, enter(t, level, best, room), search.state[2] == best)
    search.path.terms[steps], search.path.levels[steps + 1] = best, search.state[0]
    return math.exp(log_p)


@kernel
def fit_studentised_fsr(batch: Batch, out: Fitted, gamma: float, whole_path: bool) -> tuple[Path, int]:
    """As `fit_fast_fsr`."""
    most, terms, steps = most_steps(batch), len(batch.parents), 0
    t, drawn, path = new_tableau(batch, most + 1, True), new_drawn(batch, most + 1), new_path(min(terms, most))
    columns, copied = np.empty((batch.m, len(batch.y))), np.zeros(batch.m, np.bool_)
    search = Search(t, drawn, path, np.zeros(3, np.int64), gamma, columns, copied, np.zeros(most + 1))
    for b in range(len(out.coef)):
        rank = start(t, batch, b)
        load_rows(drawn, batch, b)
        for i in range(drawn.sizes[0]):
            weight = drawn.by_row[CURVATURE, i] = drawn.by_row[WEIGHT, i]
            drawn.by_row[RESIDUAL, i] = weight * (response(drawn, batch, b, i) - t.moments.y_mean[0])
        search.state[0], search.state[1] = 0, min(rank, most_columns(n_rows(t), t.m))
        path.levels[0], t.included[:] = sweep_kept(t, rank), False
        _advance(search, path.levels[0], False)
        steps, size, path.alphas[0], path.alphas[1] = walk(_step, search, terms, gamma, path.p_values, whole_path)
        out.aliased[b] = any_aliased(t, path.levels[steps])
        write_model(t, path.levels[size], out, b)
    for k in range(steps):
        path.rss[k] = t.residual[path.levels[k + 1], 0, 0]
    return path, steps
