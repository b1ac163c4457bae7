"""Judging several columns as one: a factor, or the basis of a curve."""

import numpy as np
from scipy import stats

from bagnb._types import Array
from bagnb.library.fitting.bag import Bag
from bagnb.library.inference.reference import reference_of
from bagnb.library.inference.stein import value_of

_CLEAR = 1.2  # with plain rows, a smaller design effect is put down to chance


def p_values(bag: Bag, columns: Array) -> Array:
    """For each response, of the full model's Wald test that these coefficients are all 0. NaN if there is none.

    On plain data it is the F test. Unequal variances, weights and clusters get Rao and Scott's (1984) correction.
    """
    reference, found = reference_of(bag), np.full(bag.p, np.nan)
    if reference is None or reference.df < 1 or reference.on_one_cluster[1 + columns].any():
        return found
    design, estimates = reference.design, reference.estimate(None)[1 + columns]
    is_weighted = np.ptp(design.weights) > 0 and not design.family.is_rate  # an exposure is part of the model
    plain = design.trusts_likelihood or not (bag.units.join_rows or is_weighted)
    df = reference.cluster_df if bag.units.join_rows else reference.df
    for r, (model, robust) in enumerate(
        zip(*(reference.covariance(columns, each) for each in (False, True)), strict=True)
    ):
        scale = np.where(np.diag(model) > 0, np.diag(model), np.inf) ** -0.5
        values, vectors = np.linalg.eigh(model * np.outer(scale, scale))
        if (real := values > 1e-9).any():
            whiten = (vectors[:, real] / np.sqrt(values[real])).T * scale
            effects = np.linalg.eigvalsh(whiten @ robust @ whiten.T)
            effects = np.ones(len(effects)) if plain and effects.mean() < _CLEAR else effects
            statistic = np.square(whiten @ estimates[:, r]).sum() / effects.sum()
            found[r] = stats.f.sf(statistic, effects.sum() ** 2 / np.square(effects).sum(), df)
    return found


def combinations(bag: Bag, weights: Array, level: float) -> Array:
    """(3, q, p): bagged estimates of weighted sums of the coefficients, and the ends of their uniform intervals."""
    estimate, reference = weights @ value_of(bag, None)[1:], reference_of(bag)
    if reference is None or reference.df < 1:
        replicates = weights @ bag.replicates(None)[:, 1:]
        lower, upper = np.quantile(replicates, [(1 - level) / 2, (1 + level) / 2], axis=0)
    else:
        centre, margin = reference.combinations(weights, level)
        lower, upper = centre - margin, centre + margin
    return np.array([estimate, np.minimum(lower, estimate), np.maximum(upper, estimate)])
