"""Forward selection by least squares, with the model size chosen by the fast false selection rate rule."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from bagnb._types import Array
from bagnb.library.kernels.crossproducts import Batch
from bagnb.library.kernels.fsr_rule import walk
from bagnb.library.kernels.jit import allocating, called, inner, kernel, template
from bagnb.library.kernels.lanes import WIDTH, load, store, where
from bagnb.library.kernels.sweep import (
    PERFECT,
    Fitted,
    Tableau,
    any_aliased,
    best_score,
    n_rows,
    new_tableau,
    start,
    sweep,
    sweep_kept,
    write_model,
)
from bagnb.library.kernels.tails import f_tail, log_f_tail, tail_constant, tail_constants
from bagnb.library.kernels.terms import BETTER, are_single_columns, enter, may_enter


class Path(NamedTuple):
    """The last resample's path. Each array has an entry per step; `levels` has the start as well."""

    terms: Array
    p_values: Array
    levels: Array
    rss: Array
    alphas: Array  # alpha and alpha_max


class Forward(NamedTuple):
    t: Tableau
    path: Path
    most: Array  # (2,) columns that the rule may enter in this resample, and that its rank allows
    constants: Array  # of `f_tail`, by level, for resamples as long as the data
    n: int


@allocating
def new_path(steps: int) -> Path:
    numbers, whole = np.zeros((2, steps)), np.zeros((2, steps + 1), np.int64)
    return Path(whole[0], numbers[0], whole[1], numbers[1], np.zeros(2))


@inner
def most_columns(n: int, m: int) -> int:
    return max(0, n - 5 if m >= n else min(m, n - 2))


@inner
def set_scores(products: Array, squares: Array, floor: Array, scores: Array) -> None:
    """By how much each column would lower the RSS."""
    for c in range(0, len(scores), WIDTH):
        product, square = load(products, c), load(squares, c)
        store(scores, c, where(square > load(floor, c), product * product / square, 0.0))


@inner
def score_columns(t: Tableau, level: int) -> None:
    set_scores(t.fit[level, 0], t.diagonal[level], t.moments.floor, t.scores)


@inner
def best_column(scores: Array, countdown: Array, is_last: bool) -> tuple[int, float]:
    """As `best_score`. At the last step any column completes the fit, so rounding must not choose among them."""
    if is_last:
        top = best_score(scores, countdown)[1]
        for c in range(len(scores)):
            scores[c] = top if scores[c] > 0 else 0.0
    return best_score(scores, countdown)


@inner
def _step(forward: Forward, steps: int) -> float:
    t, level = forward.t, forward.path.levels[steps]
    rss, negligible = t.residual[level, 0, 0], PERFECT * t.residual[0, 0, 0]
    if level >= forward.most[0] or rss <= negligible:
        return -1.0
    score_columns(t, level)
    if not are_single_columns(t.starts, t.parents):
        return _step_by_terms(forward, steps)
    j, gain = best_column(t.scores, t.countdown, level + 1 == forward.most[1])
    if j < 0:
        return -1.0
    sweep(t, level, j)
    forward.path.terms[steps], forward.path.levels[steps + 1] = j - t.starts[0], level + 1
    df = n_rows(t) - level - 2
    constant = forward.constants[level] if n_rows(t) == forward.n else tail_constant(df)
    return 0.0 if rss - gain <= negligible else f_tail(gain / rss, df, constant)


@template
def least_p_value(
    trial: Callable[[Any, int, int], tuple[int, float]], model: Any, terms: Any,
    rss: float, negligible: float, residual_df: int, room: int,
) -> tuple[int, float]:  # fmt: skip
    """The term whose F test has the least p-value, and the log of that; -1 if none fits into the `room`.

    `terms` has the `starts`, `parents`, `included` and `scores` of a tableau. `trial(model, k, room)` gives the degrees
    of freedom of a term of several columns, and by how much it would lower the RSS.
    """
    best, lowest, most_per_column = -1, np.inf, 0.0
    for k in range(len(terms.included)):
        if not may_enter(terms.parents, terms.included, k):
            continue
        df, gain = 1, terms.scores[terms.starts[k]]
        if terms.starts[k + 1] - terms.starts[k] > 1:
            df, gain = trial(model, k, room + 1)
        elif gain <= most_per_column:  # a single column cannot beat an earlier one that gained more
            continue
        else:
            most_per_column = gain
        if 0 < df <= room:
            log_p = log_f_tail(1.0 if rss - gain <= negligible else gain / rss, df, residual_df - df)
            if log_p < lowest - BETTER:
                best, lowest = k, log_p
    return best, lowest


@inner
def _try_term(at: tuple[Tableau, int], k: int, room: int) -> tuple[int, float]:
    t, level = at
    top = enter(t, level, k, room)
    return top - level, t.residual[level, 0, 0] - t.residual[top, 0, 0]


@called
def _step_by_terms(forward: Forward, steps: int) -> float:
    t, level = forward.t, forward.path.levels[steps]
    rss, negligible, room = t.residual[level, 0, 0], PERFECT * t.residual[0, 0, 0], forward.most[0] - level
    best, log_p = least_p_value(_try_term, (t, level), t, rss, negligible, n_rows(t) - level - 1, room)
    if best < 0:
        return -1.0
    t.included[best] = True
    forward.path.terms[steps], forward.path.levels[steps + 1] = best, enter(t, level, best, room)
    return math.exp(log_p)


@inner
def most_steps(batch: Batch) -> int:
    return max(min(batch.m, batch.rows.shape[1], len(batch.y)), batch.starts[0])


@allocating
def new_forward(t: Tableau, batch: Batch) -> Forward:
    longest, capacity = batch.rows.shape[1], most_steps(batch)
    path = new_path(min(len(batch.parents), capacity))
    return Forward(t, path, np.zeros(2, np.int64), tail_constants(longest, capacity), longest)


@inner
def select_forward(forward: Forward, batch: Batch, b: int, out: Fitted, gamma: float, whole_path: bool) -> int:
    """Write the rule's model as result b. Returns the number of steps taken."""
    t, path = forward.t, forward.path
    rank = start(t, batch, b)
    forward.most[0], path.levels[0] = min(rank, most_columns(n_rows(t), t.m)), sweep_kept(t, rank)
    forward.most[1] = rank
    t.included[:] = False
    steps, size, path.alphas[0], path.alphas[1] = walk(
        _step, forward, len(t.included), gamma, path.p_values, whole_path
    )
    out.aliased[b] = any_aliased(t, path.levels[steps])
    write_model(t, path.levels[size], out, b)
    return steps


@kernel
def fit_fast_fsr(batch: Batch, out: Fitted, gamma: float, whole_path: bool) -> tuple[Path, int]:
    """Returns the last resample's path and its number of steps. Without `whole_path` that may be cut short."""
    t = new_tableau(batch, most_steps(batch) + 1, True)
    forward, steps = new_forward(t, batch), 0
    for b in range(len(out.coef)):
        steps = select_forward(forward, batch, b, out, gamma, whole_path)
    for k in range(steps):
        forward.path.rss[k] = t.residual[forward.path.levels[k + 1], 0, 0]
    return forward.path, steps
