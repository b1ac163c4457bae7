"""A fit to the original rows, with all that intervals need of it. The kernels give only coefficients."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
import scipy.linalg

from bagnb._types import Array
from bagnb.library.design.families import Family, Generalised

_MOST_ITERATIONS = 50
_COLLINEAR = 1e-9  # the share of a column's length below which it adds nothing new


class LinearFit:
    """The fit of y (n, p) on an intercept and the `columns` of x, passing over any that earlier ones explain.

    `coef` is (p, 1 + m), with 0 for the columns that are not used. `basis` is orthonormal. It and the
    `residuals` are those of the rows times `scale`, the roots of the weights.
    """

    def __init__(self, x: Array, y: Array, columns: Sequence[int] | Array, weights: Array | None = None) -> None:
        self.scale = np.ones((len(x), 1)) if weights is None else np.sqrt(weights)[:, None]
        wanted, y = np.hstack([self.scale, self.scale * x[:, columns]]), self.scale * y
        places, self.basis, self.root = _factorise(wanted)
        self.places = np.r_[0, 1 + np.asarray(columns, dtype=int)][places]  # in a row of `coef`
        self.df = len(x) - len(places)
        projection = self.basis.T @ y
        self.residuals = y - self.basis @ projection
        self.coef = np.zeros((y.shape[1], 1 + x.shape[1]))
        self.coef[:, self.places] = scipy.linalg.solve_triangular(self.root, projection, check_finite=False).T

    @cached_property
    def leverage(self) -> Array:
        return np.einsum("ij,ij->i", self.basis, self.basis)

    def coordinates(self, contrasts: Array) -> Array:
        """`weights` in terms of the basis, (q, rank). They have the same lengths."""
        return scipy.linalg.solve_triangular(self.root, contrasts[:, self.places].T, "T", check_finite=False).T

    def weights(self, contrasts: Array) -> Array:
        """(q, n): each contrast's estimate is its row of these, times the scaled y."""
        return self.coordinates(contrasts) @ self.basis.T


def fit_in_family(family: Family, x: Array, y: Array, columns: Sequence[int] | Array, weights: Array) -> LinearFit:
    """Least squares; or Firth's (1993) estimate, as the weighted least squares of its working response.

    Unlike maximum likelihood, that is always finite, and is not biased away from 0 when events are few.
    """
    if not isinstance(family, Generalised):
        return LinearFit(x, y, columns, weights)
    eta = family.link((y + np.average(y, 0, weights)) / 2)
    fit = linearised(family, x, y, columns, weights, eta)
    columns = fit.places[1:] - 1
    for _ in range(_MOST_ITERATIONS if fit.df else 0):
        adjusted, heavier = family.with_jeffreys_prior(y, weights[:, None], fit.leverage[:, None])
        coef = linearised(family, x, adjusted, columns, heavier[:, 0], eta).coef
        step = coef[:, 0] + x @ coef[:, 1:].T - eta
        furthest = np.abs(step[fit.scale > 1e-4 * fit.scale.max()]).max()  # far-out rows may move freely
        eta = eta + step / max(1.0, furthest / 3)
        fit = linearised(family, x, y, columns, weights, eta)
        fit.coef = coef
        if furthest < 1e-4:
            break
    return fit


def linearised(
    family: Family, x: Array, y: Array, columns: Sequence[int] | Array, weights: Array, eta: Array
) -> LinearFit:
    """One step of reweighted least squares from the linear predictor eta."""
    response, weights = working(family, y, weights, eta)
    return LinearFit(x, response, columns, weights)


def working(family: Family, y: Array, weights: Array, eta: Array) -> tuple[Array, Array]:
    """The response and the weights of the linear model that a fit is like, near eta."""
    variance = family.variance(mean := family.mean(eta))
    return eta + (y - mean) / variance, weights * variance[:, 0]


def _factorise(x: Array) -> tuple[Array, Array, Array]:
    """The columns that earlier ones do not explain, and their QR factors."""
    floors = _COLLINEAR * np.linalg.norm(x, axis=0)
    basis, root = np.linalg.qr(x)
    if len(root) == len(floors) and np.all(np.abs(np.diag(root)) > floors):
        return np.arange(len(floors)), basis, root
    places: list[int] = []
    spanned = np.zeros((len(root), 0))
    for j, column in enumerate(root.T):  # the columns of `root` have the geometry of those of x, in fewer rows
        for _ in range(2):  # the second pass removes the rounding error of the first
            column = column - spanned @ (spanned.T @ column)
        if np.linalg.norm(column) > floors[j]:
            places.append(j)
            spanned = np.column_stack([spanned, column / np.linalg.norm(column)])
        if len(places) == len(root):
            break
    return np.array(places), *np.linalg.qr(x[:, places])
