"""Upper tails of the F and chi-squared laws. SciPy's cannot be called from cached numba code."""

import math

import numpy as np

from bagnb._types import Array
from bagnb.library.kernels.jit import allocating, called, inner


@inner
def tail_constant(df: int) -> float:
    """1 / Beta(df / 2, 1 / 2): the part of `f_tail` that resamples share."""
    return math.exp(math.lgamma(df / 2 + 0.5) - math.lgamma(df / 2) - math.lgamma(0.5))


@allocating
def tail_constants(n: int, steps: int) -> Array:
    """`tail_constant` for df = n - 2, n - 3, ..."""
    constants = np.zeros(steps)
    for k in range(min(steps, n - 2)):
        constants[k] = tail_constant(n - k - 2)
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


@called
def log_f_tail(explained: float, df_model: float, df_error: float) -> float:
    """The same for any degrees of freedom, as a logarithm, so that tiny p-values can still be ranked."""
    if not 0.0 < explained < 1.0:
        return -math.inf if explained >= 1.0 else 0.0
    a, b = df_error / 2, df_model / 2
    front = a * math.log1p(-explained) + b * math.log(explained) + math.lgamma(a + b) - math.lgamma(a) - math.lgamma(b)
    if explained * (a + b + 2) > b + 1:
        return front + math.log(_fraction(1.0 - explained, a, b) / a)
    return math.log1p(-math.exp(front) * _series(explained, b, a) / b)


@called
def log_chi2_tail(statistic: float, df: int) -> float:
    """By the recurrence Q(a + 1, x) = Q(a, x) + x^a exp(-x) / Gamma(a + 1), from a = 1/2 or 1 (DLMF 8.8.6)."""
    x, a = max(statistic / 2, 1e-300), 1.0 - 0.5 * (df % 2)
    if a == 1.0:
        value = -x
    elif x < 500:
        value = math.log(math.erfc(math.sqrt(x)))
    else:  # where erfc would underflow
        value = -x - 0.5 * math.log(math.pi * x) + math.log1p(-0.5 / x + 0.75 / x**2)
    while a < df / 2:
        term = a * math.log(x) - x - math.lgamma(a + 1)
        value, a = max(value, term) + math.log1p(math.exp(-abs(value - term))), a + 1
    return min(value, 0.0)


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
    for k in range(3000):
        odd = -(a + k) * (a + b + k) * x / ((a + 2 * k) * (a + 2 * k + 1))
        even = (k + 1) * (b - k - 1) * x / ((a + 2 * k + 1) * (a + 2 * k + 2))
        top_before, bottom_before = top + odd * top_before, bottom + odd * bottom_before
        top, bottom = top_before + even * top, bottom_before + even * bottom
        if abs(top * bottom_before - top_before * bottom) <= 1e-14 * abs(top * bottom_before):
            break
        if k % 16 == 15:  # only the ratio matters, and the four would underflow
            top_before, top, bottom_before, bottom = top_before / bottom, top / bottom, bottom_before / bottom, 1.0
    return top / bottom
