"""R's default loess, through scikit-misc."""

import numpy as np
from skmisc.loess import loess

from bagnb._types import Array


def loess_curve(x: Array, y: Array, span: float = 0.75, degree: int = 2, at: Array | None = None) -> Array:
    """The loess fit of y on x, at the points `at` (default: x). As in R, it is NaN outside the range of x."""
    x = np.array(x, dtype=float)
    y = np.array(y, dtype=float)
    at = np.array(x if at is None else at, dtype=float)
    _check(x, y, span, degree)
    model = loess(x, y, span=span, degree=degree)
    model.fit()
    curve = np.full(len(at), np.nan)
    inside = (x.min() <= at) & (at <= x.max())
    if inside.any():
        curve[inside] = model.predict(at[inside]).values
    return curve


def _check(x: Array, y: Array, span: float, degree: int) -> None:
    """Refuse what the Fortran code cannot fit, because it can end the process instead of raising an error."""
    if degree not in (1, 2):
        raise ValueError(f"degree must be 1 or 2, not {degree}.")
    if x.ndim != 1 or x.shape != y.shape or not np.isfinite([x, y]).all():
        raise ValueError("x and y must be vectors of one length, with no missing or infinite values.")
    if not 0 < span <= 1:
        raise ValueError(f"span is a share of the points, so it must be above 0 and at most 1, not {span}.")
    fewest = _fewest_distinct_values(x, window=int(span * len(x)))
    needed = degree + 3  # the outermost value on each side can have weight 0
    if fewest < needed:
        raise ValueError(
            f"With span = {span}, a local fit sees only {fewest} distinct values of x; degree {degree} needs"
            f" {needed}. Use a larger span."
        )


def _fewest_distinct_values(x: Array, window: int) -> int:
    """The smallest number of distinct values among any `window` points that are consecutive in sorted order."""
    if window == 0:
        return 0
    _, ranks = np.unique(x, return_inverse=True)  # tied points share a rank, and no rank is skipped
    ranks = np.sort(ranks)
    first_in_window = ranks[: len(x) - window + 1]
    last_in_window = ranks[window - 1 :]
    return int(1 + np.min(last_in_window - first_in_window))
