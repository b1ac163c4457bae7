"""The figures of Efron's cholesterol example, from one set of resamples, under each reading of them."""

import numpy as np
import pandas as pd

from bagnb import variance
from bagnb._types import Array

DEGREES = np.arange(1, 7)


def polynomials(x: Array, at: Array) -> Array:
    """Polynomials of degree 1 to 6, orthonormal over `x`, evaluated at `at`."""
    own, other = (np.vander((values - x.mean()) / x.std(), len(DEGREES) + 1, increasing=True) for values in (x, at))
    return (other @ np.linalg.inv(np.linalg.cholesky(own.T @ own)).T)[:, 1:]


def by_rank(fitted: Array, counts: Array, rank: int) -> Array:
    """Each resample's fitted value for its own `rank`-th row. Both arrays are (resamples, rows), with rows in order."""
    return fitted[np.arange(len(fitted)), (counts.cumsum(axis=1) >= rank).argmax(axis=1)]


def describe(t: Array, counts: Array, degree: Array, estimate: float) -> dict[str, float]:
    """What the slides report of one subject's replicates `t`, given the degree that each resample chose."""
    counts = counts.astype(float)

    def smoothed_sd(part: Array | slice) -> Array:
        return np.sqrt(variance.ij(t[part], counts[part]))

    found = {
        "sd": t.std(ddof=1),
        "smoothed sd": float(smoothed_sd(slice(None))),
        "mean": t.mean(),
        "below": 100 * np.mean(t < estimate),
        "2.5%": np.percentile(t, 2.5),
        "97.5%": np.percentile(t, 97.5),
        "cv": float(variance.monte_carlo_error(smoothed_sd, len(t))),
    }
    for d in DEGREES:
        group = pd.Series(t[degree == d])
        found[f"selected_percent {d}"] = 100 * len(group) / len(t)
        found[f"replicate_mean {d}"], found[f"replicate_sd {d}"] = group.mean(), group.std()
    return found


def median_ratios(fitted: Array, counts: Array, denominators: dict[str, Array]) -> dict[str, float]:
    """The median over the rows of the smoothed sd, over the unsmoothed one and over each of `denominators`."""
    smoothed = np.sqrt(variance.ij(fitted, counts))
    denominators = {"to unsmoothed": fitted.std(axis=0, ddof=1), **denominators}
    return {name: float(np.median(smoothed / errors)) for name, errors in denominators.items()}


def cp_values(x: Array, y: Array, sigma: float) -> Array:
    """Of the polynomials of each degree."""
    explained = np.cumsum(np.square(polynomials(x, x).T @ y))
    return np.sum(np.square(y - y.mean())) - explained + 2 * (1 + DEGREES) * sigma**2
