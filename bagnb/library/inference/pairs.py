"""Validating a yes/no model on pairs of an event and a non-event, each judged by the resamples that lack both.

A row's absence moves the intercept against that row, so pooled out-of-bag predictions rank events too low. Within a
pair both rows meet the same fits, and the intercept cancels (leave-pair-out: Airola and others 2011).
"""

import math

import numpy as np
from scipy.special import expit

from bagnb._types import Array
from bagnb.library.design.resampling import blocks
from bagnb.library.fitting.bag import Bag
from bagnb.library.inference.stein import held_out_gaps

_MOST_ROWS, _MOST_PAIRS = 20_000, 2_000_000  # of each class, and in all; beyond them a random part serves
_TIED = 1e-9  # log odds


def scores(bag: Bag, step: float | None = None) -> dict[str, Array]:
    """The AUC, and the calibration slope by the conditional likelihood of which row in a pair is the event.

    `step` is the size of a Stein step, if there is one.
    """
    gaps, events, others = compared(bag, np.flatnonzero(bag.engine.y == 1), np.flatnonzero(bag.engine.y == 0))
    if not len(gaps):
        return dict.fromkeys(["auc", "calibration_slope"], np.full(1, np.nan))
    if step is not None:
        gaps = held_out_gaps(bag, gaps, events, others, step)
    weights = bag.engine.weights[events] * bag.engine.weights[others]
    auc = np.average(np.sign(gaps), weights=weights) / 2 + 0.5
    return {"auc": np.array([auc]), "calibration_slope": np.array([_slope(gaps, weights)])}


def compared(bag: Bag, first: Array, second: Array, held_out: bool = True) -> tuple[Array, Array, Array]:
    """For pairs of a `first` and a `second` row: the difference of their linear predictors, and the two rows.

    Unless they are `held_out`, all the resamples judge each pair.
    """
    engine, rng = bag.engine, np.random.default_rng(bag.sampler.seed)
    classes = [rng.permutation(each)[:_MOST_ROWS] for each in (first, second)]
    rows, fits = np.concatenate(classes), bag.fits("pairs")
    parts = [
        np.where(bag.seen(which) & held_out, np.nan, engine.fitted(fits[which.start : which.stop])[:, :, 0])[:, rows]
        for which in blocks(bag.n_checks, bag.n_rows, 2**22)
    ]
    predicted, found = np.concatenate(parts), []
    count = math.ceil(len(classes[0]) * len(classes[1]) / _MOST_PAIRS)
    for places in zip(
        *(np.array_split(part, count) for part in np.split(np.arange(len(rows)), [len(classes[0])])), strict=True
    ):
        events, others = (np.nan_to_num(predicted[:, each]) for each in places)
        event_out, other_out = (np.isfinite(predicted[:, each]).astype(float) for each in places)
        both = event_out.T @ other_out
        means = (total[both > 0] / both[both > 0] for total in (events.T @ other_out, event_out.T @ others))
        i, j = np.nonzero(both)
        found.append((np.subtract(*map(engine.family.link, means)), rows[places[0][i]], rows[places[1][j]]))
    gaps, first, second = map(np.concatenate, zip(*found, strict=True))
    return np.where(np.abs(gaps) < _TIED, 0.0, gaps), first, second


def _slope(gaps: Array, weights: Array) -> float:
    """By Newton's method from 0. There is none if every pair is ranked rightly, or every one wrongly."""
    if not gaps.min() < 0 < gaps.max():
        return np.nan
    slope = 0.0
    for _ in range(50):
        wrong = expit(-slope * gaps)
        step = weights @ (wrong * gaps) / (weights @ (wrong * (1 - wrong) * gaps * gaps))
        slope += step
        if abs(step) < 1e-8 * (1 + abs(slope)):
            break
    return slope
