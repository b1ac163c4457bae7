"""R's default loess, through scikit-misc."""

import numpy as np
from skmisc.loess import loess

from bagnb._types import Array


def loess_curve(x: Array, y: Array, span: float = 0.75, degree: int = 2, at: Array | None = None) -> Array:
    """The fit at the points `at` (default: x). As in R, it is NaN outside the range of x."""
    x, y, at = (np.array(values, dtype=float) for values in (x, y, x if at is None else at))
    _check(x, y, span, degree)
    model = loess(x, y, span=span, degree=degree)
    model.fit()
    inside, curve = (x.min() <= at) & (at <= x.max()), np.full(len(at), np.nan)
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
    neighbours, ranks = int(span * len(x)), np.sort(np.unique(x, return_inverse=True)[1])
    fewest = 1 + np.min(ranks[neighbours - 1 :] - ranks[: len(x) - neighbours + 1]) if neighbours else 0
    needed = degree + 3  # the outermost value on each side can have weight 0
    if fewest < needed:
        raise ValueError(
            f"With span = {span}, a local fit sees only {fewest} distinct values of x; degree {degree} needs"
            f" {needed}. Use a larger span."
        )
