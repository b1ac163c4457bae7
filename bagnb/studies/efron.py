"""What chapter 06 computes from one set of resamples of Efron's (2014) cholesterol data.

A *replicate* is one resample's estimate, and *counts* say how many times each row is in each resample. The *smoothed
sd* is Efron's standard deviation of the bagged estimate, and the *unsmoothed* one is that of the replicates. "The
slides" are Kwon's (2016), through which the chapter reads Efron's paper.
"""

import numpy as np
import pandas as pd

from bagnb import variance
from bagnb._types import Array
from bagnb.library.bagging import BaggedRegressor
from bagnb.library.diagnostics import of_variance
from bagnb.library.diagnostics.of_variance import WILD_SHARE as WILD_SHARE  # the notebook takes these three from here
from bagnb.library.diagnostics.of_variance import wild_share as wild_share
from bagnb.studies.zhao import outside as outside

DEGREES = np.arange(1, 7)  # of the polynomials that Cp chooses among


def polynomials(x: Array, at: Array) -> Array:
    """The polynomials of degree 1 to 6 that are orthonormal over `x`, evaluated at `at`: an array (len(at), 6).

    Over `x` each is also orthogonal to the constant, which is left out.
    """

    def powers(values: Array) -> Array:
        return np.vander((values - x.mean()) / x.std(), len(DEGREES) + 1, increasing=True)

    # If P holds the powers of x and P'P = LL', then the columns of P inverse(L)' are orthonormal.
    powers_of_x = powers(x)
    root = np.linalg.cholesky(powers_of_x.T @ powers_of_x)
    orthonormal = powers(at) @ np.linalg.inv(root).T
    return orthonormal[:, 1:]


def cp_values(x: Array, y: Array, sigma: float) -> Array:
    """Cp = RSS + 2 k sigma² of the polynomial fit of each degree, where k counts its coefficients."""
    coefficients = polynomials(x, x).T @ y
    explained = np.cumsum(np.square(coefficients))  # the columns are orthonormal, so each adds its own square
    rss = np.sum(np.square(y - y.mean())) - explained
    return rss + 2 * (1 + DEGREES) * sigma**2


def by_rank(fitted: Array, counts: Array, rank: int) -> Array:
    """Each resample's fitted value for the `rank`-th of the rows that it drew, counting from 1 and with repeats.

    `fitted` and `counts` are (resamples, rows), with the rows in the order by which they are ranked.
    """
    drawn_so_far = counts.cumsum(axis=1)
    ranked_row = (drawn_so_far >= rank).argmax(axis=1)
    return fitted[np.arange(len(fitted)), ranked_row]


def describe(t: Array, counts: Array, degree: Array, estimate: float) -> dict[str, float]:
    """The figures that the slides report of one subject's replicates `t`, overall and by the degree chosen.

    `t` and `degree` have an entry for each resample, and `counts` a row. "below" is the percentage of the replicates
    under the original `estimate`, and "cv" is the jackknife's coefficient of variation of the smoothed sd.
    """
    counts = counts.astype(float)

    def smoothed_sd(resamples: Array | slice) -> Array:
        return np.sqrt(variance.ij(t[resamples], counts[resamples]))

    figures = {
        "sd": t.std(ddof=1),
        "smoothed sd": float(smoothed_sd(slice(None))),
        "mean": t.mean(),
        "below": 100 * np.mean(t < estimate),
        "2.5%": np.percentile(t, 2.5),
        "97.5%": np.percentile(t, 97.5),
        "cv": float(variance.monte_carlo_error(smoothed_sd, len(t))),
    }
    for d in DEGREES:
        of_this_degree = pd.Series(t[degree == d])  # a Series gives NaN for too few values, and no warning
        figures[f"selected_percent {d}"] = 100 * len(of_this_degree) / len(t)
        figures[f"replicate_mean {d}"] = of_this_degree.mean()
        figures[f"replicate_sd {d}"] = of_this_degree.std()
    return figures


def median_ratios(fitted: Array, counts: Array, denominators: dict[str, Array]) -> dict[str, float]:
    """The median over the rows of the smoothed sd over another: the unsmoothed sd, and each of `denominators`.

    `fitted` and `counts` are (resamples, rows), and each denominator has a standard error for each row.
    """
    smoothed = np.sqrt(variance.ij(fitted, counts))
    denominators = {"to unsmoothed": fitted.std(axis=0, ddof=1), **denominators}
    return {name: float(np.median(smoothed / errors)) for name, errors in denominators.items()}


def equal_variance_p_value(model: BaggedRegressor) -> float:
    """The p-value of the library's test that the errors of a fitted model have equal variances."""
    return of_variance.equal_variance_p_value(model._bag)
