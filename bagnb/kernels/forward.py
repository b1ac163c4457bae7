"""Forward selection, with the model size chosen by the fast false selection rate rule."""

import numpy as np

from bagnb._types import Array
from bagnb.kernels.crossproducts import Batch
from bagnb.kernels.jit import inner, kernel
from bagnb.kernels.lanes import WIDTH, load, store, where
from bagnb.kernels.sweep import (
    PERFECT,
    Fitted,
    Tableau,
    any_aliased,
    best_score,
    new_tableau,
    start,
    sweep,
    write_model,
)
from bagnb.kernels.tails import f_tail, tail_constants


@inner
def _most_steps(n: int, m: int) -> int:
    return max(0, n - 5 if m >= n else min(m, n - 2))


@inner
def _step(t: Tableau, level: int, constants: Array) -> float:
    """Enter the variable that lowers the RSS most. Returns its p-value, or -1 if none can enter."""
    rss, negligible = t.residual[level, 0, 0], PERFECT * t.residual[0, 0, 0]
    for c in range(0, len(t.scores), WIDTH):
        product, squares = load(t.fit[level, 0], c), load(t.diagonal[level], c)
        store(t.scores, c, where(squares > load(t.moments.floor, c), product * product / squares, 0.0))
    j, gain = best_score(t)
    if j < 0 or rss <= negligible:
        return -1.0
    sweep(t, level, j)
    return 0.0 if rss - gain <= negligible else f_tail(gain / rss, t.n - level - 2, constants[level])


@inner
def _select(
    t: Tableau, steps: int, gamma: float, constants: Array, p_values: Array, whole_path: bool
) -> tuple[int, int, float, float]:
    """Walk the path, filling in the monotone `p_values`. Returns steps taken, size, alpha and alpha_max."""
    p = peak = alpha_max = 0.0
    latest = accepted = 0  # the largest size with a rate within gamma: so far, and below alpha_max
    level = 0
    while level < steps:
        entering = _step(t, level, constants)
        if entering < 0:
            break
        if entering > p:  # S(alpha) equals `level` from p up to just below `entering`
            odds = (t.m - level) / (1 + level)
            if odds * p <= gamma:
                latest = level
            if odds * entering > peak:
                peak, alpha_max, accepted = odds * entering, entering, latest
            p = entering
        p_values[level] = p
        level += 1
        # A later size passes only if its odds are at most gamma / p, and then no rate after it
        # exceeds gamma / p. Once the peak is higher than that, the rest of the path changes nothing.
        settled = latest == accepted and peak * p > gamma and p * (t.m - accepted) > gamma * (1 + accepted)
        if settled and not whole_path:
            break
    alpha = gamma * (1 + accepted) / (t.m - accepted)
    size = 0
    while size < level and p_values[size] <= alpha:
        size += 1
    return level, size, alpha, alpha_max


@kernel
def fit_fast_fsr(batch: Batch, out: Fitted, gamma: float) -> None:
    steps = _most_steps(len(batch.y), batch.m)
    t, constants, p_values = new_tableau(batch, steps), tail_constants(len(batch.y), steps), np.empty(steps)
    for b in range(len(out.coef)):
        most = min(steps, start(t, batch, b))
        level, size, _, _ = _select(t, most, gamma, constants, p_values, False)
        out.aliased[b] = any_aliased(t, level)
        write_model(t, size, out, b)


@kernel
def forward_path(batch: Batch, gamma: float) -> tuple[Array, Array, Array, float, float]:
    """Order of entry, monotone p-values, RSS after each step, alpha and alpha_max of the first resample."""
    steps = _most_steps(len(batch.y), batch.m)
    t, constants, p_values = new_tableau(batch, steps), tail_constants(len(batch.y), steps), np.empty(steps)
    most = min(steps, start(t, batch, 0))
    level, _, alpha, alpha_max = _select(t, most, gamma, constants, p_values, True)
    return t.swept[:level], p_values[:level], t.residual[1 : level + 1, 0, 0], alpha, alpha_max
