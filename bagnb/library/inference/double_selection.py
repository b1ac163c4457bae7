"""Intervals for coefficients when there are too few rows for the full model (Belloni, Chernozhukov and Hansen 2014).

Leaving a column out biases the coefficient of column j only if it predicts both y and column j. So
j is fitted with the columns that are selected for either. This assumes that each needs only a few.
"""

from collections.abc import Iterator

import numpy as np
from scipy.special import stdtr

from bagnb._types import Array
from bagnb.library.design.resampling import blocks

_FALSE_ENTRIES = 0.3  # expected at each step; generous, since a needless column costs less than a missing one


def controls(x: Array, y: Array, weights: Array) -> Iterator[Array]:
    """For each column of x, the other columns to fit it with. y is one response."""
    centred = (x - np.average(x, 0, weights)) * np.sqrt(weights)[:, None]
    y = (y - np.average(y, 0, weights)) * np.sqrt(weights)
    centred /= np.linalg.norm(centred, axis=0)
    with_y = y @ centred
    for some in blocks(x.shape[1], x.shape[1], 2**20):
        own = np.array(some)
        columns, gain = centred.T[own], with_y[own, None]
        products = columns @ centred
        # With column j in from the start, what is selected for y does not depend on j's effect.
        given_own = y - gain * columns, with_y - gain * products, 1 - products**2, columns[:, None]
        for_y = _forward(centred, own, *given_own)
        for_column = _forward(centred, own, columns, products, np.ones_like(products), columns[:, None][:, :0])
        for chosen in np.hstack([for_y, for_column]):
            yield np.unique(chosen[chosen >= 0])


def _forward(x: Array, own: Array, residuals: Array, products: Array, squares: Array, basis: Array) -> Array:
    """Forward selection for k responses at once, each without its `own` column. Unused steps hold -1.

    Given each one's orthonormal `basis` (k, size, n) of the columns that are in, the `residuals` are (k, n), and
    every column's `products` with them and sum of `squares` are (k, m). The last two are overwritten.
    """
    (n, m), active = x.shape, np.arange(len(own))
    chosen, squares[active, own] = np.full((len(own), n // 4), -1), np.inf
    for step in range(min(n // 4, m - 1)):
        best = np.array([np.argmax(np.square(p) / np.maximum(s, 1e-8)) for p, s in zip(products, squares, strict=True)])
        direction = x.T[best] - np.einsum("kl,kln->kn", np.einsum("kln,kn->kl", basis, x.T[best]), basis)
        direction /= np.maximum(np.linalg.norm(direction, axis=1, keepdims=True), 1e-4)
        gain = np.einsum("kn,kn->k", direction, residuals)[:, None]
        residuals, basis = residuals - gain * direction, np.concatenate([basis, direction[:, None]], axis=1)
        df = max(n - basis.shape[1] - 1, 1)
        t = np.abs(gain[:, 0]) / np.sqrt(np.square(residuals).sum(axis=1) / df + 1e-20)
        enters = (2 * stdtr(df, -t) <= _FALSE_ENTRIES / m) & (best != own[active])
        chosen[active[enters], step] = best[enters]
        if not enters.any():
            break
        if not enters.all():
            active, residuals, basis, products, squares, direction, gain = (
                values[enters] for values in (active, residuals, basis, products, squares, direction, gain)
            )
        for along, own_products, own_squares, own_gain in zip(direction @ x, products, squares, gain, strict=True):
            own_products -= own_gain * along  # a row at a time, which stays in the cache
            own_squares -= np.square(along)
    return chosen
