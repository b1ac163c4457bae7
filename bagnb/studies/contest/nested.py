"""Two nested linear models with a known variance, where coverage and length can be had by integration.

The unit is the standard error of f, the full model's estimate of the target. The optional coefficient's z statistic is
x ~ N(gamma, 1), whose correlation with f is rho. Selection drops that coefficient if |x| is at most a cutoff.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri
from scipy.stats import norm

from bagnb._types import Array

_Z = ndtri(0.975)
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(400)  # the integrands are smooth
_REACH = 9.0  # standard deviations


def pull(x: Array, cutoff: float) -> tuple[Array, Array]:
    """k(x), and its derivative. The ideal parametric bootstrap's bagged estimate is f - rho k(x)."""
    dropped = ndtr(cutoff - x) - ndtr(-cutoff - x)
    above, below = norm.pdf(cutoff - x), norm.pdf(cutoff + x)
    return x * dropped + below - above, dropped - cutoff * (above + below)


def performance(gamma: float, rho: float, cutoff: float) -> pd.DataFrame:
    """Of three 95% intervals: coverage, and the mean length and the squared error over the full model's."""
    deviation = _REACH * _NODES  # of x from gamma
    weights = _REACH * _WEIGHTS * norm.pdf(deviation)
    k, slope = pull(gamma + deviation, cutoff)
    smoothed_variance = 1 - rho**2 + np.square(rho * (1 - slope))  # Efron's delta method
    intervals = {  # each one's distance from f, and its standard error
        "Efron's": (-rho * k, np.sqrt(smoothed_variance)),
        "bias-aware": (-rho * k, np.sqrt(smoothed_variance + np.square(rho * k))),
        "full model": (np.zeros_like(k), np.ones_like(k)),
    }
    spread, rows = np.sqrt(1 - rho**2), {}  # of f, given x
    for name, (shift, error) in intervals.items():
        mean = rho * deviation + shift  # of the estimate's error, given x
        covered = ndtr((_Z * error - mean) / spread) - ndtr((-_Z * error - mean) / spread)
        rows[name] = {
            "coverage": weights @ covered,
            "length": weights @ error,
            "squared_error": weights @ mean**2 + spread**2,
        }
    return pd.DataFrame.from_dict(rows, "index").rename_axis("interval")


def table(gammas: Sequence[float] | Array, rhos: Sequence[float], cutoff: float) -> pd.DataFrame:
    parts = {(rho, gamma): performance(gamma, rho, cutoff) for rho in rhos for gamma in gammas}
    return pd.concat(parts, names=["rho", "gamma"])
