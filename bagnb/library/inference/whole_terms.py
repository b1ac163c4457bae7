"""Tests and intervals for several columns taken as one term: a factor, or the basis of a curve.

They come from the *reference*: the full model, which selection does not bias. There are p responses. A *design effect*
is a robust variance over the model-based one.

A *bag* holds the resamples of one data set and the fits to them. A *margin* is half the length of an interval.

A term has k columns, and q counts weighted sums of coefficients. *Rank* is that of a covariance matrix.
"""

import numpy as np
from scipy import stats

from bagnb._types import Array
from bagnb.library.fitting.bag import Bag
from bagnb.library.inference.intervals import stretched_to_hold
from bagnb.library.inference.reference import reference_of
from bagnb.library.inference.stein import value_of

_CLEAR = 1.2  # with plain rows (no weights or clusters), a smaller mean design effect is put down to chance
_RANK_TOLERANCE = 1e-9  # a smaller eigenvalue of a correlation matrix is rounding error


def p_values(bag: Bag, columns: Array) -> Array:
    """Return the p-values (p,) of the full model's Wald test that the coefficients of these columns of X are all 0.

    On plain data it is the F test. Unequal variances, weights and clusters get Rao and Scott's (1984) correction.
    The p-values are NaN if there is no full model with residuals, or if a coefficient rests on a single cluster.
    """
    reference = reference_of(bag)
    if reference is None or reference.df < 1 or reference.on_one_cluster[1 + columns].any():
        return np.full(bag.p, np.nan)
    design = reference.design
    is_weighted = np.ptp(design.weights) > 0 and not design.family.is_rate  # an exposure is part of the model
    has_plain_rows = design.trusts_likelihood or not (bag.units.has_real_clusters or is_weighted)
    df = reference.cluster_df if bag.units.has_real_clusters else reference.df

    estimates = reference.estimate(None)[1 + columns]
    model = reference.covariance(columns, robustly=False)
    robust = reference.covariance(columns, robustly=True)
    found = np.empty(bag.p)
    for response in range(bag.p):
        found[response] = _rao_scott_p_value(
            estimates[:, response], model[response], robust[response], df=df, has_plain_rows=has_plain_rows
        )
    return found


def _rao_scott_p_value(estimates: Array, model: Array, robust: Array, *, df: float, has_plain_rows: bool) -> float:
    """Test that k `estimates` are all 0, given their `model`-based and `robust` covariances (k, k).

    The design effects d are the eigenvalues of model⁻¹ robust. The model-based Wald statistic, divided by Σd, is
    referred to F on (Σd)² / Σd² and `df` degrees of freedom. If every d is 1, that is the ordinary F test.
    """
    whiten = _whitening_matrix(model)
    if len(whiten) == 0:  # none of the columns was fitted
        return np.nan
    design_effects = np.linalg.eigvalsh(whiten @ robust @ whiten.T)
    if has_plain_rows and design_effects.mean() < _CLEAR:
        design_effects = np.ones(len(design_effects))
    wald = np.square(whiten @ estimates).sum()
    numerator_df = design_effects.sum() ** 2 / np.square(design_effects).sum()
    return stats.f.sf(wald / design_effects.sum(), numerator_df, df)


def _whitening_matrix(covariance: Array) -> Array:
    """Return W (rank, k) with W V W' = I, for a `covariance` V (k, k) that may be singular.

    The rank is found from the correlations, so that it does not depend on the units of the columns.
    """
    variances = np.diag(covariance)
    inverse_errors = np.where(variances > 0, variances, np.inf) ** -0.5
    correlations = covariance * np.outer(inverse_errors, inverse_errors)
    eigenvalues, eigenvectors = np.linalg.eigh(correlations)
    spanned = eigenvalues > _RANK_TOLERANCE
    return (eigenvectors[:, spanned] / np.sqrt(eigenvalues[spanned])).T * inverse_errors


def combinations(bag: Bag, weights: Array, level: float) -> Array:
    """Return bagged estimates of q weighted sums of the coefficients, and their lower and upper ends: (3, q, p).

    `weights` is (q, columns of X). The interval is the full model's, or without one the percentile interval. It is
    stretched to hold the estimate.
    """
    estimate = weights @ value_of(bag, None)[1:]
    reference = reference_of(bag)
    if reference is None or reference.df < 1:
        replicates = weights @ bag.replicates(None)[:, 1:]
        lower, upper = np.quantile(replicates, [(1 - level) / 2, (1 + level) / 2], axis=0)
    else:
        centre, margin = reference.combinations(weights, level)
        lower = centre - margin
        upper = centre + margin
    lower, upper = stretched_to_hold((lower, upper), estimate)
    return np.array([estimate, lower, upper])
