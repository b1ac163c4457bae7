"""Choosing a least-squares model for one or more responses: by a criterion, or by tests."""

import math
from typing import NamedTuple

import numpy as np

from bagnb._types import Array
from bagnb.kernels.crossproducts import Batch
from bagnb.kernels.jit import inner, kernel
from bagnb.kernels.sweep import (
    PERFECT,
    Fitted,
    Tableau,
    can_enter,
    mark_model,
    new_tableau,
    start,
    sweep,
    sweep_all,
    sweep_chosen,
    write_model,
)

LOG_DETERMINANT, FULL_MODEL_TRACE, KNOWN_VARIANCE = 0, 1, 2  # ways to measure the lack of fit
_BETTER = 1e-8  # a later model must win by this much, so that rounding never breaks a tie


class Criterion(NamedTuple):
    """Lack of fit, plus `penalty` for each variable."""

    kind: int
    penalty: float
    variance: float  # for KNOWN_VARIANCE
    min_size: int
    nested: bool


@inner
def _invert_residuals(t: Tableau, level: int, out: Array) -> float:
    """Write the inverse of the residual products E'E at a level, and return their log determinant.

    A ridge the size of rounding error keeps both finite for a perfect fit or a repeated response.
    """
    p, log_determinant = len(out), 0.0
    for r in range(p):
        for s in range(p):
            out[r, s] = t.residual[level, r, s]
        out[r, r] = max(out[r, r], 0.0) + PERFECT * t.residual[0, r, r] + 1e-100
    for k in range(p):  # Gauss-Jordan, in place
        pivot, out[k, k] = max(out[k, k], 0.5 * PERFECT * t.residual[0, k, k]), 1.0
        log_determinant += math.log(pivot)
        for s in range(p):
            out[k, s] /= pivot
        for r in range(p):
            if r != k:
                factor, out[r, k] = out[r, k], 0.0
                for s in range(p):
                    out[r, s] -= factor * out[k, s]
    return log_determinant


@inner
def _lack_of_fit(t: Tableau, level: int, criterion: Criterion, full_inverse: Array, scratch: Array) -> float:
    if criterion.kind == KNOWN_VARIANCE:
        return t.residual[level, 0, 0] / criterion.variance
    if criterion.kind == LOG_DETERMINANT:
        return t.n * _invert_residuals(t, level, scratch)
    trace = 0.0
    for r in range(len(scratch)):
        for s in range(len(scratch)):
            trace += full_inverse[r, s] * t.residual[level, r, s]
    return t.n * trace


@inner
def _search(t: Tableau, rank: int, criterion: Criterion, full_inverse: Array, scratch: Array) -> None:
    """Walk the subsets depth first, from the full model's level `rank`. Leaves the best in `chosen`."""
    _invert_residuals(t, rank, full_inverse)
    least = _lack_of_fit(t, rank, criterion, full_inverse, scratch)  # no subset fits better
    smallest = min(criterion.min_size, rank)
    best = _lack_of_fit(t, 0, criterion, full_inverse, scratch) if smallest == 0 else np.inf
    t.chosen[:] = False
    level = j = 0
    while True:
        if j < t.m and level < rank and least + criterion.penalty * (level + 1) < best:
            if can_enter(t, level, j):
                sweep(t, level, j)
                level += 1
                score = _lack_of_fit(t, level, criterion, full_inverse, scratch) + criterion.penalty * level
                if level >= smallest and score < best - _BETTER:
                    best = score
                    mark_model(t, level)
            j += 1
        elif level == 0 or criterion.nested:
            return
        else:
            level -= 1
            j = t.swept[level] + 1


@kernel
def fit_best_subset(batch: Batch, out: Fitted, criterion: Criterion) -> None:
    t, p = new_tableau(batch, batch.m), batch.y.shape[1]
    full_inverse, scratch = np.empty((p, p)), np.empty((p, p))
    for b in range(len(out.coef)):
        rank = sweep_all(t, start(t, batch, b))
        _search(t, rank, criterion, full_inverse, scratch)
        write_model(t, sweep_chosen(t, rank), out, b)
        out.aliased[b] = rank < t.m


@kernel
def fit_by_tests(batch: Batch, out: Fitted, critical: Array) -> tuple[Array, int]:
    """Keep the variables whose Hotelling-Lawley trace in the full model exceeds `critical[rank]`.

    Returns the last resample's traces and rank.
    """
    t, p = new_tableau(batch, batch.m), batch.y.shape[1]
    inverse, traces, rank = np.empty((p, p)), np.zeros(t.m), 0
    for b in range(len(out.coef)):
        rank = sweep_all(t, start(t, batch, b))
        _invert_residuals(t, rank, inverse)
        traces[:] = 0.0
        for j in t.swept[:rank]:
            for r in range(p):
                for s in range(p):
                    traces[j] -= t.fit[rank, r, j] * inverse[r, s] * t.fit[rank, s, j] / t.diagonal[rank, j]
        for j in range(t.m):
            t.chosen[j] = traces[j] > critical[rank]
        write_model(t, sweep_chosen(t, rank), out, b)
        out.aliased[b] = rank < t.m
    return traces, rank
