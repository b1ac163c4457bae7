"""Following and sorting the rows that are drawn.

On large data, following random row numbers through arrays of floats misses the cache at every step.
Counts of one byte stay in it, and from the counts the same draws can be listed in order.
"""

import numpy as np

from bagnb._types import Array
from bagnb.library.kernels.jit import kernel


@kernel
def pick(values: Array, rows: Array) -> Array:
    """`resampling.pick`, for values (B or 1, n, p). NumPy would first build an array of flat indices."""
    picked = np.empty((len(rows), rows.shape[1], values.shape[2]))
    for b in range(len(rows)):
        drawn = rows[b]
        for r in range(values.shape[2]):
            own, out = values[b if len(values) > 1 else 0, :, r], picked[b, :, r]
            for i in range(len(drawn)):
                out[i] = own[np.uint32(max(drawn[i], 0))]
    return picked


@kernel
def count_draws(uniforms: Array, counted: Array) -> Array:
    """How often each row is drawn, for each resample; only the draws marked in `counted`, unless that is empty."""
    counts = np.zeros(uniforms.shape, np.uint8)
    for b in range(len(uniforms)):
        own, n = counts[b], uniforms.shape[1]
        for k in range(n):
            own[np.uint32(uniforms[b, k] * n)] += counted[b, k] if len(counted) else True
    return counts


@kernel
def list_draws(counts: Array) -> Array:
    """The row numbers in order, each as often as it was drawn. It has no branch to mispredict."""
    rows = np.empty(counts.shape, np.int32)
    firsts = np.empty(counts.shape[1] + 1, np.int32)
    for b in range(len(counts)):
        firsts[:] = 0
        place = row = 0
        for i in range(counts.shape[1]):
            firsts[np.uint32(place)] = i  # a row that was not drawn is overwritten by the next
            place += counts[b, i]
        for k in range(counts.shape[1]):
            rows[b, k] = row = max(row, firsts[k])
    return rows


@kernel
def list_signs(rows: Array, positive: Array) -> Array:
    """For `list_draws`: +1 for the first `positive` copies of each row, and -1 for the others."""
    signs = np.empty(rows.shape, np.int8)
    for b in range(len(rows)):
        copy, before = 0, -1
        for k in range(rows.shape[1]):
            copy, before = (copy + 1) * (rows[b, k] == before), rows[b, k]
            signs[b, k] = 2 * (copy < positive[b, np.uint32(before)]) - 1
    return signs
