"""The upper tail of F(1, df). SciPy's cannot be called from cached numba code."""

import math

import numpy as np

from bagnb._types import Array
from bagnb.kernels.jit import inner, kernel


@kernel
def tail_constants(n: int, steps: int) -> Array:
    """1 / Beta(df / 2, 1 / 2) for df = n - 2, n - 3, ...: the part of `f_tail` that resamples share."""
    constants = np.empty(steps)
    for k in range(steps):
        a = (n - k - 2) / 2
        constants[k] = math.exp(math.lgamma(a + 0.5) - math.lgamma(a) - math.lgamma(0.5))
    return constants


@inner
def f_tail(explained: float, df: int, constant: float) -> float:
    """The p-value of a variable that explains this share of the residual sum of squares.

    It is the regularised incomplete beta function I(1 - explained; df / 2, 1 / 2).
    """
    a, x = df / 2, 1.0 - explained
    front = constant * math.exp(a * math.log1p(-explained)) * math.sqrt(explained)
    if a * explained < 5.0 and explained < 0.5:  # p is above 0.001, so the subtraction costs little
        return 1.0 - 2.0 * front * _series(explained, 0.5, a)
    return front / a * _fraction(x, a, 0.5)


@inner
def _series(x: float, a: float, b: float) -> float:
    """The hypergeometric function 2F1(a + b, 1; a + 1; x), by its power series (DLMF 8.17.8)."""
    term = total = 1.0
    k = 0.0
    while term > 1e-14 * total:
        term *= x * (a + b + k) / (a + 1.0 + k)
        total += term
        k += 1.0
    return total


@inner
def _fraction(x: float, a: float, b: float) -> float:
    """The same function by its continued fraction (DLMF 8.17.22), for x near 1."""
    top_before, top, bottom_before, bottom = 0.0, 1.0, 1.0, 1.0
    for k in range(300):
        odd = -(a + k) * (a + b + k) * x / ((a + 2 * k) * (a + 2 * k + 1))
        even = (k + 1) * (b - k - 1) * x / ((a + 2 * k + 1) * (a + 2 * k + 2))
        top_before, bottom_before = top + odd * top_before, bottom + odd * bottom_before
        top, bottom = top_before + even * top, bottom_before + even * bottom
        if abs(top * bottom_before - top_before * bottom) <= 1e-14 * abs(top * bottom_before):
            break
    return top / bottom
