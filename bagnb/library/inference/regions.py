"""Joint confidence regions: an ellipsoid around several estimates, and the test of whether a point lies in it."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import chdtri

from bagnb._checks import check_share
from bagnb._types import Array

# These limits apply to the correlation matrix, and to distances in standard errors, so they have no units.
_FLAT = 1e-10  # an axis with a smaller eigenvalue has no length: the region is flat in that direction
_MOST_NEGATIVE = -1e-8  # rounding cannot explain an eigenvalue below this
_OFF_FLAT = 1e-4  # a point that is further along a flat axis is outside the region


class _Axes(NamedTuple):
    """A region's principal axes, once each quantity is divided by its standard error."""

    standard_errors: Array
    eigenvalues: Array  # of the correlation matrix
    eigenvectors: Array  # a column for each axis


@dataclass(frozen=True, eq=False)
class ConfidenceRegion:
    """The ellipsoid of points whose squared Mahalanobis distance is within a `threshold`.

    `point in region` tests membership.

    Parameters
    ----------
    center
        The estimate, in any shape.
    covariance
        That of `center.ravel()`. If it is singular, the ellipsoid is flat and the degrees of freedom are its rank.
    level
        Between 0 and 1.
    quantile
        The threshold, if it is not the chi-squared quantile of that level.
    link
        If the ellipsoid is on the scale of a link, such as the log odds: the function that takes `center` and any
        point there. `covariance` is then on that scale.

    Examples
    --------
    >>> import numpy as np
    >>> from bagnb import ConfidenceRegion
    >>> region = ConfidenceRegion(np.zeros(2), np.eye(2))
    >>> [1, 1] in region, region.distance([3, 4]), round(region.threshold, 2)
    (True, 25.0, 5.99)
    """

    center: Array
    covariance: Array
    level: float = 0.95
    quantile: float | None = None
    link: Callable[[Array], Array] | None = None

    def __post_init__(self) -> None:
        check_share("level", self.level)
        if self._axes.eigenvalues.min() < _MOST_NEGATIVE:
            raise ValueError(
                "The covariance is not positive semi-definite, so it defines no region. A method that subtracts "
                "noise can give such a matrix; use more resamples, or a method such as 'vod' or 'ij'."
            )

    @property
    def degrees_of_freedom(self) -> int:
        """The number of dimensions that the region spans: the rank of the covariance."""
        return int(np.sum(self._axes.eigenvalues > _FLAT))

    @property
    def threshold(self) -> float:
        """The largest `distance` within the region: `quantile`, or else the chi-squared quantile of `level`."""
        if self.quantile is not None:
            return self.quantile
        if self.degrees_of_freedom == 0:  # the region is a single point
            return 0.0
        return float(chdtri(self.degrees_of_freedom, 1 - self.level))

    def distance(self, point: ArrayLike) -> float:
        """Return the squared Mahalanobis distance from the centre. It is infinite for a point off a flat region."""
        if np.size(point) != np.size(self.center):
            raise ValueError(f"The point has {np.size(point)} values, but the region has {np.size(self.center)}.")
        axes = self._axes
        offset = self._on_link_scale(point) - self._on_link_scale(self.center)
        along_axes = axes.eigenvectors.T @ (offset / axes.standard_errors)
        spanned = axes.eigenvalues > _FLAT
        if np.any(np.abs(along_axes[~spanned]) > _OFF_FLAT):
            return np.inf
        return float(np.sum(along_axes[spanned] ** 2 / axes.eigenvalues[spanned]))

    def contains(self, point: ArrayLike) -> bool:
        """Return whether the point lies in the region, as `point in region` does."""
        return self.distance(point) <= self.threshold

    __contains__ = contains

    def _on_link_scale(self, point: ArrayLike) -> Array:
        """Return a point as a flat array, on the scale of the covariance."""
        flat = np.ravel(point).astype(float)
        return flat if self.link is None else self.link(flat)

    @cached_property
    def _axes(self) -> _Axes:
        """The axes of the correlation matrix. Unlike the covariance's, its rank does not depend on the units."""
        errors = np.sqrt(np.abs(np.diag(self.covariance)))
        # A quantity with no variance gets a scale at which only a difference beyond rounding puts a point outside.
        rounding_scale = 1e-8 * np.abs(np.ravel(self.center)) + 1e-150
        errors = np.where(errors > 0, errors, rounding_scale)
        eigenvalues, eigenvectors = np.linalg.eigh(self.covariance / np.outer(errors, errors))
        return _Axes(errors, eigenvalues, eigenvectors)
