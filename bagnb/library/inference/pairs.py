"""Validating a yes/no model on pairs of an event and a non-event, each judged by the resamples that lack both.

A row's absence moves the intercept against that row, so pooled out-of-bag predictions rank events too low. Within a
pair both rows meet the same fits, and the intercept cancels (leave-pair-out: Airola and others 2011). The concordance
of a survival model compares pairs of subjects in the same way.

A *bag* holds the resamples of one data set and the fits to them, which its *engine* makes and reads.
`bag.fits("pairs")` are the fits to the ordinary bootstrap's resamples, a name that has nothing to do with the pairs
here. AUC is the area under the ROC curve. A *Stein step* moves the estimate from the full model's part of the way to
the bagged one.
"""

import math

import numpy as np
from scipy.special import expit

from bagnb._types import Array
from bagnb.library.design.families import Family
from bagnb.library.design.resampling import blocks
from bagnb.library.fitting.bag import Bag
from bagnb.library.inference.stein_validation import held_out_differences

# Beyond these limits, a random part of the rows or of the pairs serves.
_MOST_ROWS = 20_000  # on each side of the pairs
_MOST_PAIRS = 2_000_000
_TIED = 1e-9  # a smaller difference of linear predictors is rounding error
_BLOCK = 2**22  # fitted values held at once
_MOST_NEWTON_STEPS = 50
_NEWTON_TOLERANCE = 1e-8


def scores(bag: Bag, step: float | None = None) -> dict[str, Array]:
    """Return the out-of-bag "auc" and "calibration_slope", each (1,). They are NaN if no resample lacks a whole pair.

    The AUC is the weighted share of the pairs in which the event is ranked higher, with a tie as a half. `step` is the
    size of a Stein step, if there is one.
    """
    y = bag.engine.y
    differences, events, non_events = compared(bag, np.flatnonzero(y == 1), np.flatnonzero(y == 0))
    if len(differences) == 0:
        return {"auc": np.full(1, np.nan), "calibration_slope": np.full(1, np.nan)}
    if step is not None:
        differences = held_out_differences(bag, differences, events, non_events, step)
    weights = bag.engine.weights[events] * bag.engine.weights[non_events]
    auc = np.average(np.sign(differences), weights=weights) / 2 + 0.5
    return {"auc": np.array([auc]), "calibration_slope": np.array([_calibration_slope(differences, weights)])}


def compared(bag: Bag, first: Array, second: Array, held_out: bool = True) -> tuple[Array, Array, Array]:
    """Pair the rows in `first` with those in `second`, and compare each pair's bagged predictions.

    Returns three arrays (pairs,): the first row's linear predictor less the second's, the first row, and the second.
    If they are `held_out`, only the resamples that lack both rows judge a pair, and a pair that has none is dropped.
    """
    rng = np.random.default_rng(bag.sampler.seed)
    first = rng.permutation(first)[:_MOST_ROWS]
    second = rng.permutation(second)[:_MOST_ROWS]
    rows = np.concatenate([first, second])
    predicted = _predictions_by_resample(bag, rows, held_out)

    # Each side is split into random groups, and rows are paired only within a group, which keeps the pairs few enough.
    n_groups = math.ceil(len(first) * len(second) / _MOST_PAIRS)
    first_groups = np.array_split(np.arange(len(first)), n_groups)  # of places in `rows`
    second_groups = np.array_split(np.arange(len(first), len(rows)), n_groups)
    differences = []
    first_rows = []
    second_rows = []
    for first_places, second_places in zip(first_groups, second_groups, strict=True):
        in_group, i, j = _compare_all(predicted[:, first_places], predicted[:, second_places], bag.engine.family)
        differences.append(np.where(np.abs(in_group) < _TIED, 0.0, in_group))
        first_rows.append(rows[first_places[i]])
        second_rows.append(rows[second_places[j]])
    return np.concatenate(differences), np.concatenate(first_rows), np.concatenate(second_rows)


def _predictions_by_resample(bag: Bag, rows: Array, held_out: bool) -> Array:
    """Return each resample's mean response at these rows, (resamples, rows). If `held_out`, rows it drew get NaN."""
    fits = bag.fits("pairs")
    parts = []
    for resamples in blocks(bag.n_checks, bag.n_rows, _BLOCK):
        fitted = bag.engine.fitted(fits[resamples.start : resamples.stop])[:, :, 0]
        if held_out:
            fitted = np.where(bag.seen(resamples), np.nan, fitted)
        parts.append(fitted[:, rows])
    return np.concatenate(parts)


def _compare_all(first: Array, second: Array, family: Family) -> tuple[Array, Array, Array]:
    """Compare every column of `first` with every column of `second`, over the resamples in which neither is NaN.

    Both hold mean responses, (resamples, rows). Returns three arrays over the pairs that have such a resample: the
    difference of their two means on the scale of the link, the column of `first`, and the column of `second`.
    """
    first_is_known = np.isfinite(first).astype(float)
    second_is_known = np.isfinite(second).astype(float)
    # These products sum over the resamples, for all the pairs at once. Each is (first's rows, second's rows).
    n_judges = first_is_known.T @ second_is_known
    first_totals = np.nan_to_num(first).T @ second_is_known
    second_totals = first_is_known.T @ np.nan_to_num(second)

    is_judged = n_judges > 0
    first_means = first_totals[is_judged] / n_judges[is_judged]
    second_means = second_totals[is_judged] / n_judges[is_judged]
    i, j = np.nonzero(is_judged)
    return family.link(first_means) - family.link(second_means), i, j


def _calibration_slope(differences: Array, weights: Array) -> float:
    """Return the slope b that maximises the conditional likelihood of which row in each pair is the event.

    That chance is expit(b d), where d is the event's log odds less the non-event's. b is found by Newton's method from
    0. It is NaN if no pair is ranked wrongly, or none rightly, since the likelihood then has no maximum.
    """
    if not differences.min() < 0 < differences.max():
        return np.nan
    slope = 0.0
    for _ in range(_MOST_NEWTON_STEPS):
        chance_of_reverse = expit(-slope * differences)
        score = weights @ (chance_of_reverse * differences)
        information = weights @ (chance_of_reverse * (1 - chance_of_reverse) * differences * differences)
        step = score / information
        slope += step
        if abs(step) < _NEWTON_TOLERANCE * (1 + abs(slope)):
            break
    return slope
