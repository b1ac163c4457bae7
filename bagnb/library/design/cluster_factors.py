"""Factors that are constant within clusters, such as the cluster itself or the region that it is in.

A resample draws whole clusters, so it lacks some levels of such a *cluster factor*. Left alone, an absent level would
get the baseline's effect. So it is fitted to its own rows, given the resample's slopes.

The *design* is the data as they are fitted: standardised columns, without constant or repeated ones. A *term* is one or
more columns of X that selection takes or leaves together, such as the dummies of a factor. It is *kept* if it is in
every model. `design.units` are the clusters.

The design has n rows, m columns and p responses. `coef` (B, p, 1 + m) has the intercept and the slopes of the fits to B
resamples. Clusters make resamples differ in length, so their `rows` are (B, longest): as wide as the longest, and
padded with -1.
"""

from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from bagnb._types import Array
from bagnb.library.design.matrix import Design
from bagnb.library.design.resampling import fill_padding
from bagnb.library.design.terms import Terms
from bagnb.library.design.units import Units

_MOST_CLUSTERS = 10  # a level with more clusters than this is in all but 0.005% of the resamples
_NEWTON_STEPS = 8  # for the effect of an absent level, in a model that is not linear


class ClusterFactor(NamedTuple):
    """A factor that is constant within clusters. Its baseline is level 0."""

    columns: Array  # its dummies, among the columns of the design
    levels: Units  # the rows of the data, grouped by level
    clusters: Array  # how many clusters each level has
    kept: bool  # whether it is in every model


def keep_fixed_effects(X: Array, terms: Terms, clusters: Array) -> Terms:
    """Return the terms, with any factor that is the cluster itself kept in every model.

    No test across clusters can judge such a factor. It is recognised by having a dummy for each cluster but one, and at
    least two dummies.
    """
    n_clusters = clusters.max() + 1
    n_dummies = max(n_clusters - 1, 2)
    columns_per_term = np.bincount(terms.of_column)
    kept = terms.kept.copy()
    for term in np.flatnonzero(columns_per_term == n_dummies):
        if _levels_of_rows(X[:, terms.of_column == term], clusters) is not None:
            kept[term] = True
    return replace(terms, kept=kept)


@lru_cache(maxsize=2)
def cluster_factors(design: Design) -> list[ClusterFactor]:
    """Find the design's cluster factors that have a level of so few clusters that a resample may lack it."""
    units = design.units
    if not units.clustered or units.count == design.n:
        return []
    term_of_column = design.terms.of_column[design.used]
    is_kept = design.terms.kept[term_of_column] if design.selects else np.ones(design.m, bool)
    found = []
    for columns in _possible_factors(design, term_of_column, is_kept):
        levels = _levels_of_rows(design.predictors[:, columns], units.of_row)
        if levels is None:
            continue
        clusters_per_level = np.bincount(levels[units.closes])  # `closes` marks one row of each cluster
        if clusters_per_level.min() <= _MOST_CLUSTERS:
            kept = bool(is_kept[columns].all())
            found.append(ClusterFactor(columns, Units(design.n, levels), clusters_per_level, kept))
    return found


def _possible_factors(design: Design, term_of_column: Array, is_kept: Array) -> list[Array]:
    """List the sets of the design's columns that may be the dummies of one factor.

    Each term of several columns is one set. Another is all the kept single columns that each mark one whole cluster,
    as dummies that the user has coded do.
    """
    columns_per_term = np.bincount(term_of_column)
    column_sets = [np.flatnonzero(term_of_column == term) for term in np.flatnonzero(columns_per_term > 1)]

    is_on = design.predictors > design.predictors.min(axis=0)
    rows_on = design.units.totals(is_on.T)  # (columns, clusters)
    marks_one_cluster = np.count_nonzero(rows_on, axis=1) == 1
    marks_whole_clusters = (rows_on % design.units.sizes == 0).all(axis=1)
    is_single = columns_per_term[term_of_column] == 1
    single_dummies = np.flatnonzero(is_kept & marks_one_cluster & marks_whole_clusters & is_single)
    if len(single_dummies):
        column_sets.append(single_dummies)
    return column_sets


def _levels_of_rows(columns: Array, clusters: Array) -> Array | None:
    """Return each row's level, if the `columns` (n, k) are the dummies of a cluster factor, and otherwise None.

    The dummies may be in any units: each is off at its lowest value, and on at its highest.
    """
    is_on = columns > columns.min(axis=0)
    are_two_valued = np.all(~is_on | (columns == columns.max(axis=0)))
    if not are_two_valued or is_on.sum(axis=1).max() != 1:
        return None
    levels = is_on @ np.arange(1, 1 + columns.shape[1])
    level_of_cluster = np.zeros(clusters.max() + 1, int)
    level_of_cluster[clusters] = levels
    is_constant_in_clusters = np.array_equal(level_of_cluster[clusters], levels)
    has_every_level = np.bincount(levels).all()
    return levels if is_constant_in_clusters and has_every_level else None


def fixed_effect_columns(design: Design) -> Array:
    """Return a mask of the design's columns that each stand for one whole cluster.

    These are the clusters' *fixed effects*. Resamples are bound to lack some of them, so callers neither warn of that
    nor count them in the size of a fit.
    """
    mask = np.zeros(design.m, bool)
    for factor in cluster_factors(design):
        mask[factor.columns] = factor.clusters[1:] == 1
    return mask


def fit_absent_levels(design: Design, rows: Array, coef: Array) -> None:
    """Give each level that a resample lacks the effect that fits its own rows, by changing `coef` in place.

    `coef` (B, p, 1 + m) has the fits to the resamples of these `rows` (B, longest). A fit that did not select a
    factor gets no effects for it.
    """
    for factor in cluster_factors(design):
        is_absent = np.ones((len(rows), factor.levels.count), bool)
        is_absent[np.arange(len(rows))[:, None], factor.levels.of_row[fill_padding(rows)]] = False
        has_factor = factor.kept | coef[:, :, 1 + factor.columns].any(axis=2, keepdims=True)
        shifts = _level_shifts(design, factor.levels, coef, is_free=is_absent[:, None] & has_factor)

        # The baseline's shift goes to the intercept, and a dummy gets its level's difference from that.
        dummies = design.predictors[:, factor.columns]
        off = dummies.min(axis=0)
        on = dummies.max(axis=0)
        changes = (shifts[:, :, 1:] - shifts[:, :, :1]) / (on - off)
        coef[:, :, 1 + factor.columns] += changes
        coef[:, :, 0] += shifts[:, :, 0] - changes @ off


def _level_shifts(design: Design, levels: Units, coef: Array, is_free: Array) -> Array:
    """Find by Newton's method the shift of each fit's linear predictor that best fits the rows of each level.

    The result and the mask `is_free` are (B, p, levels). A level that is not free gets 0.
    """
    family = design.family
    eta = coef[:, :, :1] + coef[:, :, 1:] @ design.predictors.T
    shifts = np.zeros((*coef.shape[:2], levels.count))
    for _ in range(1 if family.is_linear else _NEWTON_STEPS):
        means = family.mean(eta + levels.for_rows(shifts))
        score = levels.totals(design.weights * (design.y.T - means))
        information = levels.totals(design.weights * family.variance(means))
        step = score / information
        if not family.is_linear:
            step = step.clip(-1, 1)  # a level whose rows are all of one class would run off to infinity
        shifts += is_free * step
    return shifts
