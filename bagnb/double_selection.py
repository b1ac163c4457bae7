"""Intervals for coefficients when there are too few rows for the full model (Belloni, Chernozhukov and Hansen 2014).

Leaving a column out biases the coefficient of column j only if it predicts both y and column j. So
j is fitted with the columns that are selected for either. This assumes that each needs only a few.
"""

from collections.abc import Iterator

import numpy as np
from scipy.special import stdtr

from bagnb._types import Array
from bagnb.resampling import blocks

_FALSE_ENTRIES = 0.3  # expected at each step; generous, since a needless column costs less than a missing one


def controls(x: Array, y: Array, weights: Array) -> Iterator[Array]:
    """For each column of x, the other columns to fit it with. y is one response."""
    centred = (x - np.average(x, 0, weights)) * np.sqrt(weights)[:, None]
    y = (y - np.average(y, 0, weights)) * np.sqrt(weights)
    centred /= np.linalg.norm(centred, axis=0)
    for some in blocks(x.shape[1], x.shape[1], 2**19):
        own = np.array(some)
        # With column j in from the start, what is selected for y does not depend on j's effect.
        for_y = _forward(centred, np.tile(y, (len(own), 1)), own, own_first=True)
        for_column = _forward(centred, centred.T[own], own, own_first=False)
        for chosen in np.hstack([for_y, for_column]):
            yield np.unique(chosen[chosen >= 0])


def _forward(x: Array, residuals: Array, own: Array, own_first: bool) -> Array:
    """Forward selection for k responses (k, n) at once, each without its `own` column. Unused steps hold -1."""
    (n, m), active = x.shape, np.arange(len(own))
    chosen, basis = np.full((len(own), n // 4), -1), np.zeros((len(own), 0, n))
    products, squares = residuals @ x, np.ones((len(own), m))  # of each column, given those that are in
    squares[active, own] = np.inf
    for step in range(-own_first, min(n // 4, m - 1)):
        best = own if step < 0 else (products * products / np.where(squares > 1e-8, squares, np.inf)).argmax(axis=1)
        direction = x.T[best] - np.einsum("kl,kln->kn", np.einsum("kln,kn->kl", basis, x.T[best]), basis)
        direction /= np.maximum(np.linalg.norm(direction, axis=1, keepdims=True), 1e-4)
        gain = np.einsum("kn,kn->k", direction, residuals)[:, None]
        residuals, basis = residuals - gain * direction, np.concatenate([basis, direction[:, None]], axis=1)
        if step >= 0:
            df = max(n - basis.shape[1] - 1, 1)
            t = np.abs(gain[:, 0]) / np.sqrt(np.square(residuals).sum(axis=1) / df + 1e-20)
            enters = 2 * stdtr(df, -t) <= _FALSE_ENTRIES / m
            chosen[active[enters], step] = best[enters]
            if not enters.any():
                break
            active, residuals, basis, products, squares, direction, gain = (
                values[enters] for values in (active, residuals, basis, products, squares, direction, gain)
            )
        along = direction @ x
        products, squares = products - gain * along, squares - along * along
    return chosen
