"""The residual sums of squares and products of several responses."""

import math

from bagnb._types import Array
from bagnb.library.kernels.jit import called, inner
from bagnb.library.kernels.sweep import PERFECT


@called
def invert(products: Array, total: Array, out: Array) -> float:
    """Write the inverse of residual products E'E, and return their log determinant.

    A ridge the size of the rounding error in `total` keeps both finite for a perfect fit or a repeated response.
    """
    p, log_determinant = len(out), 0.0
    for r in range(p):
        for s in range(p):
            out[r, s] = products[r, s]
        out[r, r] = max(out[r, r], 0.0) + PERFECT * total[r, r] + 1e-100
    for k in range(p):  # Gauss-Jordan, in place
        pivot, out[k, k] = max(out[k, k], 0.5 * PERFECT * total[k, k]), 1.0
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
def trace_of_product(left: Array, right: Array) -> float:
    """Of two symmetric matrices."""
    trace = 0.0
    for r in range(len(left)):
        for s in range(len(left)):
            trace += left[r, s] * right[r, s]
    return trace
