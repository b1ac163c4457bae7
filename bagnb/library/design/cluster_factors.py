"""Factors that are constant within clusters, such as the cluster itself. A resample lacks some of their levels.

Left alone, such a level would get the baseline's effect. So it is fitted to its own rows, given the resample's slopes.
"""

from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from bagnb._types import Array
from bagnb.library.design.matrix import Design
from bagnb.library.design.terms import Terms
from bagnb.library.design.units import Units

_MOST_CLUSTERS = 10  # a level with more is in all but 0.005% of the resamples


class ClusterFactor(NamedTuple):
    columns: Array  # of the design
    levels: Units  # the rows of each level; that of the baseline is number 0
    clusters: Array  # how many each level has
    kept: bool


def keep_fixed_effects(X: Array, terms: Terms, clusters: Array) -> Terms:
    """No test across clusters can judge a factor that is the cluster itself, so it is in every model."""
    kept = terms.kept.copy()
    for k in np.flatnonzero(np.bincount(terms.of_column) == max(clusters.max(), 2)):
        kept[k] |= _levels(X[:, terms.of_column == k], clusters) is not None
    return replace(terms, kept=kept)


@lru_cache(maxsize=2)
def cluster_factors(design: Design) -> list[ClusterFactor]:
    """Those with a level of few clusters. Kept dummies that each mark one cluster count as one factor."""
    if not design.units.clustered or design.units.count == design.n:
        return []
    of_row, term_of_column = design.units.of_row, design.terms.of_column[design.used]
    kept = design.terms.kept[term_of_column] | (not design.selects)
    sizes, on = np.bincount(term_of_column), design.predictors > design.predictors.min(axis=0)
    marks_one = np.count_nonzero(design.units.totals(on.T), axis=1) == 1
    whole = (design.units.totals(on.T) % design.units.sizes == 0).all(axis=1)
    groups = [np.flatnonzero(term_of_column == k) for k in np.flatnonzero(sizes > 1)]
    found = []
    for columns in [*groups, np.flatnonzero(kept & marks_one & whole & (sizes[term_of_column] == 1))]:
        if len(columns) and (levels := _levels(design.predictors[:, columns], of_row)) is not None:
            counts = np.bincount(levels[design.units.closes])
            if counts.min() <= _MOST_CLUSTERS:
                found.append(ClusterFactor(columns, Units(design.n, levels), counts, bool(kept[columns].all())))
    return found


def fixed_effect_columns(design: Design) -> Array:
    """A mask of the design's columns that each stand for one whole cluster."""
    mask = np.zeros(design.m, bool)
    for factor in cluster_factors(design):
        mask[factor.columns] = factor.clusters[1:] == 1
    return mask


def fit_absent_levels(design: Design, rows: Array, coef: Array) -> None:
    """Mend, in place, the fits (B, p, 1 + m) to resamples of these `rows`."""
    for columns, levels, _, kept in cluster_factors(design):
        absent = np.ones((len(rows), levels.count), bool)
        absent[np.arange(len(rows))[:, None], levels.of_row[np.where(rows < 0, rows[:, :1], rows)]] = False
        absent = absent[:, None] & (kept | coef[:, :, 1 + columns].any(axis=2, keepdims=True))
        eta, family = coef[:, :, :1] + coef[:, :, 1:] @ design.predictors.T, design.family
        shifts = np.zeros((*coef.shape[:2], levels.count))
        for _ in range(1 if family.is_linear else 8):  # Newton's method, in steps that keep a level of one class finite
            means = family.mean(eta + levels.for_rows(shifts))
            step = levels.totals(design.weights * (design.y.T - means)) / levels.totals(
                design.weights * family.variance(means)
            )
            shifts += absent * (step if family.is_linear else step.clip(-1, 1))
        off, on = design.predictors[:, columns].min(axis=0), design.predictors[:, columns].max(axis=0)
        changes = (shifts[:, :, 1:] - shifts[:, :, :1]) / (on - off)
        coef[:, :, 1 + columns] += changes
        coef[:, :, 0] += shifts[:, :, 0] - changes @ off


def _levels(block: Array, clusters: Array) -> Array | None:
    """Each row's level, if the columns are the dummies of a factor that is constant within clusters."""
    on = block > block.min(axis=0)
    levels = on @ np.arange(1, 1 + block.shape[1])
    of_cluster = np.zeros(clusters.max() + 1, int)
    of_cluster[clusters] = levels
    dummies = np.all(~on | (block == block.max(axis=0))) and on.sum(axis=1).max() == 1
    return levels if dummies and np.array_equal(of_cluster[clusters], levels) and np.bincount(levels).all() else None
