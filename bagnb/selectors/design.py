"""A data set in the units that the kernels work in, and the way back to the user's units."""

import numpy as np

from bagnb._types import Array
from bagnb.kernels.crossproducts import Batch
from bagnb.kernels.lanes import padded
from bagnb.resampling import Resamples


class Design:
    """X and y, each column centred and scaled to length 1, without the columns that carry nothing.

    A constant column, or one that repeats an earlier column in other units, is left out. It gets
    the coefficient 0 and does not count as a candidate.
    """

    def __init__(self, X: Array, y: Array) -> None:
        self.n, self.n_columns = X.shape
        x, centre, scale = _standardise(X)
        self.used = np.flatnonzero(_informative(x))
        self.m = len(self.used)
        self.x_centre, self.x_scale = centre[self.used], scale[self.used]
        self.x = padded(self.n, self.m)
        self.x[:, : self.m] = x if self.m == self.n_columns else x[:, self.used]
        y, self.y_centre, self.y_scale = _standardise(y.reshape(self.n, -1))
        self.y = np.ascontiguousarray(y)
        self.p = self.y.shape[1]

    @property
    def predictors(self) -> Array:
        """`x` without its padding."""
        return self.x[:, : self.m]

    def batch(self, resamples: Resamples) -> Batch:
        rows = np.empty((0, self.n), np.int32) if resamples.rows is None else resamples.rows
        responses = np.empty((0, self.n, self.p)) if resamples.responses is None else resamples.responses
        # Writable C arrays, because a read-only one (a memory map, say) would compile new kernels.
        x, y, responses = (np.require(a, float, ["C", "W"]) for a in (self.x, self.y, responses))
        return Batch(x, y, self.m, np.require(rows, np.int32, ["C", "W"]), responses)

    def contrasts(self, X: Array | None) -> Array:
        """Rows that turn standardised coefficients into predictions at X.

        For X = None they give the intercept and then every coefficient, per unit of the user's X.
        """
        if X is not None:
            return np.column_stack([np.ones(len(X)), (X[:, self.used] - self.x_centre) / self.x_scale])
        rows = np.zeros((1 + self.n_columns, 1 + self.m))
        rows[0, 0], rows[0, 1:] = 1.0, -self.x_centre / self.x_scale
        rows[1 + self.used, 1 + np.arange(self.m)] = 1 / self.x_scale
        return rows

    def evaluate(self, coef: Array, X: Array | None) -> Array:
        """Coefficients (B, p, 1 + m) to predictions (B, q, p), or for None to the user's coefficients."""
        flat = coef.reshape(-1, 1 + self.m) @ self.contrasts(X).T
        values = flat.reshape(len(coef), self.p, -1).transpose(0, 2, 1) * self.y_scale
        values[:, slice(1 if X is None else None)] += self.y_centre
        return values


def _standardise(values: Array) -> tuple[Array, Array, Array]:
    # A middle value, not the mean: then a resample that misses an outlier is still well centred,
    # and a rare dummy is exactly 0 in a resample that misses its category.
    sample = values[:: max(1, len(values) // 1000)]
    centre = np.sort(sample, axis=0)[len(sample) // 2]
    shifted = values - centre
    reach = np.maximum(shifted.max(axis=0), -shifted.min(axis=0))
    constant = reach <= 4 * np.finfo(float).eps * np.abs(centre)
    shifted /= np.where(constant, np.inf, reach)  # first, so that the squares cannot overflow
    length = np.where(constant, 1.0, np.sqrt(np.einsum("ij,ij->j", shifted, shifted)))
    shifted /= length
    return shifted, centre, np.where(constant, 1.0, reach * length)


def _informative(x: Array) -> Array:
    sums = x.sum(axis=0)
    products = x.T @ x - np.outer(sums, sums / len(x))
    squares = np.diag(products)
    varies = squares > 0
    repeats = (products**2 >= (1 - 1e-14) * np.outer(squares, squares)) & varies[:, None]
    return varies & (repeats.argmax(axis=0) == np.arange(len(squares)))
