"""Confidence intervals for a least-squares fit that allow for unequal variances, high leverage and clusters."""

from functools import lru_cache, partial

import numpy as np
from scipy.special import stdtrit

from bagnb._types import Array
from bagnb.library.design.full_model import LinearFit
from bagnb.library.design.resampling import blocks
from bagnb.library.design.units import Units

FEW_DF = 4  # with fewer, the rows behind an estimate cannot tell their own variance, so all rows are asked too
_AMPLE_DF = 15  # with more, HC3 is safe, so nothing longer is needed
_ALONE = 1e-8  # a row whose leverage is this close to 1 has no residual


def margins(fit: LinearFit, units: Units, contrasts: Array, level: float) -> Array:
    """Half the length of each contrast's interval, (q, p)."""
    if not units.clustered:
        return _margins_by_row(fit, contrasts, level)
    variance, df = by_cluster(fit, units, contrasts)
    return stdtrit(df, (1 + level) / 2) * np.sqrt(variance)


def model_margins(fit: LinearFit, contrasts: Array, level: float, variances: Array | float) -> Array:
    """If the scaled rows are independent, with these variances."""
    if np.ndim(variances) == 0:
        spread = variances * np.square(fit.coordinates(contrasts)).sum(axis=1, keepdims=True)
    else:
        coordinates = fit.coordinates(contrasts)
        spread = np.sum(coordinates @ (fit.basis.T * variances @ fit.basis) * coordinates, axis=1, keepdims=True)
    return stdtrit(fit.df, (1 + level) / 2) * np.sqrt(spread)


def by_cluster(fit: LinearFit, units: Units, contrasts: Array) -> tuple[Array, Array]:
    """The CR2 variance (q, p), and its degrees of freedom (q, 1) if rows of a cluster are equally correlated.

    What a single cluster determines leaves no residual. That part gets the variance of such a model.
    """
    adjusted, modelled, parts = adjusted_basis(fit, units)[0], partial(_modelled, fit, units), []
    for some in blocks(len(contrasts), fit.residuals.size, 2**20):
        coordinates = fit.coordinates(contrasts[some.start : some.stop])
        weights = coordinates @ adjusted.T
        variance = np.square(units.totals(weights[:, None] * fit.residuals.T)).sum(axis=2)
        shares = modelled(coordinates @ fit.basis.T)
        df = shares.sum(axis=1) ** 2 / np.maximum(np.sum(shares * modelled(weights), axis=1), 1e-300)
        parts.append((variance, np.clip(df, 1, units.count - 1)[:, None]))
    variances, dfs = zip(*parts, strict=True)
    return np.concatenate(variances) + single_cluster_variance(fit, units, contrasts), np.concatenate(dfs)


def single_cluster_variance(fit: LinearFit, units: Units, contrasts: Array) -> Array:
    """(q, p): the part of the variance that no residual shows, if rows of a cluster are equally correlated."""
    alone, pooled = adjusted_basis(fit, units)[1], np.square(fit.residuals).sum(axis=0) / fit.df
    if not alone.any():
        return np.zeros((len(contrasts), len(pooled)))
    parts = (fit.coordinates(contrasts[some.start : some.stop]) for some in blocks(len(contrasts), len(alone), 2**20))
    return np.concatenate([_modelled(fit, units, part @ alone.T).sum(axis=1, keepdims=True) for part in parts]) * pooled


def cluster_shares(fit: LinearFit, units: Units, contrasts: Array) -> tuple[Array, Array]:
    """Of each contrast's variance: each cluster's part in CR2 (q, clusters), and the share that no residual shows."""
    bases = fit.basis, *adjusted_basis(fit, units)
    whole, adjusted, unseen = (_modelled(fit, units, fit.coordinates(contrasts) @ part.T) for part in bases)
    return adjusted / (adjusted.sum(axis=1, keepdims=True) + 1e-300), unseen.sum(axis=1) / (whole.sum(axis=1) + 1e-300)


def _modelled(fit: LinearFit, units: Units, weights: Array) -> Array:
    """Each cluster's part of the variance of sums with these weights, if its rows are equally correlated."""
    shared = correlation(fit, units)
    return (1 - shared) * units.totals(weights**2) + shared * units.totals(weights) ** 2


def covariance(fit: LinearFit, units: Units, contrasts: Array, robustly: bool) -> Array:
    """(p, q, q): the covariance of the contrasts: the classical one, or else HC2, which with clusters is CR2."""
    coordinates = fit.coordinates(contrasts)
    if not robustly:
        return np.square(fit.residuals).sum(axis=0)[:, None, None] / fit.df * (coordinates @ coordinates.T)
    by_unit = units.totals((coordinates @ _adjusted(fit, units).T) * fit.residuals.T[:, None])
    return by_unit @ by_unit.transpose(0, 2, 1)


def scores(fit: LinearFit, units: Units) -> Array:
    """(units, rank), for one response. Their cross-products are the HC2 or CR2 covariance, in the fit's basis."""
    return units.totals(_adjusted(fit, units).T * fit.residuals[:, 0]).T


def leave_out_effects(fit: LinearFit, units: Units) -> Array:
    """(units, rank), for one response: the fit less the fit without each unit, in the basis.

    With Q and e for a unit's rows, that is (I - Q'Q)^-1 Q'e, and the inverse is I + A'A for its adjusted basis A.
    """
    adjusted = _adjusted(fit, units).T
    plain = units.totals(fit.basis.T * fit.residuals[:, 0])
    return (plain + units.totals(adjusted * np.sum(adjusted * units.for_rows(plain), axis=0))).T


def _adjusted(fit: LinearFit, units: Units) -> Array:
    if units.clustered:
        return adjusted_basis(fit, units)[0]
    return fit.basis / np.sqrt(np.maximum(1 - fit.leverage, _ALONE))[:, None]


@lru_cache(maxsize=1)
def adjusted_basis(fit: LinearFit, units: Units) -> tuple[Array, Array]:
    """Each cluster's rows of the basis times (I - H)^(-1/2); and their part in the directions where H is 1."""
    adjusted, alone = np.zeros((2, *fit.basis.shape))
    members = units.members()
    for size in np.unique(units.sizes):  # clusters of one size are factorised in one call
        rows = np.array([members[k] for k in np.flatnonzero(units.sizes == size)])
        left, lengths, right = np.linalg.svd(fit.basis[rows], full_matrices=False)
        lengths = lengths[:, None]
        lost = lengths**2 > 1 - _ALONE
        adjusted[rows] = left * np.where(lost, 0, lengths / np.sqrt(np.maximum(1 - lengths**2, _ALONE))) @ right
        alone[rows] = left * lost @ right
    return adjusted, alone


@lru_cache(maxsize=1)
def correlation(fit: LinearFit, units: Units) -> float:
    """Between the residuals of two rows of a cluster."""
    residuals = fit.residuals.T / np.maximum(np.sqrt(np.square(fit.residuals).mean(axis=0)), 1e-300)[:, None]
    products = np.square(units.totals(residuals)).sum() - np.square(residuals).sum()
    return float(np.clip(products / max(len(residuals) * np.sum(units.sizes * (units.sizes - 1)), 1), 0, 1))


def _margins_by_row(fit: LinearFit, contrasts: Array, level: float) -> Array:
    """The variance is HC2, or more where the rows that matter are noisier than the rest. Its degrees of
    freedom are a lower bound on Bell and McCaffrey's (2002), which is exact for a category's mean.
    """
    pooled = np.square(fit.residuals).sum(axis=0) / fit.df
    alone = (fit.leverage > 1 - _ALONE)[:, None]
    own_share = np.where(alone, 1.0, 1 - fit.leverage[:, None])
    hc2 = np.where(alone, pooled, np.square(fit.residuals) / own_share)
    # The rest of a squared residual comes from the other rows' errors, which hides a noisy row.
    unmixed = (hc2 - (1 - own_share) * pooled) / own_share
    row_df = np.where(alone, fit.df, own_share)
    probability, parts = (1 + level) / 2, []
    for some in blocks(len(contrasts), len(hc2), 2**20):
        squares = np.square(fit.weights(contrasts[some.start : some.stop]))
        total = np.maximum(squares.sum(axis=1, keepdims=True), 1e-300)
        df = 1 / np.maximum(np.square(squares / total) @ (1 / row_df), 1 / fit.df)
        variance = np.maximum(squares @ hc2, squares @ unmixed)
        margin = stdtrit(np.maximum(df, FEW_DF), probability) * np.sqrt(variance)
        classical, hc3 = stdtrit(fit.df, probability) * np.sqrt([total * pooled, squares @ (hc2 / own_share)])
        margin = np.where(df < FEW_DF, np.maximum(margin, classical), margin)
        parts.append(np.where(df > _AMPLE_DF, np.minimum(margin, hc3), margin))
    return np.concatenate(parts)
