"""Intervals for new observations: the jackknife+ after bootstrap (Kim, Xu and Barber 2020).

The resamples that lack row i make a bagged fit that has not seen it. Each row's error under that fit, put around that
fit's prediction for the new row, says where a new observation might fall. The interval's ends are quantiles of those
places, over the rows i. Errors of counts are measured in their own standard deviations.

There are q new rows and p responses. The resamples are the first `bag.n_checks`, which on large data are not all.

A *bag* holds the resamples of one data set and the fits to them, which its *engine* makes and reads. The "pairs"
resamples are those of the ordinary bootstrap, which draws rows or clusters with replacement. A row's *out-of-bag*
prediction comes from the resamples that lack it. A *Stein step* moves the estimate from the full model's part of the
way to the bagged one.
"""

import math
from typing import Any

import numpy as np
from scipy.special import ndtri

from bagnb._types import Array
from bagnb.library.design.resampling import blocks
from bagnb.library.fitting.bag import Bag
from bagnb.library.inference.performance import apparent_and_out_of_bag
from bagnb.library.inference.stein import value_of

_MOST_ROWS = 5000  # more would not sharpen a quantile enough to be worth the time
_ROUNDING = 1e-9  # so that a product which should be a whole number is not rounded up past it
# A row's standard deviation is taken to be proportional to 1 / weight ** power, for one of these powers.
_PRECISION_POWER = 0.5  # that of precision weights, and of exposures. Sampling weights have 0
_POWERS = (_PRECISION_POWER, 0.25, 0.0, -0.25)
_HEAD_START = 1.0  # in log likelihood: precision weights are preferred unless the data clearly say otherwise
# How many numbers are held at once: of which rows each resample drew, and of the places of new observations.
_BLOCK_OF_DRAWS = 2**20
_BLOCK_OF_PLACES = 2**21


def interval(bag: Bag, X: Any, level: float, weights: Array | None) -> tuple[Array, Array]:
    """Return the lower and upper ends (q, p) of the interval for a new observation at each row of X.

    `weights` (q,) are those of the new observations, in the units of the engine's.
    """
    engine = bag.engine
    family = engine.family
    if family.is_binary:
        raise ValueError(
            "A new binary observation is one class or the other, so it has no interval. `predict` gives its "
            "probability, and `confidence_interval` an interval for that."
        )
    rows, errors = _out_of_bag_errors(bag)
    rank = _rank_of_ends(level, len(rows))
    spreads = None  # each new observation's standard deviation, over that of one of weight 1
    if weights is not None:
        power = _PRECISION_POWER if family.is_rate else _power_of_weight(errors, engine.weights[rows])
        errors = errors * engine.weights[rows, None] ** power
        spreads = weights**-power

    mean_without_row = _averaging_matrix(bag, rows)
    replicates = engine.evaluate(bag.fits("pairs")[: bag.n_checks], X)
    shape = replicates.shape[1:]
    gap_margins = _gap_margins(bag, X, level, shape)
    stein_moves = _stein_moves(bag, X)

    lower = np.empty(shape)
    upper = np.empty(shape)
    for block in blocks(len(lower), errors.size, _BLOCK_OF_PLACES):
        new = slice(block.start, block.stop)
        centres = np.tensordot(mean_without_row, replicates[:, new], 1)  # (fitted rows, new rows, p)
        if stein_moves is not None:
            centres = family.mean(family.link(centres) + stein_moves[new])
        margins = errors[:, None]
        if spreads is not None:
            margins = margins * spreads[new, None]
        margins = np.hypot(margins * np.sqrt(family.variance(centres)), gap_margins[new])
        upper[new] = np.partition(centres + margins, rank - 1, axis=0)[rank - 1]  # the rank-th smallest
        lower[new] = np.partition(centres - margins, -rank, axis=0)[-rank]  # the rank-th largest
    if family.is_rate:
        lower = np.maximum(lower, 0.0)
    return lower, upper


def _out_of_bag_errors(bag: Bag) -> tuple[Array, Array]:
    """Return the fitted rows that some resample lacks, and the sizes (rows, p) of their errors out of bag.

    An error is divided by the family's standard deviation at its prediction. Of very many rows, a random part is taken.
    """
    engine = bag.engine
    _, predicted = apparent_and_out_of_bag(bag)
    errors = np.abs(engine.in_user_units(engine.y) - predicted) / np.sqrt(engine.family.variance(predicted))
    rows = np.flatnonzero(np.isfinite(errors).all(axis=1))
    if len(rows) > _MOST_ROWS:
        rows = np.random.default_rng(bag.sampler.seed).choice(rows, _MOST_ROWS, replace=False)
    return rows, errors[rows]


def _rank_of_ends(level: float, n_rows: int) -> int:
    """Return ⌈level (n + 1)⌉, the rank among n rows at which the jackknife+ ends. A rank past n is refused."""
    rank = math.ceil(level * (n_rows + 1) - _ROUNDING)
    if rank > n_rows:
        rows_needed = math.ceil(level / (1 - level) - _ROUNDING)
        raise ValueError(
            f"A {100 * level:g}% prediction interval takes at least {rows_needed} rows that "
            f"some resample lacks, and there are {n_rows}. Use a level of at most {n_rows / (n_rows + 1):.3f}."
        )
    return rank


def _power_of_weight(errors: Array, weights: Array) -> float:
    """Return the likeliest of `_POWERS`, if the rows' `errors` (rows, p) are normal with sd ∝ 1 / weight ** power."""

    def log_likelihood(power: float) -> float:
        """Return it up to a constant, at the best variance for each response, and with any head start."""
        variances = np.mean(np.square(errors * weights[:, None] ** power), axis=0) + 1e-300
        by_response = power * np.log(weights).sum() - len(errors) * np.log(variances) / 2
        head_start = _HEAD_START if power == _PRECISION_POWER else 0.0
        return np.sum(by_response) + head_start

    return max(_POWERS, key=log_likelihood)


def _averaging_matrix(bag: Bag, rows: Array) -> Array:
    """Return the weights (rows, resamples) that average over the resamples which lack each of these fitted rows."""
    parts = [~bag.seen(resamples)[:, rows] for resamples in blocks(bag.n_checks, bag.n_rows, _BLOCK_OF_DRAWS)]
    is_absent = np.concatenate(parts).T
    return is_absent / is_absent.sum(axis=1, keepdims=True)


def _gap_margins(bag: Bag, X: Any, level: float, shape: tuple[int, ...]) -> Array:
    """Return the margins, of `shape` (q, p), that come from the new rows' missing values. They are 0 if there are none.

    The fitted rows' errors need not show this, because a new row may lack more values than they do.
    """
    deviations = bag.gap_deviations(X, bag.n_checks)
    if deviations is None:
        return np.zeros(shape)
    return ndtri((1 + level) / 2) * deviations.std(axis=0)


def _stein_moves(bag: Bag, X: Any) -> Array | None:
    """Return how far a Stein step moves each prediction (q, p) on the scale of the link, or None without a step.

    The predictions of the fits that lack each row are moved as far.
    """
    if bag.combine != "stein":
        return None
    link = bag.engine.family.link
    return link(value_of(bag, X)) - link(bag.estimate(X))
