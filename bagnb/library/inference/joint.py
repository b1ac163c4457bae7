"""The full model's joint covariance of several estimates, and the threshold that allows for its noise.

A robust covariance is noisy, so its Wald statistic is far above chi-squared until the units are many times the
dimensions. The statistic is nearly pivotal, so its quantile is simulated: from normal errors, on the same design.
"""

import numpy as np
from scipy.special import fdtri

from bagnb._types import Array
from bagnb.library.design.full_model import LinearFit
from bagnb.library.design.resampling import blocks
from bagnb.library.design.units import Units
from bagnb.library.inference import robust

_SIMULATIONS = 2000
# Hotelling's law stands in beyond so many units for each dimension, or so many rows times squared dimensions.
_AMPLE, _MOST_WORK = 20, 2 * 10**6


def covariance(fit: LinearFit, units: Units, contrasts: Array) -> Array:
    """(q p, q p), by contrast and then by response: HC3, or with clusters CR2."""
    weights = fit.coordinates(contrasts) @ _adjusted(fit, units).T
    scores = units.totals(weights[:, None] * fit.residuals.T).reshape(-1, units.count)
    return scores @ scores.T


def directions(fit: LinearFit, contrasts: Array) -> Array:
    """(k, rank): an orthonormal basis of the contrasts, in the fit's coordinates."""
    coordinates = fit.coordinates(contrasts)
    coordinates /= np.maximum(np.linalg.norm(coordinates, axis=1, keepdims=True), 1e-300)
    _, lengths, right = np.linalg.svd(coordinates, full_matrices=False)
    return right[lengths > 1e-8 * lengths[0]]


def threshold(fit: LinearFit, units: Units, contrasts: Array, level: float) -> float:
    """The quantile of the Wald statistic. It depends on the design alone, so it has a seed of its own."""
    basis, (n, p) = directions(fit, contrasts), fit.residuals.shape
    weights, adjusted, size = basis @ fit.basis.T, basis @ _adjusted(fit, units).T, len(basis) * p
    shares = units.totals(np.square(weights)).mean(axis=0)
    df = max(min(1 / np.square(shares).sum(), fit.df), size + 1)  # the number of equal units that would do as well
    if df > _AMPLE * size or n * size**2 > _MOST_WORK or n * fit.basis.shape[1] * p > _MOST_WORK / 4:
        return float(size * df / (df - size + 1) * fdtri(size, df - size + 1, level))
    rng, statistics = np.random.default_rng(0), []
    # Residuals understate the correlation within clusters, the more so the fewer those are. So it is taken to be high.
    shared = (1 + robust.correlation(fit, units)) / 2 if units.join_rows else 0.0
    for some in blocks(_SIMULATIONS, n * size, 2**20):
        errors = np.sqrt(1 - shared) * rng.normal(size=(len(some), p, n))
        if shared:
            errors += np.sqrt(shared) * units.for_rows(rng.normal(size=(len(some), p, units.count)))
        residuals = errors - errors @ fit.basis @ fit.basis.T
        gaps = (errors @ weights.T).reshape(len(some), size, 1)
        scores = units.totals(residuals[:, :, None] * adjusted).reshape(len(some), size, -1)
        statistics.append((gaps * np.linalg.solve(scores @ scores.swapaxes(1, 2), gaps)).sum(axis=(1, 2)))
    return float(np.quantile(np.concatenate(statistics), level))


def _adjusted(fit: LinearFit, units: Units) -> Array:
    if units.clustered:
        return robust.adjusted_basis(fit, units)[0]
    return fit.basis / np.maximum(1 - fit.leverage, 1e-8)[:, None]
