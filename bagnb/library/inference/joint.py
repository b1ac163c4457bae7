"""The full model's joint covariance of several estimates, and the threshold that allows for its noise.

Together they make a confidence region: the points whose Wald statistic is within the threshold. A robust covariance is
noisy, so that statistic is far above chi-squared until the units (rows or clusters) are many times the dimensions. The
statistic is nearly pivotal, so its quantile is simulated: from normal errors, on the same design.

`fit` has n rows, p responses, and an orthonormal `basis` (n, rank). `contrasts` (q, 1 + m) are linear combinations of
its coefficients. HC3 and CR2 are sandwich covariances that correct for leverage, of rows and of clusters. `robust` has
their formulas. The *rank* is the number of coefficients that the fit estimates, of the intercept and m slopes.
"""

import numpy as np
from scipy.special import fdtri

from bagnb._types import Array
from bagnb.library.design.full_model import LinearFit
from bagnb.library.design.resampling import blocks
from bagnb.library.design.units import Units
from bagnb.library.inference import robust

_SIMULATIONS = 2000  # sets of normal errors
# Hotelling's law stands in for the simulation where that is not needed, or would take too long.
_AMPLE = 20  # effective units for each dimension, beyond which it is not needed
_MOST_WORK = 2 * 10**6  # rows times squared dimensions; rows times coefficients may be a quarter of this
_BLOCK = 2**20  # numbers held at once. With clusters, another size would change the order of the draws
_RANK_TOLERANCE = 1e-8  # a singular value below this share of the largest is rounding error


def covariance(fit: LinearFit, units: Units, contrasts: Array) -> Array:
    """Return the covariance (q p, q p) of the contrasts, ordered by contrast and then by response: HC3, or CR2."""
    adjusted_weights = fit.coordinates(contrasts) @ _adjusted_basis(fit, units).T  # (q, n)
    scores = units.totals(adjusted_weights[:, None] * fit.residuals.T).reshape(-1, units.count)  # (q p, units)
    return scores @ scores.T


def directions(fit: LinearFit, contrasts: Array) -> Array:
    """Return an orthonormal basis (k, rank) of the span of the contrasts, in the coordinates of the fit's basis.

    k counts the contrasts that are linearly independent, so a region for them has k p dimensions.
    """
    coordinates = fit.coordinates(contrasts)
    coordinates /= np.maximum(np.linalg.norm(coordinates, axis=1, keepdims=True), 1e-300)
    _, singular_values, right = np.linalg.svd(coordinates, full_matrices=False)
    return right[singular_values > _RANK_TOLERANCE * singular_values[0]]


def threshold(fit: LinearFit, units: Units, contrasts: Array, level: float) -> float:
    """Return the `level` quantile of the contrasts' Wald statistic, when its covariance is that of `covariance`."""
    n, p = fit.residuals.shape
    span = directions(fit, contrasts)
    weights = span @ fit.basis.T  # (k, n): each direction's estimate is its row of these, times y
    dimensions = len(span) * p
    df = max(min(_effective_units(weights, units), fit.df), dimensions + 1)

    has_ample_units = df > _AMPLE * dimensions
    is_too_much_work = n * dimensions**2 > _MOST_WORK or n * fit.basis.shape[1] * p > _MOST_WORK / 4
    if has_ample_units or is_too_much_work:
        return _hotelling_quantile(dimensions, df, level)
    adjusted_weights = span @ _adjusted_basis(fit, units).T
    return float(np.quantile(_simulated_statistics(fit, units, weights, adjusted_weights), level))


def _effective_units(weights: Array, units: Units) -> float:
    """Return the number of equal units that would do as well, for estimates with these orthonormal weights (k, n).

    It is 1 / Σ c², where c is a unit's share of the variance, averaged over the k estimates. It serves as the degrees
    of freedom of their robust covariance.
    """
    shares_of_variance = units.totals(np.square(weights)).mean(axis=0)
    return 1 / np.square(shares_of_variance).sum()


def _hotelling_quantile(dimensions: int, df: float, level: float) -> float:
    """Return the quantile of Hotelling's T², for a covariance with `df` degrees of freedom. It is a multiple of F's."""
    denominator_df = df - dimensions + 1
    return float(dimensions * df / denominator_df * fdtri(dimensions, denominator_df, level))


def _simulated_statistics(fit: LinearFit, units: Units, weights: Array, adjusted_weights: Array) -> Array:
    """Return the Wald statistic on each of `_SIMULATIONS` sets of normal errors.

    `weights` (k, n) give the estimates, and `adjusted_weights` (k, n) their robust covariance. The statistics describe
    the design and not the resamples, so they have a fixed seed of their own.
    """
    n, p = fit.residuals.shape
    dimensions = len(weights) * p
    rng = np.random.default_rng(0)
    correlation = 0.0
    if units.has_real_clusters:
        # Residuals understate the correlation within clusters, the more so the fewer those are. So it is taken to be
        # halfway from theirs to 1.
        correlation = (1 + robust.correlation(fit, units)) / 2

    statistics = []
    for block in blocks(_SIMULATIONS, n * dimensions, _BLOCK):
        n_sets = len(block)
        errors = np.sqrt(1 - correlation) * rng.normal(size=(n_sets, p, n))
        if correlation > 0:
            errors += np.sqrt(correlation) * units.for_rows(rng.normal(size=(n_sets, p, units.count)))
        residuals = errors - errors @ fit.basis @ fit.basis.T
        estimates = (errors @ weights.T).reshape(n_sets, dimensions, 1)  # the true values are 0
        scores = units.totals(residuals[:, :, None] * adjusted_weights).reshape(n_sets, dimensions, -1)
        covariances = scores @ scores.swapaxes(1, 2)
        statistics.append((estimates * np.linalg.solve(covariances, estimates)).sum(axis=(1, 2)))
    return np.concatenate(statistics)


def _adjusted_basis(fit: LinearFit, units: Units) -> Array:
    """Return the basis (n, rank), enlarged as HC3 asks, or with clusters as CR2 does."""
    if units.clustered:
        return robust.cluster_bases(fit, units).adjusted
    return fit.basis / np.maximum(1 - fit.leverage, 1e-8)[:, None]
