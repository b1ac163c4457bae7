"""Double selection, for when there are too few rows for the full model (Belloni, Chernozhukov and Hansen 2014).

Leaving a column out biases the coefficient of column j only if it predicts both y and column j. So j is fitted with its
*controls*: the columns that forward selection picks for either. This assumes that each needs only a few.
`Reference.by_double_selection` makes those fits, and their intervals.

x has n rows and m columns. The *full model* has them all. k counts the searches that run side by side, each for one
column j, its *own* column.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.special import stdtr

from bagnb._types import Array
from bagnb.library.design.resampling import blocks

# A column enters at p ≤ this / m, so this many false entries are expected at each step. That is generous, since a
# needless column costs less than a missing one.
_FALSE_ENTRIES = 0.3
_ROWS_PER_STEP = 4  # a search takes at most n / 4 steps, so that the fit with both searches' columns has rows to spare
_LEAST_LENGTH = 1e-4  # of what the columns in a model leave of another; a floor that keeps divisors above 0
_LEAST_SQUARE = 1e-8  # the same, for its sum of squares
_BLOCK = 2**20  # numbers held at once
_NONE = -1  # in place of a column, at the steps after a search has stopped


@dataclass
class _Searches:
    """The state of k forward selections that run side by side, among the same m columns of n rows."""

    residuals: Array  # (k, n): of each search's response, on the columns that are in
    products: Array  # (k, m): every column's product with those residuals
    squares: Array  # (k, m): every column's sum of squares, once the columns that are in are taken out of it
    basis: Array  # (k, columns in, n): an orthonormal basis of the columns that are in

    def only(self, mask: Array) -> "_Searches":
        """Return the state of just the searches in the mask (k,)."""
        return _Searches(self.residuals[mask], self.products[mask], self.squares[mask], self.basis[mask])


def controls(x: Array, y: Array, weights: Array) -> Iterator[Array]:
    """Yield, for each column of x (n, m) in turn, the numbers of the other columns to fit it with. y is (n,)."""
    # With the weights and the intercept taken into x and y, what follows is plain least squares.
    x = (x - np.average(x, axis=0, weights=weights)) * np.sqrt(weights)[:, None]
    x /= np.linalg.norm(x, axis=0)
    y = (y - np.average(y, axis=0, weights=weights)) * np.sqrt(weights)
    products_with_y = y @ x
    m = x.shape[1]
    for block in blocks(m, m, _BLOCK):
        own = np.array(block)
        own_columns = x.T[own]  # (k, n)
        correlations = own_columns @ x  # (k, m)
        slopes = products_with_y[own, None]  # (k, 1): of y on each own column alone

        # With column j in from the start, what is selected for y does not depend on j's effect.
        for_y = _Searches(
            residuals=y - slopes * own_columns,
            products=products_with_y - slopes * correlations,
            squares=1 - correlations**2,
            basis=own_columns[:, None],
        )
        for_column = _Searches(
            residuals=own_columns,
            products=correlations,
            squares=np.ones_like(correlations),
            basis=own_columns[:, None][:, :0],  # no column is in yet
        )
        for chosen in np.hstack([_forward(x, own, for_y), _forward(x, own, for_column)]):
            yield np.unique(chosen[chosen != _NONE])


def _forward(x: Array, own: Array, searches: _Searches) -> Array:
    """Run the k forward selections, each without its `own` column of x, and return the columns they pick, (k, steps).

    A search stops at the first column whose t test fails, and its later steps hold `_NONE`. `searches` is overwritten.
    """
    n, m = x.shape
    most_steps = n // _ROWS_PER_STEP
    chosen = np.full((len(own), most_steps), _NONE)
    running = np.arange(len(own))
    searches.squares[running, own] = np.inf  # so that the own column seems to explain nothing
    for step in range(min(most_steps, m - 1)):
        best = _best_columns(searches)
        directions = _new_directions(x.T[best], searches.basis)
        slopes = np.einsum("kn,kn->k", directions, searches.residuals)[:, None]
        searches.residuals = searches.residuals - slopes * directions
        searches.basis = np.concatenate([searches.basis, directions[:, None]], axis=1)

        enters = (_p_values(slopes[:, 0], searches) <= _FALSE_ENTRIES / m) & (best != own[running])
        chosen[running[enters], step] = best[enters]
        if not enters.any():
            break
        if not enters.all():
            running = running[enters]
            searches = searches.only(enters)
            directions = directions[enters]
            slopes = slopes[enters]
        _take_out(directions @ x, slopes, searches)
    return chosen


def _best_columns(searches: _Searches) -> Array:
    """Return, for each search, the column that would lower its residual sum of squares the most, (k,)."""
    best = []
    for products, squares in zip(searches.products, searches.squares, strict=True):
        falls = np.square(products) / np.maximum(squares, _LEAST_SQUARE)
        best.append(np.argmax(falls))
    return np.array(best)


def _new_directions(columns: Array, basis: Array) -> Array:
    """Return the part of each search's new column (k, n) that its `basis` does not span, scaled to length 1."""
    coordinates = np.einsum("kln,kn->kl", basis, columns)
    directions = columns - np.einsum("kl,kln->kn", coordinates, basis)
    directions /= np.maximum(np.linalg.norm(directions, axis=1, keepdims=True), _LEAST_LENGTH)
    return directions


def _p_values(slopes: Array, searches: _Searches) -> Array:
    """Return the two-sided t test (k,) of each search's latest direction, which has length 1 and these `slopes`."""
    _, columns_in, n = searches.basis.shape
    df = max(n - columns_in - 1, 1)
    residual_variances = np.square(searches.residuals).sum(axis=1) / df
    t = np.abs(slopes) / np.sqrt(residual_variances + 1e-20)
    return 2 * stdtr(df, -t)


def _take_out(along_directions: Array, slopes: Array, searches: _Searches) -> None:
    """Update, in place, every column's `products` and `squares` for the directions that have just entered.

    `along_directions` (k, m) has the columns' products with each new direction, and `slopes` (k, 1) the response's.
    """
    # One search at a time, so that its numbers stay in the processor's cache.
    for along, slope, products, squares in zip(
        along_directions, slopes, searches.products, searches.squares, strict=True
    ):
        products -= slope * along
        squares -= np.square(along)
