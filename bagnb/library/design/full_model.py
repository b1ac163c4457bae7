"""Fits by QR that keep all that intervals need: a basis, residuals and leverages. The kernels give only coefficients.

Their main use is the *full model*, which has every column and is fitted to the original rows. `eta` is a linear
predictor, and a *contrast* is a row of multipliers for the intercept and the coefficients.

There are n rows, m columns, p responses and q contrasts. The *kernels* are the compiled fitting routines.
"""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
import scipy.linalg

from bagnb._types import Array
from bagnb.library.design.families import Family, Generalised

_COLLINEAR = 1e-9  # a column adds nothing new if earlier ones leave no more than this share of its length

# For the iterations towards Firth's estimate. A step is measured by the furthest that it moves a row's eta.
_MOST_ITERATIONS = 50
_LONGEST_STEP = 3  # a longer one is shortened to this
_SETTLED = 1e-4  # a shorter one is the last
_NEGLIGIBLE_SCALE = 1e-4  # a row whose `scale` is under this share of the largest is far out, and may move freely


class LinearFit:
    """The weighted least-squares fit of y (n, p) on an intercept and the `columns` of x (n, m).

    A column that earlier ones explain is passed over. The *rank* is the number that remain, with the intercept.

    Attributes
    ----------
    coef
        (p, 1 + m), with the intercept first, and 0 for the columns that are not used.
    places
        (rank,): the places in a row of `coef` that are used. So `places[1:] - 1` are columns of x.
    scale
        (n, 1): the square roots of the weights. What follows is for the rows times these.
    basis, root
        The QR factors of the columns used: an orthonormal (n, rank), and an upper triangular (rank, rank).
    residuals
        (n, p).
    df
        The residual degrees of freedom, n - rank.
    """

    def __init__(self, x: Array, y: Array, columns: Sequence[int] | Array, weights: Array | None = None) -> None:
        self.scale = np.ones((len(x), 1)) if weights is None else np.sqrt(weights)[:, None]
        scaled_x = np.hstack([self.scale, self.scale * x[:, columns]])
        scaled_y = self.scale * y
        independent, self.basis, self.root = _qr_of_independent_columns(scaled_x)
        wanted_places = np.r_[0, 1 + np.asarray(columns, dtype=int)]
        self.places = wanted_places[independent]
        self.df = len(x) - len(independent)
        projection = self.basis.T @ scaled_y
        self.residuals = scaled_y - self.basis @ projection
        self.coef = np.zeros((y.shape[1], 1 + x.shape[1]))
        self.coef[:, self.places] = scipy.linalg.solve_triangular(self.root, projection, check_finite=False).T

    @cached_property
    def leverage(self) -> Array:
        """(n,): the diagonal of the hat matrix."""
        return np.einsum("ij,ij->i", self.basis, self.basis)

    def weights(self, contrasts: Array) -> Array:
        """Return, for `contrasts` (q, 1 + m), the matrix (q, n) that gives their estimates from the scaled y."""
        return self.coordinates(contrasts) @ self.basis.T

    def coordinates(self, contrasts: Array) -> Array:
        """Return the rows of `weights(contrasts)` in terms of the basis, (q, rank). That keeps their lengths."""
        return scipy.linalg.solve_triangular(self.root, contrasts[:, self.places].T, trans="T", check_finite=False).T


def fit_in_family(family: Family, x: Array, y: Array, columns: Sequence[int] | Array, weights: Array) -> LinearFit:
    """Fit y on the `columns` of x: by least squares in the linear family, and by Firth's (1993) method in the others.

    Unlike maximum likelihood, Firth's estimate is always finite, and is not biased away from 0 when events are few.
    It comes as the weighted least-squares fit of the working response at that estimate, with the estimate as `coef`.
    """
    if not isinstance(family, Generalised):
        return LinearFit(x, y, columns, weights)

    eta = family.link((y + np.average(y, axis=0, weights=weights)) / 2)
    fit = linearised(family, x, y, columns, weights, eta)
    if fit.df == 0:
        return fit
    columns = fit.places[1:] - 1
    for _ in range(_MOST_ITERATIONS):
        adjusted_y, adjusted_weights = family.with_jeffreys_prior(y, weights[:, None], fit.leverage[:, None])
        coef = linearised(family, x, adjusted_y, columns, adjusted_weights[:, 0], eta).coef
        step = coef[:, 0] + x @ coef[:, 1:].T - eta
        matters = fit.scale > _NEGLIGIBLE_SCALE * fit.scale.max()
        furthest = np.abs(step[matters]).max()
        eta = eta + step / max(1.0, furthest / _LONGEST_STEP)
        fit = linearised(family, x, y, columns, weights, eta)
        fit.coef = coef
        if furthest < _SETTLED:
            break
    return fit


def linearised(
    family: Family, x: Array, y: Array, columns: Sequence[int] | Array, weights: Array, eta: Array
) -> LinearFit:
    """Take one step of iteratively reweighted least squares from the linear predictor eta (n, 1)."""
    working_response, working_weights = working(family, y, weights, eta)
    return LinearFit(x, working_response, columns, working_weights)


def working(family: Family, y: Array, weights: Array, eta: Array) -> tuple[Array, Array]:
    """Return the working response and weights: those of the linear model that a fit is like, near eta."""
    mean = family.mean(eta)
    variance = family.variance(mean)
    return eta + (y - mean) / variance, weights * variance[:, 0]


def _qr_of_independent_columns(x: Array) -> tuple[Array, Array, Array]:
    """Return the numbers of the columns of x that earlier ones do not explain, and those columns' Q and R factors."""
    floors = _COLLINEAR * np.linalg.norm(x, axis=0)
    basis, root = np.linalg.qr(x)
    has_enough_rows = len(root) == len(floors)
    if has_enough_rows and np.all(np.abs(np.diag(root)) > floors):
        return np.arange(len(floors)), basis, root
    independent = _independent_columns(root, floors)  # the columns of R have the geometry of x's, in fewer rows
    basis, root = np.linalg.qr(x[:, independent])
    return np.array(independent), basis, root


def _independent_columns(x: Array, floors: Array) -> list[int]:
    """List, by Gram-Schmidt, the columns of which earlier ones leave a part that is longer than its floor."""
    independent: list[int] = []
    spanned = np.zeros((len(x), 0))
    for j, column in enumerate(x.T):
        for _ in range(2):  # the second pass removes the rounding error of the first
            column = column - spanned @ (spanned.T @ column)
        length = np.linalg.norm(column)
        if length > floors[j]:
            independent.append(j)
            spanned = np.column_stack([spanned, column / length])
        if len(independent) == len(x):
            break
    return independent
