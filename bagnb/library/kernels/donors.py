"""Predictive mean matching (Little 1988): a row that lacks a variable takes it from a donor with a like prediction."""

import numpy as np

from bagnb._types import Array
from bagnb.library.kernels.jit import called, kernel

NEAREST = 5  # donors, of which one is drawn
_MOST_COMPARED = 400  # for one row; only a variable of several columns can need more than a few
_COLLINEAR = 1e-9


@kernel
def find_donors(
    z: Array,
    columns: Array,
    k: int,
    donors: Array,
    counts: Array,
    z_lacking: Array,
    lacking: Array,
    uniforms: Array,
    reach: int,
) -> Array:
    """For each of the `lacking` rows of `z_lacking`, one of the `donors`, which are rows of z with weights `counts`.

    The first k `columns` predict the others, which hold the variable. `uniforms` has two for each lacking row.
    A row's prediction first moves at random by up to `reach` donors, which spreads many draws over more of them.
    """
    weighted = np.empty((len(donors), len(columns)))
    for i in range(len(donors)):
        root = np.sqrt(counts[donors[i]])
        for j in range(len(columns)):
            weighted[i, j] = root * z[donors[i], columns[j]]
    products = np.dot(weighted.T, weighted)
    _regress(products, k, np.empty(len(columns)))
    offered, wanted = np.empty((len(columns) - k, len(donors))), np.empty((len(columns) - k, len(lacking)))
    _predict(z, donors, columns, products, offered)
    _predict(z_lacking, lacking, columns, products, wanted)
    order = np.argsort(offered[0])
    first = offered[0][order]
    found, nearest, distances = np.empty(len(lacking), np.int32), np.empty(NEAREST, np.int64), np.empty(NEAREST)
    for i in range(len(lacking)):
        start = _start(first, wanted[0, i], uniforms[i, 0])
        room = min(reach, start, len(first) - 1 - start)
        if room > 0:
            start += int(1000 * uniforms[i, 0] % 1 * (2 * room + 1)) - room
            wanted[0, i] = first[start]
        size = _search(offered, order, first, wanted, i, start, nearest, distances)
        found[i] = _draw(nearest, size, donors, counts, uniforms[i, 1])
    return found


@called
def _regress(products: Array, k: int, squares: Array) -> None:
    """By elimination, in place: `products[:k, k:]` become the coefficients, per residual standard deviation."""
    size = len(products)
    for j in range(size):
        squares[j] = products[j, j]
    for j in range(k):
        scale = 1 / products[j, j] if products[j, j] > _COLLINEAR * squares[j] else 0.0
        for c in range(j, size):
            products[j, c] *= scale
        for i in range(size):
            factor = products[i, j] if i != j else 0.0
            for c in range(j, size):
                products[i, c] -= factor * products[j, c]
    for c in range(k, size):
        spread = np.sqrt((max(products[c, c], 0.0) + 1e-6 * squares[c]) / squares[0] + 1e-12)
        for j in range(k):
            products[j, c] /= spread


@called
def _predict(z: Array, rows: Array, columns: Array, products: Array, out: Array) -> None:
    k = len(columns) - len(out)
    for c in range(len(out)):
        for i in range(len(rows)):
            total = 0.0
            for j in range(k):
                total += z[rows[i], columns[j]] * products[j, k + c]
            out[c, i] = np.rint(total * 1e7)  # so that rounding errors do not decide between equals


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
    total = 0.0
    for slot in range(size):
        total += counts[donors[nearest[slot]]]
    left, slot = uniform * total, 0
    while slot < size - 1 and left >= counts[donors[nearest[slot]]]:
        left -= counts[donors[nearest[slot]]]
        slot += 1
    return int(donors[nearest[slot]])
