"""A test for entering a term that holds with weights, clusters and overdispersion.

Let r be a candidate column less its fit on the model so far, e the model's weighted residuals, and u_g the sum of r e
over unit g: a row, or one copy of a cluster. The statistic is (sum of u)^2 / (sum of u^2). It needs no model for the
variance, and no unit for the weights. A term of several columns gets Rao and Scott's first-order form of it.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from bagnb._types import Array
from bagnb.library.kernels.crossproducts import Batch, subtract, weight_of
from bagnb.library.kernels.jit import allocating, called, inner, template
from bagnb.library.kernels.lanes import WIDTH, largest, load, padded, spread, store, total, where
from bagnb.library.kernels.tails import log_chi2_tail, log_f_tail
from bagnb.library.kernels.terms import BETTER

MOST_TRIED = 4  # terms that are tested at one step, in the order of their model-based statistics
_SECOND_LOOK = 4.0  # multiplies a second look's p-value, so that it adds next to no false selections
_NEAR = 0.2  # a term with a larger p-value cannot pass, whatever is corrected


class Drawn(NamedTuple):
    """Arrays over the rows of one resample, padded with zeros. Copies with the same responses are listed once."""

    rows: Array
    ends: Array  # one past the last row of each cluster
    by_row: Array  # (5, longest)
    times: Array  # (n,) scratch: how often each row of the data is drawn
    directions: Array  # (most, longest) columns less their fits on the earlier ones
    norms: Array  # (most,) their weighted sums of squares
    promise: Array  # (terms,) the model-based statistic per degree of freedom, or 0 if the term cannot enter
    sizes: Array  # (2,) rows; clusters, or 0
    effects: Array  # (m,) by which each column's statistic is divided; 1 unless it has imputed values


# Rows of `by_row`. ONE_COPY is 1 / copies, and the others include the weight of all the copies.
ONE_COPY, WEIGHT, CURVATURE, RESIDUAL, AFTER = range(5)


@allocating
def new_drawn(batch: Batch, most: int) -> Drawn:
    n = batch.rows.shape[1] + 1
    rows, ends, times = np.zeros(n, np.uint32), np.zeros(n, np.int64), np.zeros(len(batch.y))
    promise, sizes = np.zeros(len(batch.parents)), np.zeros(2, np.int64)
    return Drawn(rows, ends, padded(5, n), times, padded(most, n), np.zeros(most), promise, sizes, batch.effects)


@inner
def load_rows(drawn: Drawn, batch: Batch, b: int) -> None:
    length, merge = batch.rows.shape[1], len(batch.rows) > 0 and len(batch.responses) == 0
    while len(batch.rows) and batch.rows[b, length - 1] < 0:
        length -= 1
    for k in range(length if merge else 0):
        drawn.times[np.uint32(batch.rows[b, k])] += 1.0
    n = clusters = 0
    for k in range(length):  # without a branch: a later copy is written, and then overwritten by the next row
        row = np.uint32(batch.rows[b, k] if len(batch.rows) else k)
        copies = drawn.times[row] if merge else 1.0
        drawn.rows[n], drawn.by_row[ONE_COPY, n], drawn.times[row] = row, copies, 0.0
        n += copies > 0
    for i in range(n):
        drawn.by_row[WEIGHT, i] = drawn.by_row[ONE_COPY, i] * weight_of(batch, drawn.rows[i])
        drawn.by_row[ONE_COPY, i] = 1 / drawn.by_row[ONE_COPY, i]
    for i in range(n if len(batch.closes) else 0):
        drawn.ends[clusters] = i + 1
        clusters += batch.closes[drawn.rows[i]]
    drawn.by_row[:, n : n + WIDTH] = 0.0
    drawn.sizes[0], drawn.sizes[1] = n, clusters


@inner
def response(drawn: Drawn, batch: Batch, b: int, i: int) -> float:
    return batch.responses[b, i, 0] if len(batch.responses) else batch.y[drawn.rows[i], 0]


@inner
def take_out(drawn: Drawn, c: int, residuals: Array) -> None:
    """Turn weighted residuals into those of the model that also has direction c."""
    r = drawn.directions[c]
    products = spread(0.0)
    for i in range(0, drawn.sizes[0], WIDTH):
        products = products + load(r, i) * load(residuals, i)
    slope = total(products) / drawn.norms[c]
    for i in range(0, drawn.sizes[0], WIDTH):
        store(residuals, i, load(residuals, i) - slope * load(r, i) * load(drawn.by_row[CURVATURE], i))


@inner
def _sums(drawn: Drawn, c: int, residuals: Array) -> tuple[float, float, float]:
    """For direction c, scaled to norm 1: the sum of u, the sum of u^2, and the largest u^2."""
    r, one_copy, start = drawn.directions[c], drawn.by_row[ONE_COPY], np.uint32(0)
    sums = squares = highs = spread(0.0)
    for i in range(0, 0 if drawn.sizes[1] else drawn.sizes[0], WIDTH):
        us = load(r, i) * load(residuals, i)
        each = us * us * load(one_copy, i)
        sums, squares, highs = sums + us, squares + each, where(each > highs, each, highs)
    whole, variance, high = total(sums), total(squares), largest(highs)
    for stop in drawn.ends[: drawn.sizes[1]]:
        u = 0.0
        for i in range(start, np.uint32(stop)):
            u += r[i] * residuals[i]
        square = u * u * one_copy[start]
        whole, variance, high, start = whole + u, variance + square, max(high, square), np.uint32(stop)
    return whole / math.sqrt(drawn.norms[c]), variance / drawn.norms[c], high / drawn.norms[c]


@called
def _without_largest(drawn: Drawn, c: int, high: float) -> float:
    """The sum of u, scaled as in `_sums`, less those units whose square is `high`."""
    whole = u = 0.0
    cluster, scale = 0, 1 / math.sqrt(drawn.norms[c])
    for i in range(drawn.sizes[0]):
        u += drawn.directions[c, i] * drawn.by_row[RESIDUAL, i] * scale
        if drawn.sizes[1] == 0 or i + 1 == drawn.ends[cluster]:
            whole, u, cluster = whole + u * (u * u * drawn.by_row[ONE_COPY, i] < 0.99 * high), 0.0, cluster + 1
    return whole


@called
def _effective_units(drawn: Drawn, first: int, end: int) -> float:
    """How many equal units would carry the term, if the weights say nothing of the variances."""
    sums = squares = share = 0.0
    cluster = 0
    for i in range(drawn.sizes[0]):
        one_copy = drawn.by_row[ONE_COPY, i]
        weight = drawn.by_row[WEIGHT, i] * one_copy
        for c in range(first, end):
            share += weight * drawn.by_row[CURVATURE, i] * drawn.directions[c, i] ** 2 / drawn.norms[c]
        if drawn.sizes[1] == 0 or i + 1 == drawn.ends[cluster]:
            sums, squares, share, cluster = sums + share, squares + share * share * one_copy, 0.0, cluster + 1
    return sums * sums / squares


@inner
def log_p_value(drawn: Drawn, column: int, first: int, end: int, size: int, enough: float, striking: bool) -> float:
    """Of the term that starts at `column`, with directions `first` to `end`. Below `enough`, any value will do.

    `size` counts the model's coefficients if their leverage is to be allowed for. However large an effect is, the
    statistic cannot exceed the number of units that carry it, so a `striking` term gets two second looks.
    """
    q, gain, variance, high = end - first, 0.0, 1e-300, 0.0
    for c in range(first, end):
        whole, squares, high = _sums(drawn, c, drawn.by_row[RESIDUAL])
        gain, variance = gain + whole**2 / drawn.effects[column], variance + squares
    log_p, second = log_chi2_tail(q * gain / variance, q), 0.0
    if log_p < enough or not striking:
        return log_p
    if q == 1 and 0.5 < high / variance < 1 - 1e-9:  # without a unit that outweighs all the others
        second = log_chi2_tail(_without_largest(drawn, first, high) ** 2 / (variance - high) / drawn.effects[column], 1)
    units = _effective_units(drawn, first, end) if log_p < math.log(_NEAR) else 0.0
    if units >= q + 1:
        second = min(second, _by_residuals_after(drawn, first, end, gain, units))
        if size and drawn.sizes[1] == 0:  # heavy rows have residuals that are too small, by about this share
            log_p = log_chi2_tail(q * gain / variance * max(1 - size / (3 * units), 0.5), q)
    return min(log_p, second + math.log(_SECOND_LOOK))


@called
def _by_residuals_after(drawn: Drawn, first: int, end: int, gain: float, units: float) -> float:
    """The log p-value of an F test, whose variance comes from the residuals once the term is in."""
    after, variance, q = drawn.by_row[AFTER], 0.0, end - first
    subtract(drawn.by_row[RESIDUAL], 0.0, after, after)
    for c in range(first, end):
        take_out(drawn, c, after)
    for c in range(first, end):
        variance += _sums(drawn, c, after)[1]
    return log_f_tail(gain / (gain + variance * units / q), q, units - q)


@template
def best_term(
    test: Callable[[Any, int, float], float], model: Any, drawn: Drawn, gamma: float, p_values: Array, steps: int
) -> tuple[int, float]:
    """The next term of a path with these p-values, and its log p-value; -1 if none can enter.

    It is the first of the most promising terms that the fast FSR rule would accept, or else the best of them. The
    path ends once its p-value is above gamma, and twice what the rule would accept.
    `test(model, k, enough)` gives a log p-value.
    """
    promise = drawn.promise
    best, lowest, accepted = -1, np.inf, gamma * (2 + steps) / max(len(promise) - steps - 1, 1)
    enough = math.log(min(accepted, gamma))
    for effect in drawn.effects:
        if effect != 1:  # a term with imputed values may barely pass, and would then hide a clearer one behind it
            enough = math.log(min(gamma * (1 + steps) / max(len(promise) - steps, 1), gamma))
    so_far = p_values[steps - 1] if steps else 0.0
    for _ in range(MOST_TRIED if so_far <= accepted else 1 if so_far <= max(2 * accepted, gamma) else 0):
        k, highest = -1, 0.0
        for other in range(len(promise)):
            if promise[other] > highest * (1 + BETTER):
                k, highest = other, promise[other]
        if k < 0 or lowest < enough:
            break
        promise[k], log_p = 0.0, test(model, k, enough)
        if log_p < lowest - BETTER:
            best, lowest = k, log_p
    return best, lowest
