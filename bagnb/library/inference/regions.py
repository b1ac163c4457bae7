"""Joint confidence regions."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import chdtri

from bagnb._checks import check_share
from bagnb._types import Array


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
        if self._axes[1].min() < -1e-8:
            raise ValueError(
                "The covariance is not positive semi-definite, so it defines no region. A method that subtracts "
                "noise can give such a matrix; use more resamples, or a method such as 'vod' or 'ij'."
            )

    @property
    def degrees_of_freedom(self) -> int:
        return int(np.sum(self._axes[1] > 1e-10))

    @property
    def threshold(self) -> float:
        if self.quantile is not None:
            return self.quantile
        return float(chdtri(self.degrees_of_freedom, 1 - self.level)) if self.degrees_of_freedom else 0.0

    def distance(self, point: ArrayLike) -> float:
        """The squared Mahalanobis distance from the centre; infinite for a point off a flat region."""
        if np.size(point) != np.size(self.center):
            raise ValueError(f"The point has {np.size(point)} values, but the region has {np.size(self.center)}.")
        scale, lengths, axes = self._axes
        ends = [np.ravel(each).astype(float) for each in (point, self.center)]
        along = axes.T @ (np.subtract(*(map(self.link, ends) if self.link else ends)) / scale)
        spanned = lengths > 1e-10
        if np.any(np.abs(along[~spanned]) > 1e-4):
            return np.inf
        return float(np.sum(along[spanned] ** 2 / lengths[spanned]))

    def contains(self, point: ArrayLike) -> bool:
        return self.distance(point) <= self.threshold

    __contains__ = contains

    @cached_property
    def _axes(self) -> tuple[Array, Array, Array]:
        """Standard errors, and eigenvalues and eigenvectors of the correlation matrix, which has no units."""
        scale = np.sqrt(np.abs(np.diag(self.covariance)))
        scale = np.where(scale > 0, scale, 1e-8 * np.abs(np.ravel(self.center)) + 1e-150)
        lengths, axes = np.linalg.eigh(self.covariance / np.outer(scale, scale))
        return scale, lengths, axes
