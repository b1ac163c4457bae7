"""Keeping the terms that are significant in the full model, for one response or several."""

import math
from typing import NamedTuple

import numpy as np

from bagnb._types import Array
from bagnb.library.kernels.crossproducts import Batch
from bagnb.library.kernels.jit import called, kernel
from bagnb.library.kernels.responses import invert, trace_of_product
from bagnb.library.kernels.sweep import Fitted, n_rows, new_tableau, start, sweep_kept, write_model
from bagnb.library.kernels.tails import log_f_tail
from bagnb.library.kernels.terms import enter, leave, sweep_included

PILLAI, WILKS, HOTELLING_LAWLEY = range(3)


class Test(NamedTuple):
    statistic: int
    alpha: float
    sequential: bool  # whether a term is tested given the earlier terms, and not given all the others


@called
def _test(kind: int, work: Array, total: Array, q: int, df_error: int) -> tuple[float, float]:
    """The statistic and its log p-value, for a term with q degrees of freedom, by the usual F approximations.

    `work` holds the term's products H and the residual products E, then room for two more matrices.
    The approximations are exact, and agree, if there is one response or one degree of freedom.
    """
    hypothesis, error, both, inverse = work[0], work[1], work[2], work[3]
    p = len(error)
    s, spare = min(p, q), (df_error - p - 1) / 2
    for r in range(p):
        for c in range(p):
            both[r, c] = error[r, c] + hypothesis[r, c]
    log_both = invert(both, total, inverse)
    if kind == PILLAI:
        trace = trace_of_product(hypothesis, inverse)
        return trace, log_f_tail(trace / s, p * q, s * (2 * spare + s + 1))
    log_wilks = invert(error, total, inverse) - log_both
    if kind == WILKS:  # Rao
        root = math.sqrt((p * p * q * q - 4) / (p * p + q * q - 5)) if p * p + q * q > 5 else 1.0
        df = root * (df_error - (p - q + 1) / 2) - (p * q - 2) / 2
        return math.exp(log_wilks), log_f_tail(-math.expm1(log_wilks / root), p * q, df)
    trace, scale, df = trace_of_product(hypothesis, inverse), float(s), 2 * (s * spare + 1)
    if s > 1 and spare > 1:  # McKeon
        df = 4 + (p * q + 2) / ((p + 2 * spare) * (q + 2 * spare) / (2 * (2 * spare + 1) * (spare - 1)) - 1)
        scale = (df - 2) / (2 * spare)
    return trace, log_f_tail(trace / (scale + trace), p * q, df)


@kernel
def fit_by_tests(batch: Batch, out: Fitted, test: Test) -> tuple[Array, Array]:
    """Returns the last resample's statistics and p-values, by term."""
    t, p = new_tableau(batch, 3 * batch.m, False), batch.y.shape[1]
    terms, work = len(t.included), np.empty((4, p, p))
    levels, statistics, log_p = np.zeros(terms + 1, np.int64), np.zeros(terms), np.zeros(terms)
    for b in range(len(out.coef)):
        most = start(t, batch, b)
        levels[0] = sweep_kept(t, most)
        for k in range(terms):
            levels[k + 1], t.included[k] = enter(t, levels[k], k, most - levels[k]), True
        rank = levels[terms]
        for k in range(terms):
            without, with_it, df = levels[k], levels[k + 1], levels[k + 1] - levels[k]
            if df > 0 and not test.sequential:  # aliased columns stay out, as in a table of coefficients
                (without, df), with_it = leave(t, rank, k, False), rank
            for r in range(p):
                for s in range(p):
                    work[0, r, s] = (t.residual[without, r, s] - t.residual[with_it, r, s]) / batch.effects[t.starts[k]]
                    work[1, r, s] = t.residual[rank, r, s]
            statistics[k], log_p[k] = _test(test.statistic, work, t.residual[0], max(df, 1), n_rows(t) - rank - 1)
        for k in range(terms):
            t.included[k] = log_p[k] < math.log(test.alpha)
        for k in range(terms):
            for parent in t.parents[k, :, 0]:
                if parent >= 0 and t.included[k]:
                    t.included[parent] = True
        write_model(t, sweep_included(t, most), out, b)
        out.aliased[b] = rank < t.m
    return statistics, np.exp(log_p)
