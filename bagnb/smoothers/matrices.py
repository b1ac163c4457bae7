"""Each function returns the matrix S for which `S @ y` is the fit at the points `at` (default: x)."""

import numpy as np
from scipy import interpolate, optimize

from bagnb._types import Array
from bagnb.smoothers.curves import loess_curve


def line(x: Array, at: Array | None = None) -> Array:
    at = x if at is None else at
    return np.vander(at - x.mean(), 2) @ np.linalg.pinv(np.vander(x - x.mean(), 2))


def loess(x: Array, span: float = 2 / 3, degree: int = 1, at: Array | None = None) -> Array:
    """Local polynomials, with tricube weights on the nearest share `span` of the points. No robustness steps."""
    neighbours = int(span * len(x) + 1e-10)
    if not degree + 2 <= neighbours <= len(x):
        raise ValueError(
            f"span = {span} takes {neighbours} of {len(x)} points; degree {degree} needs {degree + 2} to all."
        )
    offsets = x - (x if at is None else at)[:, None]
    radius = np.partition(np.abs(offsets), neighbours - 1, axis=1)[:, [neighbours - 1]]
    u = np.clip(offsets / np.maximum(radius, 1e-12 * np.ptp(x)), -1, 1)  # ties can make the radius 0
    root_weights = (1 - np.abs(u) ** 3) ** 1.5
    local = root_weights[:, :, None] * u[:, :, None] ** np.arange(degree + 1)
    return np.linalg.pinv(local)[:, 0] * root_weights


def regression_spline(x: Array, knots: Array, at: Array | None = None) -> Array:
    """Least squares on cubic B-splines with these interior knots."""
    every_knot = np.r_[[x.min()] * 4, np.sort(knots), [x.max()] * 4]
    basis = interpolate.BSpline(every_knot, np.eye(len(knots) + 4), 3)
    return basis(x if at is None else at) @ np.linalg.pinv(basis(x))


def smoothing_spline(x: Array, df: float, at: Array | None = None) -> Array:
    """The cubic smoothing spline whose matrix has trace `df`. Tied x are averaged and weighted."""
    low, width = x.min(), np.ptp(x)
    distinct, group, weights = np.unique((x - low) / width, return_inverse=True, return_counts=True)
    if not 2.01 <= df <= len(distinct) - 1:
        raise ValueError(f"df must be above 2 and below the {len(distinct)} distinct values of x, not {df}.")

    def splines(log_penalty: float) -> interpolate.BSpline:
        return interpolate.make_smoothing_spline(distinct, np.eye(len(distinct)), weights, np.exp(log_penalty))

    log_penalty = optimize.brentq(lambda value: np.trace(splines(value)(distinct)) - df, -40, np.log(10 * len(x)))
    return splines(log_penalty)(((x if at is None else at) - low) / width)[:, group] / weights[group]


def r_loess(x: Array, span: float = 0.75, degree: int = 2, at: Array | None = None) -> Array:
    """R's default loess, which is linear in y. `loess` above fits afresh at every point; this one interpolates."""
    return np.column_stack([loess_curve(x, unit, span, degree, at) for unit in np.eye(len(x))])
