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
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(400)  # Gauss-Legendre, which suits these smooth integrands
_REACH = 9.0  # the integrals over x go so many standard deviations either side of gamma


def pull(x: Array, cutoff: float) -> tuple[Array, Array]:
    """Return k(x) = E[x* 1(|x*| <= cutoff)] for x* ~ N(x, 1), and its derivative.

    The ideal parametric bootstrap's bagged estimate is f - rho k(x).
    """
    chance_dropped = ndtr(cutoff - x) - ndtr(-cutoff - x)
    density_above = norm.pdf(cutoff - x)  # of x*, at the upper cutoff
    density_below = norm.pdf(cutoff + x)
    k = x * chance_dropped + density_below - density_above
    derivative = chance_dropped - cutoff * (density_above + density_below)
    return k, derivative


def performance(gamma: float, rho: float, cutoff: float) -> pd.DataFrame:
    """Tabulate three 95% intervals' coverage, and their mean length and squared error over the full model's."""
    deviation = _REACH * _NODES  # of x from gamma
    weights = _REACH * _WEIGHTS * norm.pdf(deviation)  # so that `weights @ values` is a mean over x
    k, derivative = pull(gamma + deviation, cutoff)
    smoothed_variance = 1 - rho**2 + np.square(rho * (1 - derivative))  # Efron's delta method
    intervals = {  # each one's distance from f, and its standard error
        "Efron's": (-rho * k, np.sqrt(smoothed_variance)),
        "bias-aware": (-rho * k, np.sqrt(smoothed_variance + np.square(rho * k))),
        "full model": (np.zeros_like(k), np.ones_like(k)),
    }

    # Given x, an estimate less the truth is normal, with this sd and the mean below.
    sd = np.sqrt(1 - rho**2)
    rows = {}
    for name, (shift, error) in intervals.items():
        mean = rho * deviation + shift
        chance_covered = ndtr((_Z * error - mean) / sd) - ndtr((-_Z * error - mean) / sd)
        rows[name] = {
            "coverage": weights @ chance_covered,
            "length": weights @ error,
            "squared_error": weights @ mean**2 + sd**2,
        }
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("interval")


def table(gammas: Sequence[float] | Array, rhos: Sequence[float], cutoff: float) -> pd.DataFrame:
    """Tabulate `performance` by rho, gamma and interval."""
    parts = {(rho, gamma): performance(gamma, rho, cutoff) for rho in rhos for gamma in gammas}
    return pd.concat(parts, names=["rho", "gamma"])
