"""Fast FSR for binary and count responses, on score tests: model-based or studentised."""

import math
from typing import NamedTuple

import numpy as np

from bagnb._types import Array
from bagnb.library.kernels import newton, studentised
from bagnb.library.kernels.crossproducts import Batch
from bagnb.library.kernels.forward import Path, most_columns, new_path
from bagnb.library.kernels.fsr_rule import walk
from bagnb.library.kernels.jit import called, inner, kernel
from bagnb.library.kernels.newton import DISTINCT, RANK, Likelihood, Model, append, maximise
from bagnb.library.kernels.studentised import Drawn
from bagnb.library.kernels.sweep import Fitted
from bagnb.library.kernels.tails import log_chi2_tail
from bagnb.library.kernels.terms import BETTER, may_enter


class Forward(NamedTuple):
    model: Model
    path: Path  # its `rss` is -2 log likelihood
    whole_path: bool
    is_studentised: bool  # only then is the rest used
    drawn: Drawn
    places: Array  # (n,) each row's place among the distinct ones
    y: Array  # (longest,) the responses drawn
    gamma: float


@inner
def _append_term(model: Model, k: int, most: int) -> tuple[int, float]:
    """Add term k to the factor, above the model's columns. Returns their new number, and the score statistic."""
    top, statistic = model.sizes[RANK], 0.0
    for j in range(1 + model.starts[k], 1 + model.starts[k + 1]):
        if top <= most and append(model, top, j, True, 0.0, 0.0):
            top, statistic = top + 1, statistic + model.solved[0, top] ** 2
    return top, statistic


@called
def _test(forward: Forward, k: int, enough: float) -> float:
    model, drawn, rank = forward.model, forward.drawn, forward.model.sizes[RANK]
    top, multiples, residual = (
        _append_term(model, k, len(model.columns) - 1)[0],
        model.solved[1],
        model.by_row[newton.CHANGE],
    )
    for c in range(rank, top):  # column c less its fit on the earlier ones, by back substitution
        multiples[c] = 1.0
        for a in range(c - 1, -1, -1):
            value = 0.0
            for later in range(a + 1, c + 1):
                value -= model.factor[later, a] * multiples[later]
            multiples[a] = value / model.factor[a, a]
        newton.combine(model, multiples, c + 1, residual)
        for i in range(drawn.sizes[0]):
            drawn.directions[c - rank, i] = residual[forward.places[drawn.rows[i]]]
        drawn.norms[c - rank] = model.factor[c, c] ** 2
    return studentised.log_p_value(drawn, model.starts[k], 0, top - rank, rank, enough, True)


@inner
def _load_residuals(forward: Forward) -> None:
    """From the distinct rows, where the copies of a row are added up, to each copy."""
    distinct, drawn = forward.model.by_row, forward.drawn
    for i in range(drawn.sizes[0]):
        place = forward.places[drawn.rows[i]]
        weight = drawn.by_row[studentised.WEIGHT, i]
        share, fitted = (
            weight / distinct[newton.COUNT, place],
            distinct[newton.TOTAL, place] - distinct[newton.RESIDUAL, place],
        )
        drawn.by_row[studentised.CURVATURE, i] = share * distinct[newton.WEIGHT, place]
        drawn.by_row[studentised.RESIDUAL, i] = weight * forward.y[i] - share * fitted


@called
def _step(forward: Forward, steps: int) -> float:
    """Enter the term whose test has the least p-value."""
    model, path, promise = forward.model, forward.path, forward.drawn.promise
    rank, weights = model.sizes[RANK], model.by_row[newton.WEIGHT]
    most = 1 + min(model.sizes[DISTINCT] - 1, most_columns(model.sizes[newton.DRAWN], len(model.coef) - 1))
    curvature = 0.0
    for i in range(model.sizes[DISTINCT]):
        curvature += weights[i]
    if model.sizes[newton.ONE_CLASS] or curvature < 1e-6 * model.null[newton.CURVATURE]:  # nothing is left to explain
        return -1.0
    best, lowest, highest_single = -1, np.inf, 0.0
    for k in range(len(model.included)):
        top, statistic = rank, 0.0
        if rank < most and may_enter(model.parents, model.included, k):
            top, statistic = _append_term(model, k, most)
        promise[k] = statistic / (top - rank) if rank < top <= most else 0.0
        if top == rank + 1:  # it cannot beat an earlier term of one column that scored higher
            if statistic <= highest_single:
                continue
            highest_single = statistic
        log_p = log_chi2_tail(statistic, top - rank) if rank < top <= most else np.inf
        if log_p < lowest - BETTER:
            best, lowest = k, log_p
    if forward.is_studentised:
        _load_residuals(forward)
        best, lowest = studentised.best_term(_test, forward, forward.drawn, forward.gamma, path.p_values, steps)
    if best < 0:
        return -1.0
    model.included[best], path.terms[steps] = True, best
    model.sizes[RANK] = _append_term(model, best, most)[0]
    maximise(model, False)
    if forward.whole_path:
        path.rss[steps] = -2 * newton.log_likelihood(model, 0.0, False)
    return math.exp(lowest)


@called
def _load_rows(forward: Forward, batch: Batch, b: int) -> None:
    drawn, places, distinct = forward.drawn, forward.places, 0
    studentised.load_rows(drawn, batch, b)
    places[:] = 0
    for i in range(drawn.sizes[0]):
        places[drawn.rows[i]], forward.y[i] = 1, studentised.response(drawn, batch, b, i)
    for row in range(len(places)):
        places[row], distinct = distinct, distinct + places[row]


@kernel
def fit_fast_fsr_glm(
    batch: Batch, out: Fitted, likelihood: Likelihood, gamma: float, whole_path: bool, is_studentised: bool
) -> tuple[Path, int]:
    """Returns the last resample's path and its number of steps. Without `whole_path` that may be cut short."""
    n, terms, steps, widest = len(batch.y), len(batch.parents), 0, 1
    for k in range(terms):
        widest = max(widest, batch.starts[k + 1] - batch.starts[k])
    model, path, drawn = (
        newton.new_model(batch, likelihood),
        new_path(min(terms, n)),
        studentised.new_drawn(batch, widest),
    )
    places, y = np.zeros(n, np.int64), np.zeros(len(drawn.rows))
    forward = Forward(model, path, whole_path, is_studentised, drawn, places, y, gamma)
    for b in range(len(out.coef)):
        newton.start(model, batch, b)
        if is_studentised:
            _load_rows(forward, batch, b)
        model.included[:] = False
        newton.choose_columns(model)
        maximise(model, False)
        steps, size, path.alphas[0], path.alphas[1] = walk(_step, forward, terms, gamma, path.p_values, whole_path)
        for k in range(size, steps):
            model.included[path.terms[k]] = False
        newton.write_fit(model, out, b)
    return path, steps
