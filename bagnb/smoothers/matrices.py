"""Smoothers as matrices.

Each function returns the matrix S for which `S @ y` is the fit at the points `at` (default: x), whatever the responses
y at the points x. Its shape is (len(at), len(x)).
"""

import numpy as np
from scipy import interpolate, optimize

from bagnb._types import Array
from bagnb.smoothers.curves import loess_curve

_CUBIC = 3  # the degree of a regression spline's pieces
_LOWEST_LOG_PENALTY = -40  # so small a penalty that a smoothing spline all but interpolates


def line(x: Array, at: Array | None = None) -> Array:
    """The matrix of the least-squares line."""
    at = x if at is None else at
    centre = x.mean()
    return np.vander(at - centre, 2) @ np.linalg.pinv(np.vander(x - centre, 2))


def loess(x: Array, span: float = 2 / 3, degree: int = 1, at: Array | None = None) -> Array:
    """The matrix of local polynomial fits, with tricube weights on the nearest share `span` of the points.

    It fits afresh at every point of `at`, and takes no robustness steps.
    """
    at = x if at is None else at
    neighbours = int(span * len(x) + 1e-10)  # a product that should be whole may be rounded to just below that
    if not degree + 2 <= neighbours <= len(x):
        raise ValueError(
            f"span = {span} takes {neighbours} of {len(x)} points; degree {degree} needs {degree + 2} to all."
        )
    offsets = x - at[:, None]
    radius = np.partition(np.abs(offsets), neighbours - 1, axis=1)[:, [neighbours - 1]]  # to the furthest neighbour
    radius = np.maximum(radius, 1e-12 * np.ptp(x))  # ties can make it 0
    u = np.clip(offsets / radius, -1, 1)

    # Weighted least squares on the powers of u, with the weights (1 - |u|³)³. The fit at u = 0 is the intercept.
    root_weights = (1 - np.abs(u) ** 3) ** 1.5
    powers = u[:, :, None] ** np.arange(degree + 1)  # (len(at), len(x), degree + 1)
    intercept_rows = np.linalg.pinv(root_weights[:, :, None] * powers)[:, 0]
    return intercept_rows * root_weights


def r_loess(x: Array, span: float = 0.75, degree: int = 2, at: Array | None = None) -> Array:
    """The matrix of R's default loess, which interpolates between local fits where `loess` makes one at every point.

    That smoother is linear in y, so column j is its fit to a response of 1 at point j and 0 elsewhere.
    """
    return np.column_stack([loess_curve(x, unit, span, degree, at) for unit in np.eye(len(x))])


def regression_spline(x: Array, knots: Array, at: Array | None = None) -> Array:
    """The matrix of least squares on cubic B-splines with these interior knots."""
    at = x if at is None else at
    order = _CUBIC + 1  # a B-spline basis repeats each end knot so many times
    all_knots = np.r_[np.full(order, x.min()), np.sort(knots), np.full(order, x.max())]
    basis = interpolate.BSpline(all_knots, np.eye(len(knots) + order), _CUBIC)
    return basis(at) @ np.linalg.pinv(basis(x))


def smoothing_spline(x: Array, df: float, at: Array | None = None) -> Array:
    """The matrix of the cubic smoothing spline whose trace at the points x is `df`.

    The responses at tied values of x are averaged, and their average is weighted by their number.
    """
    at = x if at is None else at
    lowest, width = x.min(), np.ptp(x)  # to put x between 0 and 1, so that one range of penalties suits any units
    distinct, group, counts = np.unique((x - lowest) / width, return_inverse=True, return_counts=True)
    if not 2.01 <= df <= len(distinct) - 1:
        raise ValueError(f"df must be above 2 and below the {len(distinct)} distinct values of x, not {df}.")

    def unit_splines(log_penalty: float) -> interpolate.BSpline:
        """For each distinct point, the spline that is fitted to a response of 1 there and 0 elsewhere."""
        return interpolate.make_smoothing_spline(distinct, np.eye(len(distinct)), w=counts, lam=np.exp(log_penalty))

    def excess_df(log_penalty: float) -> float:
        return np.trace(unit_splines(log_penalty)(distinct)) - df

    log_penalty = optimize.brentq(excess_df, _LOWEST_LOG_PENALTY, np.log(10 * len(x)))
    weights_on_averages = unit_splines(log_penalty)((at - lowest) / width)
    return weights_on_averages[:, group] / counts[group]
