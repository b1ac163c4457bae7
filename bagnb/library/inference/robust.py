"""Variances and intervals for a least-squares fit that allow for unequal variances, high leverage and clusters.

A `LinearFit` of p responses has an orthonormal `basis` Q (n, rank), residuals e (n, p) and leverages h (n,). Its rows
are scaled by the roots of any weights. `contrasts` (q, 1 + m) are linear combinations of its coefficients. Each one's
estimate is a weighted sum of the responses, Σ a_i y_i. Its *coordinates* c are those of a in the basis: a = Q c.

A *unit* is a row, or a cluster of rows. A *margin* is half the length of a confidence interval.

    HC2    Σ a_i² e_i² / (1 - h_i), which is unbiased if the rows' variances are equal
    HC3    Σ a_i² e_i² / (1 - h_i)², which errs on the large side
    CR2    the form of HC2 for clusters: Σ_g (a_g' (I - H_g)^(-1/2) e_g)², where H_g = Q_g Q_g' for cluster g's rows

HC stands for heteroscedasticity-consistent, and CR for cluster-robust. There are n rows, m columns and q contrasts, and
the *rank* is the number of coefficients that the fit estimates.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from bagnb._types import Array
from bagnb.library.design.full_model import LinearFit
from bagnb.library.design.resampling import blocks
from bagnb.library.design.units import Units

FEW_DF = 4  # with fewer degrees of freedom, the rows behind an estimate cannot tell their own variance
_AMPLE_DF = 15  # with more, HC3 is safe, so nothing longer is needed
_ALONE = 1e-8  # a row whose leverage is this close to 1 has no residual
_BLOCK = 2**20  # numbers held at once, when there are many contrasts
_TINY = 1e-300  # keeps a divisor above 0


class ClusterVariance(NamedTuple):
    """The CR2 variance of each contrast, for each response."""

    variance: Array  # (q, p)
    df: Array  # (q, 1): its degrees of freedom


class ClusterShares(NamedTuple):
    """Where each contrast's variance comes from."""

    by_cluster: Array  # (q, clusters): each cluster's share in CR2
    unseen: Array  # (q,): the share that shows in no residual, because single clusters determine it


class ClusterBases(NamedTuple):
    """Two transformations (n, rank) of the fit's basis, each made cluster by cluster."""

    adjusted: Array  # (I - H_g)^(-1/2) Q_g, without the directions in which H_g is 1
    alone: Array  # the part of Q_g in those directions. The cluster alone determines them, so they leave no residual


def margins(fit: LinearFit, units: Units, contrasts: Array, level: float) -> Array:
    """Return the margin of each contrast's robust interval, (q, p)."""
    if not units.clustered:
        return _margins_by_row(fit, contrasts, level)
    variance, df = by_cluster(fit, units, contrasts)
    return stdtrit(df, (1 + level) / 2) * np.sqrt(variance)


def model_margins(fit: LinearFit, contrasts: Array, level: float, variances: Array | float) -> Array:
    """Return the margins t √(Σ a_i² v_i), (q, 1), for independent rows whose `variances` v are taken as known.

    `variances` is (n,), or one number for all the rows.
    """
    coordinates = fit.coordinates(contrasts)
    if np.ndim(variances) == 0:
        of_contrasts = variances * np.square(coordinates).sum(axis=1, keepdims=True)
    else:
        in_basis = (fit.basis.T * variances) @ fit.basis
        of_contrasts = np.sum((coordinates @ in_basis) * coordinates, axis=1, keepdims=True)
    return stdtrit(fit.df, (1 + level) / 2) * np.sqrt(of_contrasts)


def covariance(fit: LinearFit, units: Units, contrasts: Array, robustly: bool) -> Array:
    """Return each response's covariance of the contrasts, (p, q, q): classical, or `robustly` by HC2 or CR2."""
    coordinates = fit.coordinates(contrasts)
    if not robustly:
        return _residual_variance(fit)[:, None, None] * (coordinates @ coordinates.T)
    adjusted_weights = coordinates @ _adjusted_basis(fit, units).T  # (q, n)
    by_unit = units.totals(adjusted_weights * fit.residuals.T[:, None])  # (p, q, units)
    return by_unit @ by_unit.transpose(0, 2, 1)


def scores(fit: LinearFit, units: Units) -> Array:
    """Return each unit's part in the error of a fit to one response, in the basis: (units, rank).

    Their cross-products are the HC2 or CR2 covariance of the fit's coordinates.
    """
    return units.totals(_adjusted_basis(fit, units).T * fit.residuals[:, 0]).T


def leave_out_effects(fit: LinearFit, units: Units) -> Array:
    """Return the fit to one response, less the fit without each unit, in the basis: (units, rank).

    With Q and e for a unit's rows, that is (I - Q'Q)⁻¹ Q'e. The inverse is I + A'A, for the unit's adjusted basis A.

    It gives the full model's predictions at held-out rows with no refitting.
    """
    adjusted = _adjusted_basis(fit, units).T  # (rank, n)
    plain = units.totals(fit.basis.T * fit.residuals[:, 0])  # Q'e, (rank, units)
    at_rows = np.sum(adjusted * units.for_rows(plain), axis=0)  # A Q'e, (n,)
    return (plain + units.totals(adjusted * at_rows)).T


def _residual_variance(fit: LinearFit) -> Array:
    """Return s² = Σ e_i² / df for each response, (p,)."""
    return np.square(fit.residuals).sum(axis=0) / fit.df


def _adjusted_basis(fit: LinearFit, units: Units) -> Array:
    """Return the basis (n, rank), enlarged as HC2 or CR2 asks, since residuals are smaller than the errors."""
    if units.clustered:
        return cluster_bases(fit, units).adjusted
    return fit.basis / np.sqrt(np.maximum(1 - fit.leverage, _ALONE))[:, None]


# Independent rows


class _RowVariances(NamedTuple):
    """Estimates of each row's error variance. A row of leverage 1 has no residual, so it gets the pooled one."""

    pooled: Array  # (p,): s²
    hc2: Array  # (n, p): v_i = e_i² / (1 - h_i)
    hc3: Array  # (n, p): v_i / (1 - h_i)
    # (n, p): (v_i - h_i s²) / (1 - h_i). A share h_i of v_i comes from the other rows' errors, which hides a noisy row.
    unmixed: Array
    df: Array  # (n, 1): the degrees of freedom that each row's estimate counts for: 1 - h_i, or if pooled the fit's


def _row_variances(fit: LinearFit) -> _RowVariances:
    """Estimate each row's error variance from its residual and leverage, in each way that `_RowVariances` lists."""
    pooled = _residual_variance(fit)
    has_no_residual = (fit.leverage > 1 - _ALONE)[:, None]
    own_share = np.where(has_no_residual, 1.0, 1 - fit.leverage[:, None])
    hc2 = np.where(has_no_residual, pooled, np.square(fit.residuals) / own_share)
    return _RowVariances(
        pooled=pooled,
        hc2=hc2,
        hc3=hc2 / own_share,
        unmixed=(hc2 - (1 - own_share) * pooled) / own_share,
        df=np.where(has_no_residual, fit.df, own_share),
    )


def _margins_by_row(fit: LinearFit, contrasts: Array, level: float) -> Array:
    """Return the robust margins (q, p) for independent rows.

    The variance is HC2, or more where the rows that matter are noisier than the rest. Its degrees of freedom are
    (Σ a_i²)² / Σ(a_i⁴ / (1 - h_i)), and at most the fit's. That is a lower bound on Bell and McCaffrey's (2002), and is
    exact for a category's mean.
    """
    rows = _row_variances(fit)
    probability = (1 + level) / 2
    plain_quantile = stdtrit(fit.df, probability)
    parts = []
    for block in blocks(len(contrasts), len(fit.residuals), _BLOCK):
        squares = np.square(fit.weights(contrasts[block.start : block.stop]))  # a_i², (contrasts, n)
        total = np.maximum(squares.sum(axis=1, keepdims=True), _TINY)
        inverse_df = np.square(squares / total) @ (1 / rows.df)
        df = 1 / np.maximum(inverse_df, 1 / fit.df)
        variance = np.maximum(squares @ rows.hc2, squares @ rows.unmixed)
        margin = stdtrit(np.maximum(df, FEW_DF), probability) * np.sqrt(variance)

        # An estimate with very few degrees of freedom leans on equal variances, and one with ample is held to HC3.
        classical_margin = plain_quantile * np.sqrt(total * rows.pooled)
        hc3_margin = plain_quantile * np.sqrt(squares @ rows.hc3)
        margin = np.where(df < FEW_DF, np.maximum(margin, classical_margin), margin)
        margin = np.where(df > _AMPLE_DF, np.minimum(margin, hc3_margin), margin)
        parts.append(margin)
    return np.concatenate(parts)


# Clusters. Where a model of the errors is needed, the rows of a cluster are taken to be equally correlated.


def by_cluster(fit: LinearFit, units: Units, contrasts: Array) -> ClusterVariance:
    """Return the contrasts' CR2 variance, and its degrees of freedom if the rows of a cluster are equally correlated.

    What a single cluster determines leaves no residual for CR2 to see, so `single_cluster_variance` is added.
    """
    adjusted = cluster_bases(fit, units).adjusted
    variances = []
    dfs = []
    for block in blocks(len(contrasts), fit.residuals.size, _BLOCK):
        coordinates = fit.coordinates(contrasts[block.start : block.stop])
        adjusted_weights = coordinates @ adjusted.T  # (contrasts, n)
        cluster_scores = units.totals(adjusted_weights[:, None] * fit.residuals.T)  # (contrasts, p, clusters)
        variances.append(np.square(cluster_scores).sum(axis=2))

        # This is the formula for independent rows, with a cluster's part of the variance in place of a_i².
        parts = _modelled_variances(fit, units, coordinates @ fit.basis.T)
        adjusted_parts = _modelled_variances(fit, units, adjusted_weights)
        df = parts.sum(axis=1) ** 2 / np.maximum(np.sum(parts * adjusted_parts, axis=1), _TINY)
        dfs.append(np.clip(df, 1, units.count - 1)[:, None])
    variance = np.concatenate(variances) + single_cluster_variance(fit, units, contrasts)
    return ClusterVariance(variance, df=np.concatenate(dfs))


def single_cluster_variance(fit: LinearFit, units: Units, contrasts: Array) -> Array:
    """Return the part of each contrast's variance that no residual shows, (q, p), as with one treated site.

    It is what that part would be if all the rows had one variance, and those of a cluster were equally correlated.
    """
    alone = cluster_bases(fit, units).alone
    pooled = _residual_variance(fit)
    if not alone.any():
        return np.zeros((len(contrasts), len(pooled)))
    parts = []
    for block in blocks(len(contrasts), len(alone), _BLOCK):
        weights = fit.coordinates(contrasts[block.start : block.stop]) @ alone.T
        parts.append(_modelled_variances(fit, units, weights).sum(axis=1, keepdims=True))
    return np.concatenate(parts) * pooled


def cluster_shares(fit: LinearFit, units: Units, contrasts: Array) -> ClusterShares:
    """Return each cluster's share of each contrast's variance, and the share that no residual shows."""
    bases = cluster_bases(fit, units)
    coordinates = fit.coordinates(contrasts)
    whole = _modelled_variances(fit, units, coordinates @ fit.basis.T)
    in_cr2 = _modelled_variances(fit, units, coordinates @ bases.adjusted.T)
    unseen = _modelled_variances(fit, units, coordinates @ bases.alone.T)
    return ClusterShares(
        by_cluster=in_cr2 / (in_cr2.sum(axis=1, keepdims=True) + _TINY),
        unseen=unseen.sum(axis=1) / (whole.sum(axis=1) + _TINY),
    )


def _modelled_variances(fit: LinearFit, units: Units, weights: Array) -> Array:
    """Return each cluster's part in the variance of Σ a_i y_i, (q, clusters), for `weights` a (q, n).

    That is (1 - ρ) Σ a_i² + ρ (Σ a_i)² over its rows, if they have the variance 1 and the residuals' correlation ρ.
    """
    rho = correlation(fit, units)
    return (1 - rho) * units.totals(weights**2) + rho * units.totals(weights) ** 2


@lru_cache(maxsize=1)
def cluster_bases(fit: LinearFit, units: Units) -> ClusterBases:
    """Return the basis as CR2 adjusts it, and its part that single clusters determine.

    If a cluster's rows of the basis are Q_g = U S V', then (I - H_g)^(-1/2) Q_g = U (S / √(1 - S²)) V'.
    """
    adjusted = np.zeros(fit.basis.shape)
    alone = np.zeros(fit.basis.shape)
    members = units.members()
    for size in np.unique(units.sizes):  # clusters of one size are factorised in one call
        rows = np.array([members[cluster] for cluster in np.flatnonzero(units.sizes == size)])
        left, singular_values, right = np.linalg.svd(fit.basis[rows], full_matrices=False)
        singular_values = singular_values[:, None]
        leverages = singular_values**2
        has_no_residual = leverages > 1 - _ALONE
        enlarged = singular_values / np.sqrt(np.maximum(1 - leverages, _ALONE))
        adjusted[rows] = (left * np.where(has_no_residual, 0, enlarged)) @ right
        alone[rows] = (left * has_no_residual) @ right
    return ClusterBases(adjusted, alone)


@lru_cache(maxsize=1)
def correlation(fit: LinearFit, units: Units) -> float:
    """Return the correlation between the residuals of two rows of a cluster: one for all responses, cut to [0, 1]."""
    root_mean_squares = np.maximum(np.sqrt(np.square(fit.residuals).mean(axis=0)), _TINY)
    standardised = fit.residuals.T / root_mean_squares[:, None]  # (p, n)
    # The square of a cluster's sum, less its squares, is the sum of the products over its ordered pairs of rows.
    products = np.square(units.totals(standardised)).sum() - np.square(standardised).sum()
    n_products = len(standardised) * np.sum(units.sizes * (units.sizes - 1))
    return float(np.clip(products / max(n_products, 1), 0, 1))
