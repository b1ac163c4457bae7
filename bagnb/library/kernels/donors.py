"""Predictive mean matching (Little 1988): a row that lacks a variable takes it from a donor with a like prediction."""

from typing import NamedTuple

import numpy as np

from bagnb._types import Array
from bagnb.library.kernels.blas import add_products
from bagnb.library.kernels.jit import allocating, called, inner, kernel
from bagnb.library.kernels.lanes import WIDTH, load, padded, store

NEAREST = 5  # donors, of which one is drawn
_MOST_COMPARED = 400  # for one row; only a variable of several columns can need more than a few
_COLLINEAR = 1e-9  # a column is explained by others if under this share of its squares is left
_LEAST_LEFT = 0.01  # of a column's squares, for a subtraction to lose at most two digits


class Pool(NamedTuple):
    """The rows that donors come from."""

    z: Array  # (n, columns)
    counts: Array  # (n,) each row's weight
    products: Array  # (columns, columns) the weighted cross-products of all the rows; or empty, if they are not kept


@kernel
def find_donors(
    pool: Pool,
    donors: Array,
    columns: Array,
    k: int,
    z_lacking: Array,
    lacking: Array,
    uniforms: Array,
    reach: int,
    found: Array,
) -> None:
    """Fill `found` with one of the `donors`, which are rows of the pool, for each of the `lacking` rows of `z_lacking`.

    The first k `columns` predict the others, which hold the variable. `uniforms` has two for each lacking row.
    A row's prediction first moves at random by up to `reach` donors, which spreads many draws over more of them.
    """
    coef = _regress(pool, donors, columns, k)
    offered = _predict(pool.z, donors, columns, coef)
    wanted = _predict(z_lacking, lacking, columns, coef)
    order = np.argsort(offered[0])
    first = offered[0][order]
    nearest, distances = np.empty(NEAREST, np.int64), np.empty(NEAREST)
    for i in range(len(lacking)):
        start = _start(first, wanted[0, i], uniforms[i, 0])
        room = min(reach, start, len(first) - 1 - start)
        if room > 0:
            start += int(1000 * uniforms[i, 0] % 1 * (2 * room + 1)) - room
            wanted[0, i] = first[start]
        size = _search(offered, order, first, wanted, i, start, nearest, distances)
        found[i] = _draw(nearest, size, donors, pool.counts, uniforms[i, 1])


@allocating
def _products_of_donors(pool: Pool, donors: Array, columns: Array) -> Array:
    """Their weighted cross-products, in a lower triangle.

    If most rows are donors, it is quicker to take the others' products from those of all the rows.
    """
    size, is_other = len(columns), pool.counts > 0
    for row in donors:
        is_other[row] = False
    others = np.flatnonzero(is_other)
    products = padded(size, size)
    if len(pool.products) > 0 and len(others) < len(donors):
        for i in range(size):
            _take(pool.products[columns[i]], columns[: i + 1], 1.0, products[i])
        add_products(-1.0, _weighted(pool, others, columns), size, products)
        if not _has_lost_digits(products, pool.products, columns):
            return products
        products = padded(size, size)
    add_products(1.0, _weighted(pool, donors, columns), size, products)
    return products


@inner
def _has_lost_digits(left: Array, whole: Array, columns: Array) -> bool:
    """Whether the subtraction took nearly all of some column's squares, as it does if it takes an extreme value."""
    lost = False
    for j in range(len(columns)):
        lost |= left[j, j] < _LEAST_LEFT * whole[columns[j], columns[j]]
    return lost


@allocating
def _weighted(pool: Pool, rows: Array, columns: Array) -> Array:
    out = np.empty((len(rows), len(columns)))
    for i in range(len(rows)):
        _take(pool.z[rows[i]], columns, np.sqrt(pool.counts[rows[i]]), out[i])
    return out


@inner
def _take(values: Array, columns: Array, factor: float, out: Array) -> None:
    for j in range(len(columns)):
        out[j] = factor * values[np.uint64(columns[j])]


@allocating
def _regress(pool: Pool, donors: Array, columns: Array, k: int) -> Array:
    """The coefficients (variable's columns, k) of the weighted regression, per residual standard deviation."""
    size = len(columns)
    products = _products_of_donors(pool, donors, columns)
    squares = np.empty(size)
    for j in range(size):
        squares[j] = products[j, j]

    multiples = padded(k, size)
    _eliminate(products, squares, multiples)
    coef = np.zeros((size - k, k))
    for c in range(k, size):
        deviation = np.sqrt((max(products[c, c], 0.0) + 1e-6 * squares[c]) / squares[0] + 1e-12)
        for j in range(k - 1, -1, -1):  # back substitution
            slope = multiples[j, c] / deviation
            for later in range(j + 1, k):
                slope -= multiples[j, later] * coef[c - k, later]
            coef[c - k, j] = slope
    return coef


@called
def _eliminate(products: Array, squares: Array, multiples: Array) -> None:
    """Take each predictor's fit out of the later columns, in the lower triangle of `products`.

    `multiples[j, i]` becomes the slope of column i on predictor j. It stays 0 if the earlier ones explain j.
    """
    for j in range(len(multiples)):
        if products[j, j] > _COLLINEAR * squares[j]:
            slopes, inverse = multiples[j], 1 / products[j, j]
            for i in range(j + 1, len(products)):
                slopes[i] = products[i, j] * inverse
            for i in range(j + 1, len(products)):
                row, product = products[i], products[i, j]
                for c in range(j - j % WIDTH, i + 1, WIDTH):
                    store(row, c, load(row, c) - product * load(slopes, c))


@allocating
def _predict(z: Array, rows: Array, columns: Array, coef: Array) -> Array:
    """The variable's columns at these rows, as whole numbers, so that rounding errors do not decide between equals."""
    out = np.empty((len(coef), len(rows)))
    for c in range(len(coef)):
        for i in range(len(rows)):
            out[c, i] = np.rint(_dot(z[rows[i]], columns, coef[c]) * 1e7)
    return out


@inner
def _dot(values: Array, columns: Array, coef: Array) -> float:
    """Four sums take turns, so that none waits for the addition before."""
    a = b = c = d = 0.0
    for j in range(len(coef)):
        a, b, c, d = b, c, d, a + values[np.uint64(columns[j])] * coef[j]
    return a + b + c + d


@called
def _place(values: Array, value: float) -> int:
    """The first place in sorted `values` that is not below `value`."""
    low, high = 0, len(values)
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if values[middle] < value else (low, middle)
    return low


@called
def _start(first: Array, value: float, uniform: float) -> int:
    """The place of the nearest value, at random among equal ones."""
    place = min(_place(first, value), len(first) - 1)
    if place > 0 and value - first[place - 1] < first[place] - value:
        place -= 1
    low, high = _place(first, first[place]), _place(first, first[place] + 0.5)
    return low + int(uniform * (high - low))


@called
def _search(
    offered: Array, order: Array, first: Array, wanted: Array, i: int, start: int, nearest: Array, distances: Array
) -> int:
    """Fill `nearest`, working outwards from `start` until the first column alone is too far. Returns their number."""
    below, above, size = start - 1, start, 0
    for _ in range(min(len(first), _MOST_COMPARED)):
        if above < len(first) and (below < 0 or abs(first[above] - wanted[0, i]) <= abs(first[below] - wanted[0, i])):
            place, above = above, above + 1
        else:
            place, below = below, below - 1
        if size == NEAREST and (first[place] - wanted[0, i]) ** 2 >= distances[size - 1]:
            break
        distance = 0.0
        for c in range(len(offered)):
            distance += (offered[c, order[place]] - wanted[c, i]) ** 2
        if size < NEAREST or distance < distances[size - 1]:
            size = min(size + 1, NEAREST)
            slot = size - 1
            while slot > 0 and distances[slot - 1] > distance:
                nearest[slot], distances[slot] = nearest[slot - 1], distances[slot - 1]
                slot -= 1
            nearest[slot], distances[slot] = order[place], distance
    return size


@called
def _draw(nearest: Array, size: int, donors: Array, counts: Array, uniform: float) -> int:
    """One of the nearest, with probability in proportion to its count."""
    whole = 0.0
    for slot in range(size):
        whole += counts[donors[nearest[slot]]]
    left, slot = uniform * whole, 0
    while slot < size - 1 and left >= counts[donors[nearest[slot]]]:
        left -= counts[donors[nearest[slot]]]
        slot += 1
    return int(donors[nearest[slot]])
